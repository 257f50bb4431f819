"""`qhcg figures`."""

import functools
from pathlib import Path

import click

from .folders import earlier_results
from .options import FOLDER, format_option


@click.command()
@click.option("--out", type=FOLDER, required=True, help="Folder for the figures.")
@click.option(
    "--q", type=click.IntRange(3, 100), help="States on a site.  [default: as in the paper]"
)
@click.option("--overwrite", is_flag=True, help="Replace earlier figures in that folder.")
@format_option
def figures(out: Path, q: int | None, overwrite: bool, suffix: str) -> None:
    """Redraw the figures of arXiv:2201.00395.

    Each comes with its data as a CSV file.

    \b
    For example:
      qhcg figures --out paper --format pdf
      qhcg figures --out five --q 5
    """
    from ..plots.images import drawn_data, write_figure
    from ..support.files import write_atomically
    from .paper_figures import FIGURES

    earlier_results(out, [f"{name}.{suffix}" for name in FIGURES], overwrite)
    for name, draw in FIGURES.items():
        at_q = draw if q is None else functools.partial(draw, q=q)
        table = drawn_data(write_figure(out / f"{name}.{suffix}", at_q))
        write_atomically(out / f"{name}.csv", table.to_csv(index=False).encode())
        click.echo(f"Wrote {out / name}.{suffix} and its data")

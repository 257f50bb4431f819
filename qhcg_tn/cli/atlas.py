"""`qhcg atlas`."""

from pathlib import Path
from typing import Any

import click

from .options import FOLDER, format_option


@click.command()
@click.option("--q", default=3, help="States on a site.")
@click.option("--out", type=FOLDER, required=True, help="Folder for the table and the figure.")
@click.option(
    "--sample",
    type=int,
    help="Take this many random gates, as q = 4 needs.  [default: every class]",
)
@click.option("--seed", default=0, help="For the sample.")
@click.option("--workers", type=int, help="Processes to work in.  [default: all cores]")
@format_option
def atlas(out: Path, **options: Any) -> None:
    """Find and prove the rank laws of permutation gates.

    Run it again with the same --out to go on after a stop.

    \b
    For example:
      qhcg atlas --q 3 --out atlas
      qhcg atlas --q 4 --sample 100 --out sample
    """
    from ..support.files import owning
    from ..sweeps.atlas import law_counts, write_atlas

    with owning(out / "atlas.csv"):
        click.echo(law_counts(write_atlas(out, **options)))
    click.echo(f"Wrote atlas.csv, slow_classes.csv, certificates.zip and a figure to {out}")

"""`qhcg plot`."""

from pathlib import Path

import click

from .options import FORMATS, format_option, unchecked_option


@click.command()
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    help="A file or folder.  [default: beside one run, else here]",
)
@click.option("--cut", metavar="CUT", help="A number, or max.  [default: the central cut]")
@click.option(
    "--time-axis", type=click.Choice(["log", "linear"]), default="log", help="For the OSEE."
)
@unchecked_option
@format_option
def plot(
    paths: tuple[Path, ...],
    out: Path | None,
    cut: str | None,
    time_axis: str,
    unchecked: bool,
    suffix: str,
) -> None:
    """Redraw a saved run or sweep, or overlay several.

    Each of PATHS is a folder of results or a .nc file.

    \b
    For example:
      qhcg plot gas --format pdf
      qhcg plot gas xxz --cut max --out both.svg
    """
    from ..plots.images import write_overlay, write_run_figures
    from ..sweeps.study_files import read_results

    files, found = zip(*(read_results(path, not unchecked) for path in paths), strict=True)
    target = (files[0] if len(files) == 1 else Path("overlay")).with_suffix(f".{suffix}")
    if out is not None:
        target = out if out.suffix[1:].lower() in FORMATS else out / target.name
    place = int(cut) if cut and cut.removeprefix("-").isdecimal() else cut
    if len(found) == 1 and "status" not in found[0]:
        write_run_figures(found[0], target, cut=place, time_axis=time_axis)
    else:
        runs = found[0] if len(found) == 1 else list(found)
        write_overlay(runs, target, cut=place, time_axis=time_axis)
    click.echo(f"Wrote {target}")

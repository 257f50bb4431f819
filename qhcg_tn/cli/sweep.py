"""`qhcg sweep`."""

import signal
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .options import FOLDER, NAMES, format_option

if TYPE_CHECKING:
    from distributed import Client


@click.command(epilog=NAMES)
@click.argument("study", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--out", type=FOLDER, help="Folder for the results.  [default: the study's `out`]")
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to run on.")
@format_option
def sweep(study: Path, out: Path | None, scheduler: str | None, suffix: str) -> int:
    """Run a grid of cases.

    STUDY is a TOML file. Finished cases are skipped, and unfinished ones go on.

    \b
    For example:
      qhcg sweep study.toml --out results
    """
    from ..plots.images import write_overlay
    from ..support.files import owning
    from ..sweeps import study_files
    from ..sweeps.sweep import sweep as run_grid

    arguments, default_out = study_files.read_study(study)
    out = out or default_out
    with owning(out / "sweep.nc"):
        # Leaving by an exception, rather than at once, stops the workers too.
        earlier = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        try:
            with _dask_client(scheduler) if scheduler else nullcontext() as client:
                data = run_grid(**arguments, store=out / "cases", client=client)
        finally:
            signal.signal(signal.SIGTERM, earlier)
        if notice := study_files.write_results(data, out):
            click.echo(notice)
        click.echo(study_files.case_lines(data))
        if "osee" in data:
            write_overlay(data, out / f"sweep.{suffix}")
        click.echo(f"Wrote sweep.nc, with tables and a figure, to {out}")
    if (data.status == "interrupted").any():
        return 130
    return 0 if (data.status == "finished").all() else 1


def _dask_client(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs Dask: pip install distributed") from None
    return Client(address, timeout=15)

"""The `qhcg` command and its subcommands, of which `run` and `resume` are in `run.py`.

Numerical libraries are imported inside the commands, so that `--help` is instant.
"""

import functools
import io
import signal
import sys
import warnings
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import click

from .._version import __version__
from ..support.spelling import SPELL_OUT
from .options import FOLDER, FORMATS, NAMES, earlier_results, format_option, given, unchecked_option
from .run import resume, run

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.group(
    commands=[run, resume],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(__version__)
def qhcg() -> None:
    """Evolve an operator under a circuit or a Hamiltonian, and measure how it spreads."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command, turning each mistake into one line on standard error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)  # so that no symbol or path makes printing fail
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            sys.exit(qhcg.main(arguments, prog_name="qhcg", standalone_mode=False))
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message())
        except click.ClickException as error:
            _fail(error.format_message(), error.exit_code)
        except click.Abort:
            _fail("interrupted", 130)
        except (ValueError, TypeError, OSError, OverflowError, MemoryError, ImportError) as error:
            unnamed = "out of memory" if isinstance(error, MemoryError) else repr(error)
            _fail(str(error) or unnamed, 1)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    click.echo(f"qhcg: warning: {message}", err=True)


def _fail(message: str, code: int) -> None:
    click.echo("qhcg: error: " + " ".join(message.split()), err=True)
    sys.exit(code)


@qhcg.command(epilog=NAMES)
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
        # SIGTERM becomes an exception, so that the workers are stopped on the way out.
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
        return 130  # the shell's code for Ctrl-C
    return 0 if (data.status == "finished").all() else 1


def _dask_client(address: str) -> AbstractContextManager[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs Dask: pip install distributed") from None
    return Client(address, timeout=15)


@qhcg.command()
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
    if len(found) == 1 and "status" not in found[0]:  # only a sweep has that variable
        write_run_figures(found[0], target, cut=place, time_axis=time_axis)
    else:
        runs = found[0] if len(found) == 1 else list(found)
        write_overlay(runs, target, cut=place, time_axis=time_axis)
    click.echo(f"Wrote {target}")


@qhcg.command()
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


@qhcg.command()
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


@qhcg.command()
@click.option("--circuit", "--gate", "gate", metavar="CIRCUIT", help="A permutation gate.")
@click.option("--operator", help="all, diagonal, or a one-site operator.  [default: all]")
@click.option("--q", type=int, help="States on a site.  [default: 3 for the gas, else 2]")
@click.option("--start", type=int, help="The site of the operator.  [default: 1]")
@click.option("--effort", type=float, help="Scales how much the search may try.  [default: 1]")
@click.option("--memory-limit", metavar="SIZE", help="Such as 8GiB.  [default: half of all]")
@click.option("--check", "saved", type=_FILE, help="Check this saved tMPA, in place of a search.")
@click.option("--out", type=_FILE, help="A JSON file for the certificate.")
@click.option("--overwrite", is_flag=True, help="Replace that file if it exists.")
def tmpa(saved: Path | None, out: Path | None, overwrite: bool, **options: Any) -> int:
    """Find a gate's tMPA, and prove its bound.

    The exit code is 1 if the search gives up. `qhcg run --help` lists the names of gates and
    operators.

    \b
    For example:
      qhcg tmpa --circuit hardcore --out gas.json
      qhcg tmpa --circuit from_permutation:0,1,2,3,4,7,6,5,8 --operator diagonal
      qhcg tmpa --check gas.json
    """
    options = given(options)
    if saved is None and "gate" not in options:
        raise click.UsageError("give --circuit to search, or --check to check a file")
    if saved is not None and options:
        raise click.UsageError(
            "--check reads the gate and the operators from its file; give neither"
        )
    if out is not None:
        earlier_results(out.parent, [out.name], overwrite)

    from ..proofs.finding import find_tmpa
    from ..proofs.tmpa import load_tmpa

    found = find_tmpa(**options) if saved is None else load_tmpa(saved)
    click.echo(repr(found))
    if found.proved and out is not None:
        found.save(out)
        click.echo(f"Wrote {out}")
    return int(not found.proved)

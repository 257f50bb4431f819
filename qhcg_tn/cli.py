"""The `qhcg` command: arguments in, files out.

Numerical libraries are imported inside the commands, so that `--help` is instant.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import click

from ._version import __version__


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__)
def qhcg() -> None:
    """Evolve an operator under a brick-wall circuit and measure how it spreads."""


@qhcg.command()
@click.option("--q", type=int, default=3, help="States on each site.")
@click.option("--operator", default="1,2", help="a,b for |a><b|.")
@click.option("--t", type=int, required=True, help="Layers to apply.")
@click.option("--cutoff", type=float, default=1e-12, help="Share of weight one split may drop.")
@click.option("--max-bond", type=int, help="Largest bond dimension.  [default: no limit]")
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), required=True)
def run(q: int, operator: str, t: int, cutoff: float, max_bond: int | None, out: Path) -> None:
    """Evolve one operator; print a table and write a figure and the data."""
    from matplotlib.figure import Figure

    import qhcg_tn as qh

    states = operator.split(",")
    if len(states) != 2 or not all(state.strip().isdecimal() for state in states):
        raise ValueError(f"--operator must be two species such as 1,2; got {operator!r}")
    matrix = qh.ket_bra(int(states[0]), int(states[1]), q)
    out.mkdir(parents=True, exist_ok=True)
    result = qh.evolve(qh.gates.hardcore(q, sparse=True), matrix, t, cutoff, max_bond)
    click.echo(repr(result))
    result.data.to_netcdf(out / "run.nc", engine="h5netcdf")
    result.data.sel(cut=0).to_dataframe().to_csv(out / "run.csv")
    figure = Figure(figsize=(13.6, 3.6), layout="constrained")
    result.plot(figure.subplots(1, 3))
    figure.savefig(out / "run.png", dpi=130)
    click.echo(f"Wrote run.nc, run.csv and run.png to {out}")


def main(arguments: list[str] | None = None) -> None:
    """Run the command, turning each mistake into one line on standard error."""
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
            _fail(str(error) or type(error).__name__, 1)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"qhcg: warning: {message}", err=True)


def _fail(message: str, code: int) -> None:
    click.echo("qhcg: error: " + " ".join(message.split()), err=True)
    sys.exit(code)

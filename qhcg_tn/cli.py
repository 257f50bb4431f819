"""The `qhcg` command: arguments in, files out.

Numerical libraries are imported inside the commands, so that `--help` is instant.
"""

import functools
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
@click.option("--correlation", metavar="PROBE", help="Record the correlation with this probe.")
@click.option("--otoc", metavar="PROBE", help="Record the OTOC with this probe.")
@click.option("--weights", is_flag=True, help="Record the right and left weight.")
@click.option("--times", metavar="T,T,...", help="When to record those.  [default: always]")
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), required=True)
def run(
    q: int, operator: str, t: int, cutoff: float, max_bond: int | None, out: Path, **asked: Any
) -> None:
    """Evolve one operator; print a table and write figures and the data."""
    import qhcg_tn as qh

    def matrix(name: str, text: str | None) -> Any:
        if text is None:
            return None
        states = text.split(",")
        if len(states) != 2 or not all(state.strip().isdecimal() for state in states):
            raise ValueError(f"--{name} must be two species such as 1,2; got {text!r}")
        return qh.ket_bra(int(states[0]), int(states[1]), q)

    record = qh.Record(
        correlation=matrix("correlation", asked["correlation"]),
        otoc=matrix("otoc", asked["otoc"]),
        weights=asked["weights"],
        times=asked["times"] and [int(time) for time in asked["times"].split(",")],
    )
    out.mkdir(parents=True, exist_ok=True)
    gate = qh.gates.hardcore(q, sparse=True)
    result = qh.evolve(gate, matrix("operator", operator), t, cutoff, max_bond, record=record)
    click.echo(repr(result))
    result.data.to_netcdf(out / "run.nc", engine="h5netcdf")
    result.data[["osee", "bond_dim"]].sel(cut=0).to_dataframe().to_csv(out / "run.csv")
    _draw(out / "run.png", result.plot, 3)
    for name in ("correlation", "otoc", "right_weight", "left_weight"):
        if name in result.data:
            _draw(out / f"{name}.png", functools.partial(qh.plots.profile, result, name))
    click.echo(f"Wrote the data and figures to {out}")


@qhcg.command()
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), required=True)
def figures(out: Path) -> None:
    """Redraw the data figures of arXiv:2201.00395."""
    from .plots.paper import FIGURES

    out.mkdir(parents=True, exist_ok=True)
    for name, draw in FIGURES.items():
        _draw(out / f"{name}.png", draw)
        click.echo(f"Wrote {out / name}.png")


def _draw(path: Path, draw: Any, panels: int = 1) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.4 * panels + 0.6, 3.6), layout="constrained")
    draw(figure.subplots(1, panels))
    figure.savefig(path, dpi=130)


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

"""The `qhcg` command: arguments in, files out.

Numerical libraries are imported inside the commands, so that `--help` is instant.
"""

import io
import sys
import warnings

import click

from .._version import __version__
from ..support.spelling import SPELL_OUT
from . import atlas, figures, plot, run, sweep, tmpa


@click.group(
    commands=[run.run, run.resume, sweep.sweep, figures.figures, plot.plot, atlas.atlas, tmpa.tmpa],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(__version__)
def qhcg() -> None:
    """Evolve an operator under a circuit or a Hamiltonian, and measure how it spreads."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command, turning each mistake into one line on standard error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)  # which also shows a path that is not valid text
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

"""`qhcg run` and `qhcg resume`, whose options are built from `Settings` and `Record`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from ..inputs.fields import About, abouts
from ..inputs.record import Record
from ..inputs.settings import ABOUT, Settings, running_names
from .options import FOLDER, FORMATS, NAMES, earlier_results, format_option, given, unchecked_option

if TYPE_CHECKING:
    from ..runs.run import Run

Command = TypeVar("Command", bound=Callable[..., object])
_HOW = {name: about for name, about in ABOUT.items() if name in running_names()}
_WHAT = {name: about for name, about in ABOUT.items() if name not in _HOW}


def _options_for(record: type, fields: dict[str, About]) -> Callable[[Command], Command]:
    """An option for each of these fields that has one. Its value is None unless it is given."""

    def decorate(command: Command) -> Command:
        for name, about in reversed(fields.items()):
            if (option := about.option) is None:
                continue
            flags = [f"--{x.replace('_', '-')}" for x in (about.called, name) if x]
            default = getattr(record, name, None)
            kind = click.Choice(option.choices) if option.choices else option.kind
            command = click.option(
                *flags,
                name,
                type=str if option.listed else kind,
                callback=_listed(option.kind) if option.listed else None,
                is_flag=option.kind is bool or None,
                default=None,
                metavar=option.metavar,
                help=f"{option.help}  [default: {default}]" if default else option.help,
            )(command)
        return command

    return decorate


def _listed(kind: type) -> Callable[[click.Context, click.Parameter, str | None], object]:
    """A callback that reads an option such as 1,2,3 as a list."""

    def convert(_context: click.Context, _option: click.Parameter, text: str | None) -> object:
        try:
            return None if text is None else [kind(item) for item in text.split(",")]
        except ValueError:
            problem = f"expected {kind.__name__}s and commas, got {text!r}"
            raise click.BadParameter(problem) from None

    return convert


@click.command(epilog=NAMES)
@_options_for(Settings, _WHAT)
@click.option("--nearest-unitary", is_flag=True, help="Project a gate file onto the unitaries.")
@click.option("--out", type=FOLDER, required=True, help="Folder for the results.")
@click.option("--overwrite", is_flag=True, help="Replace earlier results in that folder.")
@click.option(
    "--compare-engines",
    "compared",
    type=click.IntRange(0),
    metavar="T",
    help="Repeat the first T steps on the other engine, and print the agreement.",
)
@_options_for(Record, abouts(Record))
@_options_for(Settings, _HOW)
@format_option
def run(
    out: Path,
    overwrite: bool,
    nearest_unitary: bool,
    compared: int | None,
    suffix: str,
    **options: Any,
) -> int:
    """Evolve one operator.

    It prints a table, and writes the data and figures.

    \b
    For example:
      qhcg run --q 3 --operator 1,2 --t 100 --out gas
      qhcg run --circuit xxz --t 20 --max-bond 64 --otoc Z --out xxz
      qhcg run --circuit "trotter:bond=ZZ,field=X,dt=0.1" --time 2 --out h
    """
    from ..inputs import names
    from ..runs.checking import checked_problem
    from ..runs.run import begin
    from ..support.files import owning

    options = {"gate": "hardcore", "operator": names.SUITABLE_OPERATOR, **given(options)}
    record = Record(**{name: options.pop(name) for name in abouts(Record) if name in options})
    options["gate"] = names.Name(options["gate"], Path(), nearest_unitary)
    problem = checked_problem(Settings(**options, record=record))
    with owning(path := out / "run.nc"):
        stale = earlier_results(out, _results(), overwrite, "qhcg resume continues a run; ")
        code = _finish(evolved := begin(problem), path, problem.settings.running(), suffix, stale)
    if compared is None or code:
        return code
    limits = {"memory_limit": problem.settings.memory_limit, "threads": problem.settings.threads}
    try:
        comparison = evolved.compare_engines(min(compared, evolved.t), **limits)  # type: ignore[arg-type]
    except RuntimeError as error:
        raise click.ClickException(str(error)) from None
    click.echo(repr(comparison))
    return int(not comparison.consistent)


@click.command()
@click.argument("path", type=click.Path(exists=True, path_type=Path))
@click.option("--t", type=int, help="The step to go on to.  [default: the one first asked for]")
@click.option("--time", type=float, help="The physical time to go on to, in place of --t.")
@click.option(
    "--times", metavar="T,...", callback=_listed(int), help="More steps at which to record."
)
@_options_for(Settings, _HOW)
@unchecked_option
@format_option
def resume(path: Path, unchecked: bool, suffix: str, **options: Any) -> int:
    """Continue a saved run.

    PATH is a folder of results or a .nc file, and is updated in place.

    \b
    For example:
      qhcg resume gas
      qhcg resume gas --t 200
    """
    from ..runs.run import load, run_file
    from ..support.files import owning

    with owning(path := run_file(path)):
        return _finish(load(path, check=not unchecked), path, given(options), suffix, stale=[])


def _results() -> list[str]:
    """The name of every file that `qhcg run` may write."""
    from ..runs.observables import OBSERVABLES

    variables = {k: x for kind in OBSERVABLES.values() for k, x in kind.variables.items()}
    tables = ["", "_cuts", *{f"_{x.table}" for x in variables.values() if x.table}]
    images = ["", *(f"_{name}" for name, x in variables.items() if x.figure)]
    figures = [f"run{image}.{suffix}" for image in images for suffix in FORMATS]
    return ["run.nc", *(f"run{table}.csv" for table in tables), *figures]


def _finish(run: "Run", path: Path, options: dict[str, Any], suffix: str, stale: list[Path]) -> int:
    """Evolve with checkpoints at `path`, write tables and figures, and return the exit code.

    The `stale` files of an earlier run are removed only once the new run is saved.
    """
    from ..plots.images import write_run_figures
    from ..runs.files.tables import write_tables

    options["checkpoint"] = path
    run.extend(**options)
    click.echo(repr(run))
    run.save(path)  # a failed checkpoint only warns, but here it must be an error
    for old in stale:
        if old != path:
            old.unlink()
    write_tables(run.data, path.with_suffix(".csv"))
    write_run_figures(run.data, path.with_suffix(f".{suffix}"))
    click.echo(f"Wrote {path.name}, with tables and figures, to {path.parent}")
    if run.status != "finished":
        click.echo(f"Continue with: qhcg resume {path}")
    return {"finished": 0, "interrupted": 130}.get(run.status, 1)

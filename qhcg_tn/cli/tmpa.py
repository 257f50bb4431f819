"""`qhcg tmpa`."""

from pathlib import Path
from typing import Any

import click

from .folders import earlier_results

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.option("--circuit", "--gate", "gate", metavar="CIRCUIT", help="A permutation gate.")
@click.option("--operator", help="all, diagonal, or a one-site operator.  [default: all]")
@click.option("--q", type=int, help="States on a site.  [default: 3 for the gas, else 2]")
@click.option("--start", type=int, help="The site of the operator.  [default: 1]")
@click.option("--effort", type=float, help="A factor on the limits on work.  [default: 1]")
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
    given = {name: value for name, value in options.items() if value is not None}
    if saved is None and "gate" not in given:
        raise click.UsageError("give --circuit to search, or --check to check a file")
    if saved is not None and given:
        raise click.UsageError(
            "--check reads the gate and the operators from its file; give neither"
        )
    if out is not None:
        earlier_results(out.parent, [out.name], overwrite)

    from ..proofs.finding import find_tmpa
    from ..proofs.tmpa import load_tmpa

    found = find_tmpa(**given) if saved is None else load_tmpa(saved)
    click.echo(repr(found))
    if found.proved and out is not None:
        found.save(out)
        click.echo(f"Wrote {out}")
    return int(not found.proved)

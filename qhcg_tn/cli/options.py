"""The options and the handling of results that several commands share."""

from pathlib import Path
from typing import Any

import click

FOLDER = click.Path(file_okay=False, path_type=Path)
NAMES = """\b
A CIRCUIT is a matrix file, or one of
  hardcore, perturbed_hardcore:strength=0.1, swap, xx:dt=0.25,
  xxz:dt=0.25,delta=0.5, dual_unitary:j=0.3, hamiltonian:file=H.txt,dt=0.1,
  haar, permutation (one gate repeated), haar_circuit, permutation_circuit,
  square_root, from_permutation:0,1,2,5,4,6,3,7,8,
  rule54, rule150, rule201, folded_xxz, staggered:file=U.npy,stride=2,
  "periodic:xx;haar", "trotter:bond=ZZ,field=1.4 X + 0.9 Z,dt=0.05,order=2",
  "trotter:bond=XX + YY; 0.3 ZIZ; uniform(-5, 5) Z,dt=0.05,substeps=4",
  "sequence:trotter:bond=ZZ,dt=0.7|onsite:kick=0.6 X|period=1",
  depolarising:p=0.1, dephasing:p=0.1, amplitude_damping:p=0.1,
  daoe:length=2,gamma=0.2,
  "channel:0.8 I;0.6 X", "trotter:bond=XX + YY,dt=0.05,jumps=0.3 Z;0.1 X".
An OPERATOR is a matrix file, or one of
  a,b for |a><b|; Pauli text such as Z or "XX + YY"; gell_mann:n;
  identity; traceless:OPERATOR; "product:X;Z*40;X".
In the schrodinger picture it is a state, such as 01@1.
FILE#NAME picks one sheet or array of a matrix file.
"""
FORMATS = ["png", "pdf", "svg"]
_FORMAT = click.Choice(FORMATS)
format_option = click.option(
    "--format", "suffix", type=_FORMAT, default="png", help="The format of the figures."
)
unchecked_option = click.option(
    "--unchecked", is_flag=True, help="Open a file that you have edited, despite its checksum."
)


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that the user typed. The others are left to the defaults of the library."""
    return {name: value for name, value in options.items() if value is not None}


def earlier_results(out: Path, names: list[str], overwrite: bool, hint: str = "") -> list[Path]:
    """Those of these files that exist in `out`. Without `overwrite`, any is an error."""
    found = [out / name for name in names if (out / name).exists()]
    if found and not overwrite:
        raise FileExistsError(f"{found[0]} exists; {hint}choose another --out, or add --overwrite")
    return found

"""Keep the module paths of earlier releases importable."""

import functools
import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

_PACKAGE = __name__.partition(".")[0]
_MATRIX_FILES = ("archives", "cells", "files", "labels", "lines", "market", "rows")
_INTO_FOLDERS = {
    ("model", "exact"): "automaton monte_carlo",
    ("model", "model.circuits"): "circuit clock disorder periodic terms trotter varying",
    ("model", "model.gates"): "charges ensemble maps permutations unitaries",
    ("model", "model.operators"): "entropy geometry pauli_sums site_algebras states",
    ("mpo", "mpo.measuring"): "charges expectation observables otoc probe sizes subtraction",
    ("mpo", "mpo.svd"): "driver large_blocks split truncation",
    ("runs", "runs.files"): "checkpoints netcdf seal storage stored_chain tables",
}
# Each old module, with those that now hold its names.
MOVED = {
    "analysis.rank_laws": "ranks.laws",
    "analysis.rank_result": "ranks.result",
    "exact.modular": "ranks.modular",
    "exact.ranks": "ranks.routes",
    "inputs.numerals": "inputs.matrices.numerals",
    "model.checks": "support.checks",
    "paper_figures": "cli.paper_figures",
    "plots.paper": "cli.paper_figures",
    "plots.scaling": "plots.profiles",
    "study": "",
    "study.engines": "runs.comparison",
    "study.fronts": "analysis.fronts",
    "study.growth": "analysis.fits",
    "study.matrix_files": "inputs.matrices.files",
    "study.names": "inputs.names",
    "study.rank_study": "ranks.growth",
    "study.record": "inputs.record",
    "study.run": "runs.run runs.evolve",
    "study.steps": "runs.evolve support.notices",
    "study.sweep": "sweeps.sweep",
    "study.trust": "analysis.trust",
    **{f"inputs.matrix_{x}": f"inputs.matrices.{x}" for x in _MATRIX_FILES},
    "model.captions": "model.circuits.periodic model.operators.captions",
    "model.gate_properties": "model.circuits.names model.gates.properties",
    "model.gates": "model.circuits.names model.gates.library",
    "model.integrability": "model.circuits.names model.gates.integrability",
    "model.names": "model.gates.names model.circuits.names",
    "model.operators": "model.operators.matrices",
    "model.paulis": "model.text.paulis",
    "model.texts": "model.text.reading",
    "mpo.large": "mpo.svd.routes",
    **{
        f"{old}.{name}": f"{new}.{name}"
        for (old, new), names in _INTO_FOLDERS.items()
        for name in names.split()
    },
}
_NOW_FOLDERS = ("model.gates", "model.operators")


class _Forwarder(MetaPathFinder, Loader):
    """An import hook that fills an old module with the names of its successors."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != _PACKAGE or old not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=not MOVED[old])

    def exec_module(self, module: ModuleType) -> None:
        vars(module).update(_names(module.__name__.partition(".")[2]))


def _names(old: str) -> dict[str, object]:
    homes = (importlib.import_module(f"{_PACKAGE}.{home}") for home in MOVED[old].split())
    return {k: x for home in homes for k, x in vars(home).items() if not k.startswith("_")}


def _old_name(folder: str, name: str) -> object:
    """A name of the module that a folder has replaced. The folder's own files come first."""
    is_file = name.startswith("_") or find_spec(f"{_PACKAGE}.{folder}.{name}")
    if is_file or name not in _names(folder):
        raise AttributeError(f"module '{_PACKAGE}.{folder}' has no attribute {name!r}")
    return _names(folder)[name]


def install() -> None:
    sys.meta_path.append(_Forwarder())
    for folder in _NOW_FOLDERS:
        module = importlib.import_module(f"{_PACKAGE}.{folder}")
        vars(module)["__getattr__"] = functools.partial(_old_name, folder)

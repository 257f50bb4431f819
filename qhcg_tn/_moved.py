"""Keep the module paths of earlier releases importable."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "model.checks": "support.checks",
    "plots.paper": "paper_figures",
    "study.fronts": "analysis.fronts",
    "study.growth": "analysis.fits",
    "study.matrix_files": "inputs.matrix_files",
    "study.names": "inputs.names",
    "study.sweep": "sweeps.sweep",
    "study.trust": "analysis.trust",
}


class _Forwarder:
    """An import hook that answers an old path with the module at the new one."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        package, _dot, path = name.partition(".")
        return ModuleSpec(name, self) if package == __package__ and path in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = MOVED[module.__name__.partition(".")[2]]
        sys.modules[module.__name__] = importlib.import_module(f".{home}", __package__)


def install() -> None:
    sys.meta_path.append(_Forwarder())  # type: ignore[arg-type]

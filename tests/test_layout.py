"""Imports point down the layers, and the engine never sees an exact answer."""

import ast
from pathlib import Path

import qhcg_tn

LAYERS = ["_version", "model", "mpo", "exact", "study", "plots", "cli"]
PACKAGE = Path(qhcg_tn.__file__).parent


def test_imports_point_down():
    upward = []
    for path in PACKAGE.glob("*/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == 2:
                target = (node.module or node.names[0].name).split(".")[0]
                if LAYERS.index(target) > LAYERS.index(path.parent.name):
                    upward.append((path.name, target))
    assert upward == [("run.py", "plots")]  # for Run.plot


def test_every_public_name_loads():
    assert all(getattr(qhcg_tn, name) is not None for name in qhcg_tn.__all__)

"""Imports point down the layers, and the public surface imports like any library's."""

import ast
import collections
import graphlib
import importlib
import inspect
import itertools
import subprocess
import sys
from pathlib import Path

import pytest

import qhcg_tn as qh

LAYERS = ["_version", "support", "model", "mpo", "inputs", "engines", "exact", "analysis", "proofs"]
LAYERS += ["theory", "ranks", "plots", "earlier_releases", "runs", "sweeps", "cli"]
MODEL_LAYERS = ["model/text", "model/operators", "model/gates", "model/circuits"]
PACKAGE = Path(qh.__file__).parent
TREES = {p.relative_to(PACKAGE): ast.parse(p.read_text("utf-8")) for p in PACKAGE.rglob("*.py")}
MODULES = [name for name in qh.__all__ if inspect.ismodule(getattr(qh, name))]


def imported(path, trees=TREES):
    """Dotted paths, from the package down, of all that a file imports, in functions too."""
    for node in ast.walk(trees[path]):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = [*path.parts[: -node.level], *(node.module.split(".") if node.module else [])]
            yield from ([*base, alias.name] for alias in node.names)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            assert "qhcg_tn" not in ast.unparse(node), "imports within the package are relative"


def sibling_imports(trees):
    """For each file or folder, those in the same folder that it imports anything from."""
    graph = collections.defaultdict(set)
    modules = {path.with_suffix("").parts for path in trees}
    for path in trees:
        own = path.with_suffix("").parts
        for target in map(tuple, imported(path, trees)):
            homes = (*target, "__init__"), target, (*target[:-1], "__init__"), target[:-1]
            home = next(filter(modules.__contains__, homes))
            depth = next(n for n in itertools.count(1) if own[:n] != home[:n])
            graph["/".join(own[:depth])].add("/".join(home[:depth]))
    return graph


def test_no_import_goes_in_a_circle_at_any_depth():
    graphlib.TopologicalSorter(sibling_imports(TREES)).prepare()


@pytest.mark.parametrize(
    "sources",
    [
        {"a/b/x.py": "from .y import f", "a/b/y.py": "def f():\n    from . import x"},
        {"a/b/x.py": "from ..y import f", "a/y.py": "from .b.z import g", "a/b/z.py": ""},
        {"a/__init__.py": "from .x import f", "a/x.py": "from . import g"},
    ],
    ids=["in a function", "through a folder", "through its __init__"],
)
def test_a_circle_is_caught(sources):
    trees = {Path(name): ast.parse(text) for name, text in sources.items()}
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(sibling_imports(trees)).prepare()


@pytest.mark.parametrize("order", [LAYERS, MODEL_LAYERS], ids=["package", "model"])
def test_imports_point_down(order):
    graph = sibling_imports(TREES)
    for height, layer in enumerate(order):
        assert graph[layer] <= set(order[:height]), layer
    assert {path.parts[0] for path in TREES if len(path.parts) > 1} <= set(LAYERS)


def test_the_stepper_names_no_picture_and_no_kind_of_map():
    text = (PACKAGE / "engines/stepper.py").read_text("utf-8").lower()
    words = "heisenberg schrodinger propagator localmap sizedamping daoe channel isinstance"
    assert not [word for word in words.split() if word in text]


def test_no_module_reaches_into_anothers_underscore_names():
    def private(name):
        return name.startswith("_") and not name.endswith("__")

    for path, tree in TREES.items():
        nodes = list(ast.walk(tree))
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {getattr(node, "name", None) or getattr(node, "id", None) for node in nodes}
        own |= {node.attr for node in attributes if ast.unparse(node.value) == "self"}
        own |= {
            "_replace",
            "_asdict",
            "_make",
            "_getframe",
            "_unitary_",
            "_cache",
            "_optimize_final_module",
            "_exit",
        }  # other libraries' own
        assert not {node.attr for node in attributes if private(node.attr)} - own, path
        assert not [target for target in imported(path) if target[1:] and private(target[-1])], path


@pytest.mark.parametrize("name", MODULES)
def test_public_modules_import_by_name_and_list_their_own(name):
    module = importlib.import_module(f"qhcg_tn.{name}")
    assert module is getattr(qh, name)
    assert dir(module) == sorted(module.__all__)
    assert all(getattr(module, item).__module__.startswith("qhcg_tn") for item in dir(module))


def test_no_public_argument_is_annotated_any():
    things = [getattr(qh, name) for name in qh.__all__]
    things += [getattr(m, name) for m in things if inspect.ismodule(m) for name in dir(m)]
    for kind in list(filter(inspect.isclass, things)):
        things += [x for name, x in vars(kind).items() if name == "__init__" or name[0] != "_"]
    for function in filter(inspect.isfunction, things):
        for parameter in inspect.signature(function).parameters.values():
            assert str(parameter.annotation) not in ("typing.Any", "Any"), (function, parameter)


def test_an_old_path_works_in_a_new_interpreter():
    program = (
        "import qhcg_tn.study.growth; from qhcg_tn.study import fronts; import qhcg_tn as qh;"
        "assert qhcg_tn.study.growth.fit_growth is qh.fit_growth and fronts.front is qh.front"
    )
    subprocess.run([sys.executable, "-c", program], check=True)

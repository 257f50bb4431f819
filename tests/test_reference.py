"""What `help` and the reference show of each public name."""

import inspect
import re
import shlex
from pathlib import Path

import pytest

import qhcg_tn as qh
from qhcg_tn.cli import qhcg


def public():
    for name in qh.__all__:
        thing = getattr(qh, name)
        inner = thing.__all__ if inspect.ismodule(thing) else []
        for path, x in [(name, thing), *((f"{name}.{k}", getattr(thing, k)) for k in inner)]:
            is_made_by_runs = x in (qh.Run, qh.Operator, qh.IncompleteWarning, qh.TruncationWarning)
            if callable(x) and not is_made_by_runs:
                yield path, x
            for key, member in vars(x).items() if inspect.isclass(x) else ():
                if key[0] != "_" and inspect.isfunction(member):
                    yield f"{path}.{key}", member


PUBLIC = dict(public())


def test_each_argument_is_described():
    missing = []
    for path, thing in PUBLIC.items():
        text = (inspect.getdoc(thing) or "").partition(">>>")[0]
        missing += [path] * (not text)
        for name in inspect.signature(thing).parameters.keys() - {"self"}:
            if not re.search(rf"^ +{name}: \S|`{name}`", text, re.MULTILINE):
                missing.append(f"{path}({name})")
    assert len(PUBLIC) > 150 and not missing


def test_signatures_name_their_types_briefly():
    signatures = {path: str(inspect.signature(thing)) for path, thing in PUBLIC.items()}
    assert not [
        k for k, x in signatures.items() if len(x) > 900 or re.search(r"numpy\.|qhcg_tn\.", x)
    ]


def test_the_reference_lists_every_name():
    pages = (Path(__file__).parent.parent / "docs" / "reference").glob("*.md")
    page = "".join(path.read_text() for path in pages)
    listed = set(re.findall(r"\.\. auto\w+:: qhcg_tn\.(\w+)", page))
    assert listed >= set(qh.__all__) - {"__version__"}


@pytest.mark.parametrize("name", qhcg.commands)
def test_the_help_has_examples_that_parse(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("gas", "xxz"):
        Path(folder).mkdir()
    Path("study.toml").touch()
    command = qhcg.commands[name]
    examples = re.findall(rf"^ +qhcg {name} (.*)", command.help, re.MULTILINE)
    assert [command.make_context(name, shlex.split(example)) for example in examples]

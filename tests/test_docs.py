"""Every Python block of the README and the manual runs, in order, a page at a time."""

import re
import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.example
ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    p for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if BLOCK.search(p.read_text())
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    script = tmp_path / "examples.py"
    script.write_text("\n".join(BLOCK.findall(page.read_text())))
    runpy.run_path(str(script))
    if page.name == "README.md":
        # At t = 100, from the closed-form Schmidt weights of E^12 in docs/theory.md.
        assert "3.134832" in capsys.readouterr().out

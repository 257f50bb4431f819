"""Nothing depends on the system's encoding, which on Windows is often cp1252."""

import ast
import io
import re
from contextlib import redirect_stdout
from pathlib import Path

import pytest

import qhcg_tn as qh
from qhcg_tn.cli import main
from qhcg_tn.support.summaries import Summary


def printed(show, encoding):
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding, newline="\n")) as stream:
        print(show(), end="", flush=True)
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("utf-8", "Δ ± λ 中\nγ  D\n1  2"),
        ("cp1252", "Delta ± lambda \\u4e2d\ngamma  D\n1      2"),
        ("ascii", "Delta +/- lambda \\u4e2d\ngamma  D\n1      2"),
    ],
)
def test_only_what_cannot_be_encoded_is_spelt_out_and_columns_stay_aligned(encoding, expected):
    assert printed(Summary(["Δ ± λ 中"], [["γ", "D"], ["1", "2"]]).as_text, encoding) == expected


def test_results_and_circuits_print_in_cp1252():
    circuit = qh.circuits.sequence([qh.circuits.trotter("XX", 0.1), qh.circuits.daoe(2, 0.5)])
    run = qh.evolve(circuit, "Z", 2)
    things = [run, circuit, qh.term("Z", name="γ"), run.operator, run.compare_engines(1)]
    whole = printed(lambda: things, "utf-8")
    assert whole.count("γ") == 2
    assert printed(lambda: things, "cp1252") == whole.replace("γ", "gamma")


def test_the_command_spells_out_a_path(tmp_path):
    def command():
        with pytest.raises(SystemExit, match=r"^0$"):
            main(["run", "--t", "1", "--out", str(tmp_path / "γ")])
        return ""

    assert printed(command, "cp1252").endswith(f"{tmp_path / 'gamma'}\n")


def test_every_text_file_is_opened_with_an_encoding():
    calls = [
        ast.unparse(node)
        for path in Path(qh.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).split(".")[-1] in ("open", "fdopen", "read_text", "write_text")
    ]
    assert calls
    assert not [call for call in calls if not re.search(r"'utf-8'|'[rwax]\+?b'", call)]

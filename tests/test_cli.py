import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr

from qhcg_tn.cli import main


def qhcg(capsys, command):
    with pytest.raises(SystemExit) as stop:
        main(command.split())
    return stop.value.code or 0, *capsys.readouterr()


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_run_prints_a_table_and_writes_files(capsys, tmp_path):
    code, out, _ = qhcg(capsys, "run --q 3 --operator 1,2 --t 10 --out a/b")
    assert code == 0
    assert "1.952290" in out
    assert xr.load_dataset("a/b/run.nc").osee.sel(t=10, cut=0) == pytest.approx(1.9522896365)
    assert pd.read_csv("a/b/run.csv").osee[10] == pytest.approx(1.9522896365)
    assert (tmp_path / "a/b/run.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--t 2 --operator 1,3", "species"),
        ("--t 2 --operator banana", "operator"),
        ("--t -1", "t must be"),
        ("--t 2.5", "--t"),
        ("--t 2 --q 1", "q must be"),
        ("--t 2 --cutoff nan", "cutoff"),
        ("--t 2 --colour red", "--colour"),
    ],
)
def test_a_mistake_is_one_line(capsys, arguments, cause):
    code, _, error = qhcg(capsys, f"run {arguments} --out out")
    assert code != 0
    assert cause in error
    assert error.count("\n") == 1


def test_help_imports_no_numerical_library():
    program = "import sys, qhcg_tn.cli; qhcg_tn.cli.main([]); print('numpy' in sys.modules)"
    out = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout
    assert "Usage: qhcg" in out
    assert out.endswith("False\n")

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import qhcg_tn as qh
from qhcg_tn.cli import main
from qhcg_tn.support.files import try_lock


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
    # The entropy of the closed-form Schmidt weights of E^12 in docs/theory.md.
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


def test_earlier_results_are_replaced_only_on_request(capsys, tmp_path, stop_rendering):
    assert (
        qhcg(capsys, "run --t 4 --otoc 1,2 --correlation 2,1 --weights --times 2,4 --out o")[0] == 0
    )
    table = pd.read_csv("o/run_sites.csv").query("t_sample == 4")
    assert table.right_weight.sum() == pytest.approx(1)
    assert (tmp_path / "o/run_otoc.png").exists()
    stop_rendering()
    code, _, error = qhcg(capsys, "run --t 2 --out o")
    assert (code, "--overwrite" in error, qh.load("o/run.nc").t) == (1, True, 4)
    assert qhcg(capsys, "run --t 2 --operator 7,7 --out o --overwrite")[0] == 1
    assert qh.load("o/run.nc").t == 4
    assert qhcg(capsys, "run --t 2 --out o --overwrite")[0] == 0
    assert not (tmp_path / "o/run_otoc.png").exists()


def test_a_gate_printed_with_six_digits(capsys):
    gate = qh.gates.haar(2, seed=1)
    np.savetxt("gate.txt", gate, "%.6f")
    np.save("operator.npy", qh.ket_bra(0, 1, 2))
    command = "run --gate gate.txt --operator operator.npy --t 3 --out o"
    code, _, error = qhcg(capsys, command)
    assert code == 1
    assert re.search(r"is [\d.]+e-0[67].*--nearest-unitary", error)
    assert qhcg(capsys, command + " --nearest-unitary")[0] == 0
    expected = qh.evolve(gate, qh.ket_bra(0, 1, 2), 3).operator
    assert qh.load("o/run.nc").operator.distance(expected) < 1e-4


def test_the_example_study_runs_once(capsys, tmp_path, stop_rendering):
    text = (Path(__file__).parents[2] / "examples/study.toml").read_text()
    text = text.replace("20", "4").replace("40", "8")  # the last layers take most of the time
    text = f"workers = 0\n{text}"
    study = tmp_path / "study.toml"
    study.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert qhcg(capsys, "sweep study.toml")[0] == 0
    data = xr.load_dataset("study_results/sweep.nc")
    exact = qh.exact.osee("1,0", 8)  # which does not use the engine
    assert data.osee.sel(q=3, operator="1,0", t=8, cut=0) == pytest.approx(exact)
    stop_rendering()
    assert qhcg(capsys, "sweep study.toml")[1].count("True") == 6
    study.write_text(text.replace("[3, 4]", "[3]"))
    assert "earlier_1" in qhcg(capsys, "sweep study.toml")[1]
    assert xr.load_dataset("study_results/earlier_1/sweep.nc").sizes["q"] == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t = 3\nmaxbond = 4", "unknown key 'maxbond'; did you mean 'max_bond'"),
        ("t = 3\n[record]\nwieghts = true", "did you mean 'weights'"),
        ("t = 3\n[record]\nq = 3", "move it above"),
        ("q = 3", "'t'"),
        pytest.param("t = " + "[" * 5000 + "]" * 5000, "nested too deeply", id="deep lists"),
        pytest.param("a." * 50_000 + "b = 1", "nested too deeply", id="deep keys"),
        ("t = 3\noperator = [1, 2]", "in quotes"),
        ("t = 3\ncircuit = hardcore", "not valid TOML"),
        ("t = 3\ncircuit = 'xxz:detla=1'", "did you mean 'delta'"),
    ],
)
def test_mistakes_in_a_study(capsys, tmp_path, text, cause):
    (tmp_path / "study.toml").write_text(text)
    code, _, error = qhcg(capsys, "sweep study.toml")
    assert (code, cause in error, error.count("\n")) == (1, True, 1)


def test_labels_stay_text_and_long_seeds_are_written(capsys, tmp_path):
    for name in ("=1+1", "g_$i_$j.txt", "_hidden"):
        np.savetxt(name, qh.gates.haar(2, len(name)))
    study = (
        f"t = 2\noperator = 'Z'\ncircuit = ['=1+1', 'g_$i_$j.txt', '_hidden']\nseed = [{2**127}]"
    )
    (tmp_path / "study.toml").write_text(f"{study}\nworkers = 0")
    assert qhcg(capsys, "sweep study.toml --out o")[0] == 0
    assert pd.read_csv("o/sweep.csv").circuit[0] == "'=1+1"
    data = xr.load_dataset("o/sweep.nc")
    assert int(data.seed.item()) == 2**127
    legend = [text.get_text() for text in qh.plots.osee(data).get_legend().texts]
    assert legend == ["=1+1", r"g_\$i_\$j.txt", "_hidden"]


def test_a_second_run_on_one_folder_is_refused(capsys, tmp_path):
    with (tmp_path / ".run.nc.lock").open("ab") as held:
        assert try_lock(held)
        code, _, error = qhcg(capsys, "run --t 2 --out . --overwrite")
    assert (code, "another run" in error, (tmp_path / "run.nc").exists()) == (1, True, False)
    assert qhcg(capsys, "run --t 2 --out .")[0] == 0


def test_a_huge_matrix_file_is_refused_unread(capsys, tmp_path):
    with (tmp_path / "gate.csv").open("wb") as file:
        file.truncate(10**9)
    assert "at most 128 MiB" in qhcg(capsys, "run --gate gate.csv --operator Z --t 1 --out o")[2]


def test_a_hamiltonian_in_an_ensemble_on_the_quimb_engine(capsys):
    command = "run --circuit trotter:bond=XX+YY,field=0.5Z,dt=0.1 --operator Z --t 3 --start 4"
    command += " --sites 1..6 --density 0.4 --engine quimb --expectation 01 --out o"
    assert qhcg(capsys, command)[0] == 0
    circuit = qh.circuits.trotter("XX + YY", 0.1, "0.5 Z")
    expected = qh.evolve(circuit, "Z", 3, start=4, sites=range(1, 7)).operator.expectation("01")
    assert pd.read_csv("o/run_expectation.csv").expectation[3] == pytest.approx(
        float(expected), abs=1e-5
    )
    assert pd.read_csv("o/run.csv").time[3] == pytest.approx(0.3)


def test_formats_and_the_plot_command(capsys, tmp_path):
    code, out, _ = qhcg(capsys, "run --circuit xxz --t 3 --format pdf --out a")
    assert (code, out.startswith("Z under xxz"), "operator error" in out) == (0, True, True)
    assert (tmp_path / "a/run.pdf").read_bytes().startswith(b"%PDF")
    qh.evolve("xx", "Z", 3, checkpoint="b.nc")
    assert qhcg(capsys, "plot a b.nc --cut max --time-axis linear --out both.svg")[0] == 0
    assert "maximised over cuts" in (tmp_path / "both.svg").read_text()
    assert qhcg(capsys, "plot b.nc")[0] == 0
    assert (tmp_path / "b.png").exists()
    assert "cut" in qhcg(capsys, "plot a --cut middle")[2]


def test_no_summary_in_the_help_is_cut_off(capsys):
    assert "..." not in qhcg(capsys, "--help")[1].partition("Commands:")[2]


def test_file_names_need_not_be_utf_8(tmp_path):
    gate, out = (tmp_path / os.fsdecode(name) for name in (b"t\xfcr.npy", b"r\xe9sultats"))
    np.save(gate, qh.gates.swap(2))
    with pytest.raises(SystemExit) as stop:
        main(["run", "--circuit", str(gate), "--t", "1", "--out", str(out)])
    assert stop.value.code == 0
    assert qh.load(out).data.circuit.endswith("tür.npy")

"""What the releases offered and stored. These tests may grow, but none may be loosened."""

import dataclasses
import importlib
import inspect
import json
import operator
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from reference import Dense, relative_distance

import qhcg_tn as qh
from qhcg_tn import cli

DATA = Path(__file__).parents[1] / "data"
SAMPLES, LATER_SAMPLES = DATA / "release_0.1.0", DATA / "release_6995965"
SAMPLES_797, SAMPLES_4F1 = DATA / "release_797cba9", DATA / "release_4f163c0"
GRIDS_4F1 = runpy.run_path(SAMPLES_4F1 / "write.py")["GRIDS"]
FIELD = qh.term("XX + YY") + qh.term("Z", qh.disorder.uniform(-1, 1))
RANDOM = ["sequence:haar|dual_unitary", "periodic:haar;xx", qh.circuits.trotter(FIELD, 0.1)]
SURFACES = {x.parent.name: json.loads(x.read_text()) for x in DATA.glob("*/surface.json")}
GAS, PROBE = qh.gates.hardcore(3), qh.ket_bra(2, 1, 3)
TWO_SITES = np.arange(16).reshape(4, 4) ** 2 % 7 + 1j * (np.arange(16).reshape(4, 4) % 3)
WIDE = np.kron(qh.operators.pauli("X + 0.5j Z"), [[1, 2], [3, 4]])


def seeded_function(layer, site):
    return qh.gates.haar(2, 9 + 3 * layer + site)


def assert_takes(function, released):
    now = inspect.signature(function).parameters
    for position, (name, kind, default) in enumerate(released):
        assert now[name].kind.name == kind
        assert kind != "POSITIONAL_OR_KEYWORD" or list(now)[position] == name
        # cut=None is the central cut, which is 0 for every run that the release could make.
        central = (name, default, now[name].default) == ("cut", "0", None)
        assert central or default in (None, repr(now[name].default))
    for added in now.keys() - {name for name, *_ in released}:
        assert now[added].default is not inspect.Parameter.empty


def listed(part):
    return sorted((release, key) for release in SURFACES for key in SURFACES[release][part])


@pytest.mark.parametrize(("release", "path"), listed("names"))
def test_each_name_and_argument_is_still_there(release, path):
    about = SURFACES[release]["names"][path]
    thing = getattr(importlib.import_module(about["module"]), about["name"])
    if not path.startswith("result:"):
        assert operator.attrgetter(path)(qh) is thing
    if "parameters" in about:
        assert_takes(thing, about["parameters"])
    if "fields" in about:
        assert {field.name for field in dataclasses.fields(thing)} >= set(about["fields"])
    for name, parameters in about.get("members", {}).items():
        assert hasattr(thing, name)
        if parameters is not None:
            assert_takes(getattr(thing, name), parameters)


@pytest.mark.parametrize(("release", "command"), listed("flags"))
def test_each_flag_is_still_there(release, command):
    now = {flag for option in cli.qhcg.commands[command].params for flag in option.opts}
    assert now >= set(SURFACES[release]["flags"][command])


@pytest.mark.parametrize("path", sorted(DATA.rglob("*.nc")), ids=lambda path: path.stem)
def test_each_sample_opens_whole(path):
    stored, data = xr.load_dataset(path), qh.load(path).data
    if "moving_weight" in data and "moving_weight" not in stored:
        # Earlier releases held the error against the part that moved at t = 0, not at t.
        fallen = data.moving_weight[0] / data.moving_weight
        stored["error_estimate"] = stored.error_estimate * fallen**0.5
    for name, variable in stored.variables.items():
        stem, _, part = name.rpartition("_")
        found = getattr(data[stem], part) if part in ("real", "imag") else data[name]
        assert found.dims == variable.dims
        np.testing.assert_allclose(found, variable, rtol=0, atol=1e-12)
        assert found.attrs.get("trusted_until") == variable.attrs.get("trusted_until")
    for name in ("q", "cutoff", "max_bond", "status"):
        assert data.attrs[name] == stored.attrs[name]


def measured(run):
    """A sample has verdicts, which a fresh run lacks."""
    return run.data.drop_vars("attributes_checksum")


def test_the_gas_sample_extends():
    first = qh.ket_bra(1, 2, 3) + 0.5j * qh.ket_bra(1, 0, 3)
    probes = {"correlation": PROBE, "otoc": np.kron(PROBE, PROBE), "times": [0, 3, 6, 9]}
    record = qh.Record(renyi=[2, np.inf], spectra=[0, 1], weights=True, **probes)
    run = qh.load(SAMPLES / "gas.nc").extend(9, times=9)
    fresh = qh.evolve(GAS, first, 9, record=record)
    xr.testing.assert_allclose(measured(run), measured(fresh), atol=1e-6)
    assert run.operator.distance(qh.exact.operator(first, 9), relative=True) < 1e-6


def test_the_random_circuit_sample_extends():
    run = qh.load(SAMPLES / "random_circuit.nc").extend(3)
    expected = Dense(qh.gates.haar_circuit(2, seed=3), TWO_SITES, 3).matrix
    assert relative_distance(run.operator.to_mpo().to_dense(), expected) < 1e-6


def test_the_stopped_sample_finishes():
    run = qh.load(SAMPLES / "stopped.nc")
    assert (run.status, run.t, run.data.t_requested) == ("memory limit", 10, 30)
    run.extend()
    assert (run.status, run.t) == ("finished", 30)
    assert run.data.osee.sel(t=30, cut=0) == pytest.approx(1.7222864359, abs=1e-7)


def test_the_hamiltonian_sample_extends():
    ising = qh.circuits.trotter("ZZ + 0.3 XY", 0.1, "1.4 X + 0.9 Z")
    record = qh.Record(expectation="011", otoc="XZ", times=[0, 2, 3, 5])
    fresh = qh.evolve(ising, "Z", 5, 1e-20, start=2, sites=range(5), record=record)
    run = qh.load(LATER_SAMPLES / "hamiltonian.nc").extend(5, times=5)
    xr.testing.assert_allclose(measured(run), measured(fresh), atol=1e-7)


def test_the_rule_54_sample_extends():
    run = qh.load(LATER_SAMPLES / "rule54.nc").extend(10)
    fresh = qh.evolve("rule54", "Z", 10, record=qh.Record(weights=True, renyi=2))
    xr.testing.assert_allclose(run.data, fresh.data, atol=1e-6)
    assert run.operator.bond_dim(0) == 21  # (t + 2)(t + 4)/8


def test_the_density_sample_extends():
    run = qh.load(LATER_SAMPLES / "density.nc").extend(5)
    assert run.data.engine == "quimb"
    np.testing.assert_allclose(run.data.correlation, run.data.correlation_exact, atol=1e-12)
    assert run.operator.distance(qh.exact.operator(qh.ket_bra(1, 1, 3), 5, density=0.3)) < 1e-10


@pytest.mark.parametrize("name", ["state", "damped"])
def test_the_samples_of_format_3_extend(name):
    case = runpy.run_path(DATA / "format_3" / "write.py")["CASES"][name]
    run = qh.load(DATA / "format_3" / f"{name}.nc").extend(4)
    xr.testing.assert_allclose(run.data, qh.evolve(t=4, **case).data, atol=1e-6)


def test_the_sample_of_format_4_extends_within_its_tolerance():
    case = runpy.run_path(DATA / "format_4" / "write.py")["CASES"]["tolerance"]
    run, exact = qh.load(DATA / "format_4" / "tolerance.nc"), case | {"tolerance": None}
    assert (run.trusted_until["osee"], len(run._attempts)) == (5, 2)
    assert run.extend(7).trusted_until["osee"] == 7
    assert abs(run.data.osee - qh.evolve(t=7, **exact).data.osee).max() < 1e-3


def test_the_samples_with_a_verdict_extend():
    gas = qh.load(SAMPLES_4F1 / "gas_tolerance.nc").extend(8, times=8)
    assert gas.trusted_until["osee"] == 8
    np.testing.assert_allclose(gas.data.osee.sel(cut=0), gas.data.osee_exact, atol=1e-3)
    with pytest.warns(qh.TruncationWarning, match="max_bond = 8 binds"):
        assert qh.load(SAMPLES_4F1 / "missed.nc").extend(8).data.tolerance_missed_from == 3


def test_a_verdict_that_missed_a_slow_process_is_withdrawn(tmp_path):
    store = shutil.copytree(SAMPLES_4F1 / "slow", tmp_path / "store")
    with pytest.warns(qh.TruncationWarning, match="An earlier release certified"):
        old, saved = (qh.load(next(store.glob("*.nc"))) for _ in range(2))
    new = qh.sweep(**runpy.run_path(SAMPLES_4F1 / "write.py")["SLOW"], store=store, workers=0)
    assert (old.trusted_until["osee"], new.reused, new.osee_trusted_until) == (40, False, 40)
    error = abs(old.data.osee - new.osee).max("cut").squeeze()
    saved.save(tmp_path / "again.nc")
    assert error[qh.load(tmp_path / "again.nc").trusted_until["osee"]] < 0.01 < 0.2 < error[40]


def test_the_sample_of_format_5_extends_with_its_substeps():
    case = runpy.run_path(DATA / "format_5" / "write.py")["CASE"]
    run = qh.load(DATA / "format_5" / "automatic.nc").extend(6)
    assert run.trusted_until["osee"] == 6
    assert abs(run.data.osee - qh.evolve(t=6, **case).data.osee).max() < 1e-3


def test_the_saved_tmpa_opens():
    tmpa = qh.load_tmpa(SAMPLES_4F1 / "tmpa.json")
    evolved = tmpa.evolved(qh.ket_bra(1, 1, 3), 6)
    assert evolved.distance(qh.exact.operator(qh.ket_bra(1, 1, 3), 6)) < 1e-10
    assert (tmpa.degree, tmpa.rank_bound(6) >= evolved.bond_dim(0)) == (1, True)


def test_the_store_with_an_extra_serves_again(tmp_path):
    store = shutil.copytree(SAMPLES_4F1 / "store", tmp_path / "store")
    (stored,) = store.glob("*_*.nc")
    data = qh.sweep(**GRIDS_4F1["extra"], store=store)
    np.testing.assert_allclose(data.purity, qh.load(stored).data.purity, atol=1e-12)


@pytest.mark.parametrize(
    ("release", "grid"),
    [
        (SAMPLES, {"t": 4, "operator": ["1,2", "1,0"], "record": qh.Record(otoc="2,1", times=[4])}),
        (
            SAMPLES,
            {"t": 2, "circuit": "haar_circuit", "operator": TWO_SITES, "seed": 1, "max_bond": 64},
        ),
        (SAMPLES, {"t": 3, "circuit": lambda layer, site: qh.gates.swap(2), "operator": "Y"}),
        (
            LATER_SAMPLES,
            {"t": 3, "circuit": ["haar", "haar_circuit"], "operator": "Z", "seed": [1, 2]},
        ),
        (
            LATER_SAMPLES,
            {"t": 2, "circuit": qh.gates.haar(2, 5), "operator": WIDE, "sites": "0..3"},
        ),
        (LATER_SAMPLES, {"t": 3, "circuit": seeded_function, "operator": "Y"}),
        (SAMPLES_797, {"t": 2, "circuit": RANDOM, "operator": "Z", "seed": [1, 2]}),
        (SAMPLES_4F1, GRIDS_4F1["tolerance"]),
    ],
    ids=str.split("named two_sites function seeded array seeded_function parts tolerance"),
)
def test_the_store_is_reused(release, grid, tmp_path):
    store = shutil.copytree(release / "store", tmp_path / "store")
    data = qh.sweep(**grid, store=store)
    assert data.reused.all()
    for key in np.ravel(data.key):
        assert qh.load(store / f"{key}.nc").t == grid["t"]

"""A key tells all different cases apart, and a store finds a case that differs by rounding."""

import dataclasses

import numpy as np
import pytest
from reference import X, Z, haar

import qhcg_tn as qh
from qhcg_tn.inputs.settings import ABOUT, PICTURES, RUNNING, Settings
from qhcg_tn.model.gates import library as gates
from qhcg_tn.runs.checking import checked_problem
from qhcg_tn.runs.files import netcdf
from qhcg_tn.runs.run import begin, to_bytes
from qhcg_tn.sweeps.own_code import unpacked
from qhcg_tn.sweeps.store import OwnFunctions, Store, fingerprint
from qhcg_tn.sweeps.workers import pack

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")


def late_change(seed):
    return lambda layer, site: haar(2, seed * (layer == 2 and site == 2))


# For each field, settings that must all be different cases. A new field needs an entry.
BASE = {"gate": "xxz", "operator": "Z", "t": 3}
STRENGTHS = [{0: 1}, {0: 2}, {1: 1}, abs, np.cos, *(qh.disorder.uniform(0, 1, n) for n in (1, 2))]
CHANGES = {
    "gate": [
        *("xx", "haar_circuit", "xxz:delta=0.50001", late_change(1), late_change(2)),
        *(qh.circuits.trotter("XX", dt, order=n) for dt, n in [(0.1, 1), (0.1, 2), (0.2, 2)]),
        qh.circuits.trotter("XX", 0.1, substeps=2),
        *(
            qh.circuits.trotter("XX", 0.1, jumps=x)
            for x in (["X", "Z"], [qh.term("X") + qh.term("Z")])
        ),
        *("dephasing:p=0.1", "dephasing:p=0.2", "daoe:length=1,gamma=1", "daoe:length=2,gamma=1"),
        *(qh.circuits.trotter(qh.term("XX", x), 0.1) for x in STRENGTHS),
        *(qh.circuits.sequence(["xx", qh.circuits.onsite(x)]) for x in ("X", "Y", lambda site: X)),
        qh.circuits.sequence(["xx", qh.circuits.onsite("X")], period=2),
    ],
    "operator": [2 * Z, Z + 1e-9 * X, np.kron(Z, Z), -np.kron(Z, Z), "product:Z;X", "product:X;Z"],
    "t": [2, 4],
    "time": [{"t": None, "time": 5}],
    "cutoff": [1e-11],
    "max_bond": [99],
    "tolerance": [1e-3, 1e-4],
    "q": [{"gate": "swap", "operator": "0,1", "q": q} for q in (2, 3)],
    "seed": [{"gate": name, "seed": n} for name in ("haar", "permutation_circuit") for n in (1, 2)],
    "start": [2, 3],
    "sites": ["0..2", "0..3"],
    "ensemble": [[0.2, 0.8]],
    "density": [0.3, 0.4],
    "picture": [{"sites": "0..3", "picture": x, "operator": np.eye(2) / 2} for x in PICTURES],
    "engine": ["quimb"],
}
RECORDS = {
    "renyi": [2, np.inf],
    "spectra": [0, 1],
    "correlation": ["Z", "X"],
    "otoc": ["Z", "X"],
    "average": ["Z", "X"],
    "weights": [True],
    "sizes": [True],
    "charge": ["Z", "0,0"],
    "expectation": ["01", "10", [1, 1j], lambda site: [1, site]],
    "extra": [{"a": qh.Operator.norm}, {"b": qh.Operator.norm}],
    "times": [1, 2],
}


def problem(**changes):
    return checked_problem(Settings(**BASE | changes))


def all_cases():
    for name, values in CHANGES.items():
        yield from (x if isinstance(x, dict) else {name: x} for x in values)
    for name, values in RECORDS.items():
        yield from ({"record": qh.Record(**{name: x}), "operator": "0,0"} for x in values)


def stored(folder, case):
    run = begin(case).extend()
    Store(folder).keep(fingerprint(case), bytes(to_bytes(run)), True)


def is_found(folder, case):
    return Store(folder).find(case, fingerprint(case)).finished is not None


def test_every_field_is_tried_here_or_changes_no_result():
    running = {name for name, about in ABOUT.items() if about.outside_key == RUNNING}
    assert {*CHANGES, "record", *running} == {field.name for field in dataclasses.fields(Settings)}
    assert set(RECORDS) == {field.name for field in dataclasses.fields(qh.Record)}
    how = {"threads": 1, "memory_limit": "1GiB", "checkpoint_every": 1, "progress": False}
    how["on_interrupt"] = "raise"
    assert {*how, "checkpoint"} == running
    assert fingerprint(problem(**how, seed=4)) == fingerprint(problem(operator=Z.tolist()))


@pytest.fixture
def without_hdf5(monkeypatch):
    """HDF5 takes a fifth of a second for each file, and has its own tests."""
    files = []

    def to_bytes(data, kind, groups):
        files.append([data.assign_attrs(format_version=netcdf.FORMAT_VERSION), *groups.values()])
        return b"%d" % (len(files) - 1)

    monkeypatch.setattr(netcdf, "to_bytes", to_bytes)
    monkeypatch.setattr(netcdf, "read", lambda path, *_, **__: files[int(path.read_bytes())])


def test_no_changed_setting_passes_for_a_finished_case(tmp_path, without_hdf5):
    cases = [problem(), *(problem(**changes) for changes in all_cases())]
    keys = list(map(fingerprint, cases))
    assert len(set(keys)) == len(keys)
    # Cases find each other by content, so each goes under a name that is not its key.
    for n, case in enumerate(cases):
        Store(tmp_path).keep(
            OwnFunctions().key(case, f"case{n}"), bytes(to_bytes(begin(case).extend())), True
        )
    store = Store(tmp_path)
    for n, (case, key) in enumerate(zip(cases, keys, strict=True)):
        assert store.find(case, key).key == OwnFunctions().key(case, f"case{n}"), case.settings


def test_every_kind_of_case_reaches_a_worker_unchanged():
    cases = [problem(**changes) for changes in all_cases()]
    assert list(map(fingerprint, unpacked(pack(cases)))) == list(map(fingerprint, cases))


def last_bit(matrix):
    matrix = np.asarray(matrix, complex)
    return np.where(matrix == 0, 0, np.nextafter(matrix.view(float), 9).view(complex))


@pytest.mark.parametrize("name", ["haar", "haar_circuit", "xxz"])
def test_a_named_circuit_has_one_key_on_every_processor(name, tmp_path, monkeypatch):
    here = problem(gate=name, seed=3)
    stored(tmp_path, here)
    for routine in ("qr", "eigh"):
        exact = getattr(np.linalg, routine)

        def rounded(matrix, *others, exact=exact, **options):
            nudged = matrix.shape == (4, 4) and not (others or options)
            return exact(
                matrix * (1 + 2**-52 * nudged * (np.eye(4) - 3) if nudged else 1),
                *others,
                **options,
            )

        monkeypatch.setattr(gates.np.linalg, routine, rounded)
    there = problem(gate=name, seed=3)
    assert (here.circuit.known_gates[0] != there.circuit.known_gates[0]).any()
    assert fingerprint(there) == fingerprint(here)
    assert is_found(tmp_path, there)


@pytest.mark.parametrize(
    "make",
    [
        lambda change: {"gate": change(haar(2, 1))},
        lambda change: {"gate": lambda layer, site: change(haar(2, 9 + 3 * layer + site))},
        lambda change: {"operator": change(haar(2, 2))},
    ],
    ids=["gate", "function", "wide operator"],
)
def test_an_array_that_differs_in_its_last_bit_finds_the_case(make, tmp_path):
    stored(tmp_path, problem(**make(np.asarray)))
    assert is_found(tmp_path, problem(**make(last_bit)))
    assert not is_found(tmp_path, problem(**make(lambda x: x * np.exp(1e-9j))))


def test_a_changed_function_of_the_same_name_is_computed_again(tmp_path):
    def sweep(cut):
        record = qh.Record(extra={"mine": lambda op: op.osee(cut) if op.t > 1 else 0})
        return qh.sweep(3, record=record, store=tmp_path, workers=0)

    for cut, reused in [(0, False), (1, False), (0, True), (1, True)]:
        data = sweep(cut)
        assert data.reused == reused
        assert data.mine[-1] == pytest.approx(data.osee.sel(t=3, cut=cut).item())

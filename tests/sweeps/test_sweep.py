import importlib
import itertools
import os
import signal
import time

import numpy as np
import pytest
import xarray as xr
from reference import Z, haar
from threadpoolctl import threadpool_info

import qhcg_tn as qh
from qhcg_tn.sweeps.stacking import LightDataset, stack
from qhcg_tn.sweeps.study_files import write_results

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")


def test_grid_matches_single_runs_and_is_stored(tmp_path):
    grid = {"circuit": ["hardcore", "haar_circuit"], "operator": "gell_mann:1", "q": 3}
    grid |= {"max_bond": [None, 5], "seed": [4, 1], "store": tmp_path}
    data = qh.sweep(3, **grid)
    assert data.osee.dims == ("circuit", "max_bond", "seed", "t", "cut")
    single = qh.evolve(qh.gates.haar_circuit(3, 1), qh.operators.gell_mann(1, 3), 3, max_bond=5)
    case = data.sel(circuit="haar_circuit", max_bond=5, seed=1)
    np.testing.assert_allclose(case.osee, single.data.osee, atol=1e-12)
    assert case.tmpa_dim.isnull().all()
    assert data.tmpa_dim.sel(circuit="hardcore", max_bond=np.inf).notnull().all()
    assert len(list(tmp_path.glob("*.nc"))) == 6  # the gas ignores its seed
    legend = [text.get_text() for text in qh.plots.osee(data.sel(seed=1)).get_legend().texts]
    assert legend[3:] == ["a Haar circuit, max_bond = 5", "exact", "not trusted"]

    (tmp_path / f"{case.key.item()}.nc").write_bytes(b"spoilt")
    again = qh.sweep(3, **grid, workers=0)
    assert again.reused.sum() == 7
    xr.testing.assert_equal(again.drop_vars("reused"), data.drop_vars("reused"))


def test_failing_and_crashing_cases_spare_the_others():
    parent, gate = os.getpid(), haar(2, 0)

    def in_worker(action):
        return lambda layer, site: (
            (os.getpid() != parent and action()) or gate * np.exp(1j * len(action.__name__))
        )

    def crash():
        os.kill(os.getpid(), signal.SIGKILL)

    def divide():
        return 1 / 0

    def one_thread():
        assert {pool["num_threads"] for pool in threadpool_info()} == {1}

    circuits = {action.__name__: in_worker(action) for action in (crash, divide, one_thread)}
    with pytest.warns(qh.IncompleteWarning) as caught:
        data = qh.sweep(3, circuit={**circuits, "unfit": 2 * gate}, operator=Z)
    assert list(data.status.values) == ["failed", "failed", "finished", "failed"]
    for warning, cause in zip(caught, ["died", "ZeroDivision", "unitary"], strict=True):
        assert cause in str(warning.message)
    np.testing.assert_allclose(data.osee[2], qh.evolve(gate, Z, 3).data.osee, atol=1e-12)
    assert data.osee[0].isnull().all()


def test_a_sweep_that_cannot_start_says_why():
    with pytest.raises(ValueError, match="did you mean 'hardcore'"):
        qh.sweep(3, circuit="hardcor")
    with pytest.raises(ValueError, match="different values"):
        qh.sweep(3, q=[3, 3])


def test_a_stored_case_that_was_extended_is_neither_reused_nor_replaced(tmp_path):
    path = tmp_path / f"{qh.sweep(3, store=tmp_path, workers=0).key.item()}.nc"
    qh.load(path).extend(5, checkpoint=path)
    again = qh.sweep(3, store=tmp_path, workers=0)
    assert (again.reused, again.t[-1], qh.load(path).t) == (False, 3, 5)
    assert qh.sweep(3, store=tmp_path, workers=0).reused


def light(run, **attrs):
    return LightDataset.of(run.data, run._problem.circuit, **attrs)


def test_every_order_of_finished_failed_and_stopped_cases():
    kinds = {
        "finished": light(qh.evolve("hardcore", "1,2", 3)),
        "other": light(qh.evolve(qh.circuits.trotter("XX", 0.1), "Z", 3, start=4)),
        "stopped": light(qh.evolve("hardcore", "1,2", 1), status="memory limit"),
        "failed": ZeroDivisionError("no"),
        "interrupted": KeyboardInterrupt(),
    }
    for order in itertools.product(kinds, repeat=3):
        results = {str(n): kinds[kind] for n, kind in enumerate(order)}
        data = stack(results, list(results), {"seed": 3})
        names = {"other": "finished", "stopped": "memory limit"}
        assert list(data.status.values) == [names.get(kind, kind) for kind in order]
        for n, kind in enumerate(order):
            if isinstance(table := kinds[kind], LightDataset):
                own = data.osee[n].sel(t=table.axes["t"], cut=table.axes["cut"])
                np.testing.assert_array_equal(own, table.variables["osee"][1])
                assert data.osee[n].count() == own.size
            elif "osee" in data:
                assert data.osee[n].isnull().all()


def test_ctrl_c_keeps_the_finished_cases_without_a_store():
    parent = os.getpid()

    def interrupt(layer, site):
        if os.getpid() != parent:
            os.kill(parent, signal.SIGINT)
            time.sleep(60)
        return qh.gates.swap()

    class Unloadable:
        def __call__(self, layer, site):
            return qh.gates.xx(0.3)

        def __reduce__(self):
            return importlib.import_module, ("a_module_of_the_users",)

    circuits = {"a": "xx", "b": "xxz", "c": Unloadable(), "d": interrupt, "e": "haar", "f": "swap"}
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(qh.IncompleteWarning):
            data = qh.sweep(3, circuit=circuits, operator="Z", workers=1)
    finally:
        signal.signal(signal.SIGINT, before)
    assert list(data.status.values) == ["finished"] * 2 + ["failed"] + ["interrupted"] * 3
    assert "could not unpickle" in data.problem[2].item()
    np.testing.assert_allclose(data.osee[1], qh.evolve("xxz", "Z", 3).data.osee, atol=1e-12)


def test_ctrl_c_can_end_a_loop_of_sweeps():
    def interrupt(layer, site):
        if layer:
            raise KeyboardInterrupt
        return qh.gates.swap()

    with pytest.raises(KeyboardInterrupt) as caught:
        circuits = {"a": "xx", "b": interrupt, "c": "xxz"}
        qh.sweep(3, circuit=circuits, operator="Z", on_interrupt="raise", workers=0)
    assert list(caught.value.data.status.values) == ["finished", "interrupted", "interrupted"]


def test_without_workers_the_cases_run_here_and_give_the_same(tmp_path):
    processes = []

    def own(operator):
        processes.append(os.getpid())
        return 1 / (operator.bond_dim() - 3)

    grid = {"circuit": "haar", "operator": "Z", "max_bond": [2, 3, 4]}
    found = []
    for workers in (1, 0):
        with pytest.warns((qh.TruncationWarning, qh.IncompleteWarning)) as caught:
            record = qh.Record(extra={"own": own})
            found.append(qh.sweep(4, **grid, record=record, workers=workers))
        assert len(caught) == 2  # one for the failed case, and one for max_bond
    assert list(found[1].status.values) == ["finished", "failed", "finished"]
    assert processes.count(os.getpid()) >= 10
    xr.testing.assert_allclose(*found)
    for reused in (False, True):
        assert qh.sweep(2, **grid | {"max_bond": 9}, store=tmp_path, workers=0).reused == reused


def test_cases_go_on_from_checkpoints_and_from_earlier_times(tmp_path):
    parent, log, fuse = os.getpid(), tmp_path / "log", tmp_path / "fuse"

    def circuit(layer, site):
        if os.getpid() != parent and site == -layer:
            if layer == 4 and not fuse.exists():
                fuse.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            with log.open("a") as file:
                file.write(str(layer))
        return qh.gates.hardcore(3)

    def sweep(t, times):
        record = qh.Record(weights=True, times=times)
        return qh.sweep(t, circuit=circuit, record=record, store=tmp_path, checkpoint_every=0)

    with pytest.warns(qh.IncompleteWarning, match="died"):
        sweep(6, [2, 6])
    assert sweep(6, [2, 6]).status == "finished"
    later = sweep(9, [2, 6, 9])
    # Each worker begins where the last stopped. Theory reads the earlier gates at its first save.
    assert log.read_text() == "".join(["123", "4", "123", "5", "6", "12345", "78"])
    whole = qh.evolve("hardcore", "1,2", 9, record=qh.Record(weights=True, times=[2, 6, 9])).data
    np.testing.assert_allclose(later.right_weight, whole.right_weight, atol=1e-12)
    assert sorted(qh.load(path).t for path in tmp_path.rglob("*.nc")) == [6, 9]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"seed": range(10**5)}, "at most 50000"),
        ({"seed": itertools.count()}, "at most 50000"),
        ({"seed": range(1000), "q": range(2, 1002), "max_bond": range(1, 1001)}, "1000000000"),
        ({"seed": [*range(40_000), 7]}, "^.{0,80} 7 twice$"),
        ({"seed": range(40_000), "t": 3000}, "40000 runs"),
        ({"operator": "traceless:" * 5000 + "1,1"}, "^.{0,200}$"),
    ],
)
def test_limits(grid, message):
    with pytest.raises(ValueError, match=message):
        qh.sweep(**{"t": 3} | grid)


def test_too_long_a_sweep_is_refused_before_its_gates_are_asked_for():
    asked = []
    with pytest.raises(ValueError, match="choose a smaller t"):
        qh.sweep(10**6, circuit=lambda *place: asked.append(place) or np.eye(4), operator="Z")
    assert len(asked) < 10


def test_workers_outlive_a_users_modules_and_keep_an_errors_text(tmp_path, monkeypatch):
    class TwoPartError(Exception):
        def __init__(self, what, where="here"):
            super().__init__(f"{what} at {where}")

    def probe(op):
        if op.t:
            raise TwoPartError("no value", f"t = {op.t}")
        return 0

    for name in ("signal", "pickle", "queue", "fractions"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit(3)")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend("")
    with pytest.warns(qh.IncompleteWarning):
        data = qh.sweep(1, record=qh.Record(extra={"x": probe}))
    assert data.problem == "TwoPartError: no value at t = 1"


@pytest.mark.parametrize(
    ("earlier", "later", "notice"),
    [
        (["a", "not begun 1"], ["a", "b"], ""),
        (["unusable 0", "b"], ["a", "b"], ""),
        (["a", "b"], ["a", "not begun 1"], "did not reach"),
        (["a", "not begun 1"], ["c", "b"], "different study"),
        (["a"], ["a", "b"], "different study"),
    ],
)
def test_only_results_that_would_be_lost_are_moved(earlier, later, notice, tmp_path):
    write_results(xr.Dataset({"key": ("seed", earlier)}), tmp_path)
    told = write_results(xr.Dataset({"key": ("seed", later)}), tmp_path)
    assert notice in told and (tmp_path / "earlier_1").exists() == bool(told) == bool(notice)

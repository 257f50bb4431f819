"""Cases that differ in their layout, none of which may be lost or misplaced."""

import numpy as np
import pytest
import xarray as xr

import qhcg_tn as qh
from qhcg_tn.sweeps import stacking
from qhcg_tn.sweeps.stacking import LightDataset, stack

CIRCUIT = qh.circuits.dephasing(0.1)


def stacked(*datasets):
    whole = [x.assign_coords(t=[0]).assign_attrs(status="finished") for x in datasets]
    results = {str(n): LightDataset.of(x, CIRCUIT) for n, x in enumerate(whole)}
    return stack(results, list(results), {"seed": len(results)})


def mine(values, **coords):
    return xr.DataArray(values, coords, list(coords)).to_dataset(name="mine")


def test_a_background_that_depends_on_time_in_one_case_only():
    rates = 0, 0.1, 0.0
    names = [f"sequence:xxz|amplitude_damping:p={p}" for p in rates]
    record = qh.Record(correlation="0,0", times=[0, 2, 3])
    data = qh.sweep(3, circuit=names, operator="1,1", record=record, workers=0)
    expected = [[(1 - p) ** t / 4 for t in (0, 2, 3)] for p in rates]
    np.testing.assert_allclose(data.correlation_background, expected, atol=1e-12)


def test_values_follow_their_labels_in_any_order():
    first = mine([[1, 2], [3, 4]], a=[1, 0], b=["y", "x"])
    data = stacked(first, first.transpose(), first.sortby("a"))
    np.testing.assert_array_equal(data.mine.transpose(..., "a", "b"), [[[4, 3], [2, 1]]] * 3)


@pytest.mark.parametrize(
    "cases",
    [
        (mine(1.0), mine([1, 2], a=[0, 1])),
        (mine([1, 2], a=[0, 1]), mine([3, 4], b=[0, 1])),
        (mine([1, 2], a=[2, 10]), mine([3, 4], a=["x", "y"])),
        (mine([1, 2], max_bond=[0, 1]), mine([3, 4], max_bond=[0, 1])),
    ],
    ids=["a number and a profile", "other axes", "other labels", "the name of a setting"],
)
def test_a_variable_that_fits_no_array_is_kept_case_by_case(cases):
    with pytest.warns(UserWarning, match="cases of mine do not fit"):
        data = stacked(*(case.assign(other=n) for n, case in enumerate(cases)))
    assert list(data.other) == [0, 1]
    for n, case in enumerate(cases):
        xr.testing.assert_identical(data.mine[n].item(), case.mine)


def test_a_variable_too_large_to_pad_is_kept_case_by_case(monkeypatch):
    monkeypatch.setattr("qhcg_tn.support.memory.total_memory", lambda: 2**20)
    labels = np.arange(1200).reshape(2, -1)
    cases = [mine(np.ones((600, 600)), a=x, b=x) for x in labels]
    with pytest.warns(UserWarning, match="memory"):
        assert stacked(*cases).mine[1].item().equals(cases[1].mine)


def test_any_other_failure_carries_the_cases(monkeypatch):
    monkeypatch.setattr(stacking, "_shared_settings", lambda tables: 1 / 0)
    with pytest.raises(ZeroDivisionError) as caught:
        stacked(mine(1.0), mine(2.0))
    assert [case.mine.item() for case in caught.value.cases] == [1, 2]

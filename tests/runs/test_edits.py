"""What a user changes is kept, and Ctrl-C takes nothing away."""

import itertools

import numpy as np
import pytest
import xarray as xr
from stopping import stopping

import qhcg_tn as qh


def saved(run, path):
    run.save(path / "run.nc")
    return qh.load(path / "run.nc")


ACTIONS = {
    "save": saved,
    "check": lambda run, _: run.check_convergence() and run,
    "extend": lambda run, _: run.extend(run.t + 1),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("order", list(itertools.permutations(ACTIONS)), ids="-".join)
def test_additions_and_names_stay_whatever_comes_next(order, tmp_path):
    run = qh.evolve(qh.circuits.trotter("ZZ", 0.1, "X + Z"), "Z", 3)
    run.data.attrs.update(circuit_typeset="$H_0$", sample=7)
    run.data["mine"] = 1j * run.data.osee.sel(cut=0, drop=True)
    run.data["table"] = xr.DataArray([1.0, 2], {"k": ["a", "b"]})
    run.data.coords["scaled"] = 2 * run.data.t
    for action in (*order, "save"):
        run = ACTIONS[action](run, tmp_path)
    data = run.data
    assert (data.circuit_typeset, data.sample, data.table.sel(k="b")) == ("$H_0$", 7, 2)
    np.testing.assert_array_equal(data.mine[:4], 1j * data.osee.sel(cut=0)[:4])
    assert data.mine[4].isnull()
    assert data.coords["scaled"][3] == 6
    assert "added_by_user" not in data.attrs
    assert "$H_0$" in qh.plots.osee(run).get_title()
    del run.data["mine"]
    assert "mine" not in saved(run, tmp_path).data


def test_what_cannot_be_kept_is_said(tmp_path):
    run = qh.evolve("xxz", "Z", 2)
    run.data.attrs.update(notes={"a": 1}, fine="yes")
    run.data["state"] = 1.0
    with pytest.warns(UserWarning, match="The file lacks your state, notes"):
        assert saved(run, tmp_path).data.fine == "yes"
    assert run.extend(3).data.notes == {"a": 1}
    run.data["osee"], run.data.attrs["cutoff"] = 2 * run.data.osee, 0.5
    with pytest.warns(UserWarning, match="Your changes to osee, cutoff in run.data are not kept"):
        assert run.extend(4).data.cutoff == 1e-12


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
@pytest.mark.parametrize("is_checked", [False, True])
def test_a_check_that_stops_early_takes_no_trust_away(is_checked, error):
    run = qh.evolve("hardcore", "1,2", 20)
    if is_checked:
        run.check_convergence()
    with stopping(4, error), pytest.warns(qh.IncompleteWarning):
        assert run.check_convergence().trusted_until["osee"] == 4
    assert run.trusted_until == {"osee": 20, "bond_dim": 20}


def test_ctrl_c_can_end_a_loop_of_runs():
    with stopping(2), pytest.warns(qh.IncompleteWarning, match='on_interrupt="raise"'):
        assert qh.evolve("xxz", "Z", 4).t == 2
    with stopping(6), pytest.raises(KeyboardInterrupt) as caught:
        [qh.evolve("xxz", "Z", 4, on_interrupt="raise") for _ in range(3)]
    assert (caught.value.run.t, caught.value.run.status) == (2, "interrupted")
    assert caught.value.run.extend().t == 4
    with pytest.raises(ValueError, match="on_interrupt must be"):
        qh.evolve("xxz", "Z", 4, on_interrupt="stop")

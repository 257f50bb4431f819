import matplotlib
import numpy as np
import pytest
from reference import Z, haar

import qhcg_tn as qh


def curves(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines}


def test_overview_draws_the_data_and_its_bounds():
    before = dict(matplotlib.rcParams)
    run = qh.evolve(qh.gates.hardcore(3), qh.ket_bra(1, 2, 3), 8)
    axes = run.plot(cut=1)
    np.testing.assert_array_equal(curves(axes[0])["MPO"], run.data.osee.sel(cut=1)[1:])
    np.testing.assert_array_equal(curves(axes[1])["tMPA dimension"], 14 * np.arange(2, 10))
    assert axes[0].get_xscale() == "log"
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in axes)
    assert dict(matplotlib.rcParams) == before


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("t", [0, 1, 3])
def test_other_circuits_get_the_bound_of_their_gates_only(t):
    axes = qh.evolve(haar(2, 0), Z, t).plot()
    axes[0].figure.canvas.draw()
    assert set(curves(axes[0])) <= {"MPO", "ln rank bound"}


def test_runs_overlay_with_their_own_markers():
    runs = [qh.evolve(qh.gates.hardcore(q), qh.ket_bra(1, 2, q), 4) for q in (3, 4)]
    ax = qh.plots.osee(runs)
    measured = {
        line.get_label(): line.get_marker() for line in ax.lines if line.get_gid() == "measured"
    }
    assert measured == {"q = 3": "o", "q = 4": "s"}

"""The OSEE over cuts and by Rényi index, arrays in the place of runs, and numeric axes."""

import dataclasses
import functools

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import qhcg_tn as qh
from qhcg_tn.cli import paper_figures
from qhcg_tn.cli.paper_figures import FIGURES


@pytest.fixture(scope="module")
def run():
    return qh.evolve("hardcore", "1,2", 40, record=qh.Record(renyi=[0.1, 2]), cutoff=1e-10)


def measured(ax):
    return {line.get_label(): line for line in ax.lines if line.get_gid() == "measured"}


def test_the_osee_over_cuts(run):
    ax = qh.plots.profile(run, "osee", times=[10, 40])
    early, late = measured(ax).values()
    np.testing.assert_array_equal(late.get_xydata().T, [run.data.cut, run.data.osee[40]])
    np.testing.assert_array_equal(early.get_ydata(), run.data.osee[10])
    assert (ax.get_xlabel(), ax.get_title()) == ("cut", "E¹² under the hardcore gate, q = 3")


def test_the_osee_of_the_gas_collapses_on_the_light_cone(run):
    curves = [
        x.get_xydata().T for x in measured(qh.plots.collapse(run, "osee", exponent=1)).values()
    ]
    middle, last = (np.diff(np.interp([0.5, 0.75], *curve)).item() for curve in curves[1:])
    assert middle == pytest.approx(last, abs=0.05)
    assert last == pytest.approx(np.log(0.25 / 0.5) / 2, abs=0.05)  # S = ½ ln(t - |x|) + constant
    assert np.interp(0, *curves[-1]) == pytest.approx(0, abs=1e-12)


def test_each_renyi_index_has_its_own_curve_and_verdict(run):
    curves = measured(qh.plots.osee(run, alpha=[0.1, 1, 2]))
    np.testing.assert_array_equal(
        curves["α = 2"].get_ydata(), run.data.renyi.sel(alpha=2, cut=0)[1:]
    )
    assert len(curves["α = 0.1"].get_xdata()) < len(curves["α = 1"].get_xdata()) == 40
    with pytest.raises(ValueError, match=r"among the recorded \[0.1, 2.0\], got 3"):
        qh.plots.osee(run, alpha=3)


@pytest.mark.parametrize("plot", [qh.plots.osee, qh.plots.bond_dim])
def test_an_array_is_drawn_as_it_is_fitted(plot, run):
    over_time = xr.DataArray([2.0, 1, 3], {"time": [1.0, 0.5, 1.5]}, "time")
    curves = measured(plot({"steps": run.data.osee.sel(cut=3), "time": over_time}))
    np.testing.assert_array_equal(curves["steps"].get_ydata(), run.data.osee.sel(cut=3)[1:])
    np.testing.assert_array_equal(curves["time"].get_xydata().T, [[0.5, 1, 1.5], [1, 2, 3]])
    with pytest.raises(ValueError, match="labelled times"):
        plot(xr.DataArray([1.0, 2]))


def test_the_slope_of_an_array(run):
    (curve,) = measured(qh.plots.local_slope(values := run.data.osee.sel(cut=0))).values()
    np.testing.assert_allclose(curve.get_ydata(), qh.local_slope(values))


def test_an_error_band_is_not_cut_off():
    osee = xr.DataArray([[0, 0.1, 0.1], [0, 0.1, 9]], {"seed": [0, 1], "t": [0, 1, 2]})
    assert qh.plots.osee(osee).get_ylim()[1] > 9


def test_a_fit_as_a_table(run):
    table = (fit := qh.fit_growth(run, "tmpa_dim")).to_dataframe()
    assert table.index[table.best].tolist() == [fit.best]
    assert table.prefactor["logarithmic"] == fit.laws["logarithmic"].prefactor
    assert table.error.dtype == float


def test_a_sweep_keeps_a_rate_as_a_number():
    names = [f"sequence:xxz:dt=0.2|depolarising:p={p}" for p in (0.1, 0.25)]
    by_name = qh.sweep(3, circuit=names, operator="Z", workers=0)
    by_dict = qh.sweep(
        3, circuit={"p": dict(zip((0.1, 0.25), names, strict=True))}, operator="Z", workers=0
    )
    assert (by_dict.osee.dims[0], by_name.osee.dims[0]) == ("p", "circuit")
    for data in (by_name, by_dict):
        assert list(measured(qh.plots.osee(data))) == ["p = 0.1", "p = 0.25"]
        assert data["norm"].sel(p=0.25, t=3) == by_name["norm"].sel(circuit=names[1], t=3)


@pytest.mark.parametrize(
    "circuit", [{"t": {1: "xx"}}, {"p": {1: "xx"}, "r": "xx"}, {"p": {"a": "xx"}}]
)
def test_a_bad_numeric_axis_is_refused(circuit):
    with pytest.raises((ValueError, TypeError), match=r"must have one key|each value of p"):
        qh.sweep(1, circuit=circuit, operator="Z")


def test_the_papers_figures_take_another_q(monkeypatch):
    def forty_layers(gate, operator, t, record):  # this figure shows no later ones
        times = [n for n in record.times if n <= 40]
        return qh.evolve(gate, operator, 40, record=dataclasses.replace(record, times=times))

    with_own_cache = functools.cache(paper_figures._weight.__wrapped__)
    monkeypatch.setattr(paper_figures, "evolve", forty_layers)
    monkeypatch.setattr(paper_figures, "_weight", with_own_cache)
    FIGURES["frozen_front"](ax := Figure().subplots(), q=5)
    closed_form, mpo = ax.lines[:2]
    np.testing.assert_allclose(mpo.get_ydata(), closed_form.get_ydata(), atol=1e-9)
    assert mpo.get_ydata()[0] == pytest.approx(qh.exact.right_weight(4, 4, 5))
    assert "q = 5" in ax.get_title()

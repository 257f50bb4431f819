import numpy as np
import pytest
import xarray as xr
from reference import SQUARE_ROOT

import qhcg_tn as qh

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
GATE, E12 = qh.gates.hardcore(3), qh.ket_bra(1, 2, 3)
T = np.arange(1, 101)


def series(values, t=T):
    return xr.DataArray(values, {"t": t})


@pytest.mark.parametrize(
    ("law", "values", "prefactor"),
    [
        ("constant", 0 * T, 0),
        ("constant", 2 - np.exp(-T / 3), 2),
        ("logarithmic", 0.7 * np.log(T) + 1, 0.7),
        ("power", 3 * T**0.5, 3),
        ("linear", 0.4 * T, 0.4),
        ("linear", 0.4 * T + 9, 0.4),
    ],
)
def test_each_law_is_found_under_an_even_odd_pattern(law, values, prefactor):
    fit = qh.fit_growth(series(values * (1 + 0.05 * (-1) ** T)))
    assert fit.best == law
    assert fit.laws[law].prefactor == pytest.approx(prefactor, abs=1e-3)
    np.testing.assert_allclose(fit.laws[law](T[50:]), values[50:], atol=1e-3)


@pytest.mark.parametrize(
    ("values", "window"),
    [
        (np.log(T) + np.random.default_rng(0).normal(0, 0.2, 100), None),
        (np.log(T), (80, 100)),
        (1 - np.exp(-T / 15), None),
    ],
)
def test_the_data_cannot_always_tell(values, window):
    fit = qh.fit_growth(series(values), window=window)
    assert fit.best is None
    assert "cannot tell" in repr(fit)


# The long-time law in docs/theory.md gives E^12 the slope 1/2 against ln t.
def test_slope_one_half():
    law = qh.fit_growth(qh.evolve(GATE, E12, 100)).laws["logarithmic"]
    assert abs(law.prefactor - 0.5) <= law.sensitivity < 0.02
    t = np.geomspace(1e4, 1e6, 30).astype(int)
    fit = qh.fit_growth(series(qh.exact.osee(E12, t), t), window=(1e4, 1e6))
    assert (fit.best, fit.laws[fit.best].prefactor) == ("logarithmic", pytest.approx(0.5, abs=1e-3))


def test_truncated_times_stay_out_of_a_fit():
    run = qh.evolve(GATE, E12, 100, max_bond=30).data.drop_vars("osee_error")  # so the bound judges
    fit = qh.fit_growth(run)
    assert 30 < fit.window[1] < 50
    assert "left out" in fit.verdict
    assert qh.fit_growth(run, most_discarded=1).window[1] == 100
    bond = qh.fit_growth(run, "bond_dim")
    assert (bond.best, bond.window[1]) == ("linear", run.max_bond_binds_from - 1)
    with pytest.raises(ValueError, match="a fit needs 4 even"):
        qh.fit_growth(run, window=(60, 100))


def test_a_slope_that_keeps_rising_is_not_called_logarithmic():
    fit = qh.fit_growth(qh.evolve(SQUARE_ROOT, qh.ket_bra(2, 0, 4), 12))
    assert fit.best is None
    assert "keeps rising" in fit.verdict
    assert "exponentially" in fit.verdict
    assert qh.fit_growth(qh.evolve(GATE, E12, 60)).best == "logarithmic"


def test_a_power_law_with_an_offset_and_the_local_slope():
    values = series(2 * T**0.5 + 7)
    fit = qh.fit_growth(values)
    law = fit.laws[fit.best]
    assert (law.prefactor, law.second, law.offset) == pytest.approx((2, 0.5, 7), rel=1e-4)
    assert qh.plots.fit(fit).lines[0].get_label() == r"$2\,t^{0.5} + 7$"
    slope = qh.local_slope(values).sel(time=slice(10, None))
    np.testing.assert_allclose(slope, slope.time**0.5, rtol=1e-3)
    drawn = qh.plots.local_slope(qh.evolve(GATE, E12, 40)).lines[0].get_ydata()
    # The slope of the long-time law in docs/theory.md.
    assert drawn[-1] == pytest.approx(0.5, abs=0.02)


def test_results_show_themselves_as_tables():
    run = qh.evolve("hardcore", "1,2", 30, record=qh.Record(correlation="2,1"))
    fit = qh.fit_growth(run, "tmpa_dim")
    _, headings, first, *_, key = repr(fit).split("\n")
    assert first.startswith(fit.best) and "not an error bar" in key
    assert first.index("a t + b") == headings.index("formula")
    short = qh.evolve("hardcore", "1,2", 3)
    verdicts = short.check_convergence(), short.compare_engines(), qh.rank_growth("swap", "Z", 4)
    for result in (run, run.operator, fit, qh.transport(run), *verdicts):
        assert result._repr_html_().count("<tr>") > 1
    run.operator.about["circuit"] = "<b>"
    assert "&lt;b&gt;" in run.operator._repr_html_()

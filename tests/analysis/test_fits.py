import itertools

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
    assert "crossover" in fit.verdict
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


def test_a_range_is_printed_as_one():
    fit = qh.fit_growth(series(np.log(T) / 8 - 1 / T).assign_attrs(stride=1))
    t, y = fit.values.time.values, fit.values.values
    early, late = (np.polyfit(np.log(t[part]), y[part], 1)[0] for part in (np.s_[:50], np.s_[-50:]))
    assert fit.laws["logarithmic"].prefactor_range == pytest.approx((late, early))
    assert f"({late:.4g} to {early:.4g})" in repr(fit) and "±" not in repr(fit)


def test_several_cases_give_a_row_each():
    slopes = xr.DataArray([[1, 2], [3, np.nan]], {"g": [0.1, 0.2], "operator": ["X", "Z"]})
    seeds = xr.DataArray([0.9, 1.1], {"seed": [0, 1]})
    data = (slopes * seeds * series(np.log(T))).to_dataset(name="osee")
    table = qh.fit_growth(data)
    assert table.index.names == ["g", "operator"]
    np.testing.assert_allclose(table.prefactor, slopes.values.ravel())
    np.testing.assert_allclose(table.error, 0.1 * slopes.values.ravel())
    assert table.best[0.2, "X"] == "logarithmic" and "a fit needs" in table.verdict[0.2, "Z"]
    by_name = qh.fit_growth({"line": series(2.0 * T), "root": series(T**0.5)})
    assert by_name.best.to_dict() == {"line": "linear", "root": "power"}
    with pytest.raises(ValueError, match="a fit needs"):
        qh.fit_growth(data, window=(1, 2))


def test_a_sweep_is_fitted_as_its_runs_are():
    data = qh.sweep(60, circuit="hardcore", operator="1,2", density=[0.01, 2 / 3], workers=0)
    table = qh.fit_growth(data)
    assert "crossover" in table.verdict[0.01]
    alone = qh.fit_growth(qh.evolve(GATE, E12, 60)).laws["logarithmic"]
    assert table.prefactor[2 / 3] == pytest.approx(alone.prefactor)


def test_joined_runs_are_refused_unless_they_share_their_verdicts():
    plain, checked, poor = (qh.evolve(GATE, E12, 24, max_bond=n) for n in (None, None, 8))
    checked.check_convergence()
    assert qh.fit_growth([plain, poor]).last_time.tolist() == [24, qh.fit_growth(poor).window[1]]
    for other, order in itertools.product([checked, poor], [1, -1]):
        runs = [plain.data, other.data][::order]
        joined = xr.concat(runs, "run", join="outer")
        for use in (qh.fit_growth, qh.plots.osee):
            for data in (joined, joined.isel(run=1)):
                with pytest.raises(ValueError, match="only the first run's"):
                    use(data)
    alike = xr.concat([qh.evolve(GATE, x, 24).data for x in ("1,2", "2,1")], "run", join="outer")
    assert qh.fit_growth(alike).last_time.tolist() == [24, 24]
    assert not qh.plots.osee(alike).get_title()


def test_a_drawn_fit_has_the_colour_of_its_curve():
    curves = {"a": series(np.log(T)), "b": series(1 - np.exp(-T / 20)), "c": series(0.1 * T)}
    ax = qh.plots.osee(curves)
    colours = {line.get_label(): line.get_color() for line in ax.lines}
    for label in "cab":
        assert (
            qh.plots.fit(qh.fit_growth(curves[label]), ax).lines[-1].get_color() == colours[label]
        )
    assert ax.lines[-1].get_label() == r"$-1\,e^{-0.05\,t} + 1$"
    stranger = qh.plots.fit(qh.fit_growth(series(2 * np.log(T))), ax).lines[-1]
    assert stranger.get_color() not in colours.values()


def test_a_fit_without_a_law_is_drawn_as_such():
    with pytest.warns(UserWarning, match="crossover"):
        (line,) = qh.plots.fit(qh.fit_growth(series(T / (T + 50)))).lines
    assert r"\ln t" in line.get_label() and "not established" in line.get_label()

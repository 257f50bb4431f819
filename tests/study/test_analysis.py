import numpy as np
import pytest
import xarray as xr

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


def test_slope_one_half():
    law = qh.fit_growth(qh.evolve(GATE, E12, 100)).laws["logarithmic"]
    assert abs(law.prefactor - 0.5) <= law.sensitivity < 0.02
    t = np.geomspace(1e4, 1e6, 30).astype(int)
    fit = qh.fit_growth(series(qh.exact.osee(E12, t), t), window=(1e4, 1e6))
    assert (fit.best, fit.laws[fit.best].prefactor) == ("logarithmic", pytest.approx(0.5, abs=1e-3))


def test_truncated_times_stay_out_of_a_fit():
    run = qh.evolve(GATE, E12, 100, max_bond=30)
    fit = qh.fit_growth(run)
    assert 30 < fit.window[1] < 50
    assert "left out" in fit.verdict
    assert qh.fit_growth(run, most_discarded=1).window[1] == 100
    bond = qh.fit_growth(run, "bond_dim")
    assert (bond.best, bond.window[1]) == ("linear", run.data.max_bond_binds_from - 1)
    with pytest.raises(ValueError, match="a fit needs 4 even"):
        qh.fit_growth(run, window=(60, 100))


def test_convergence_verdict_is_where_the_true_error_crosses(tmp_path):
    record = qh.Record(otoc=1e6 * E12.T, weights=True, spectra=0, times=range(5, 61, 5))
    run = qh.evolve(GATE, E12, 60, max_bond=24, record=record)
    verdict = run.check_convergence(1e-3).trusted_until
    exact = qh.evolve(GATE, E12, 60, 1e-20, record=record).data
    error = abs(run.data.osee - exact.osee).max("cut")
    assert error[: verdict["osee"] + 1].max() < 1e-3 < error[verdict["osee"] + 1]
    assert 20 <= verdict["otoc"] < 60

    run.save(tmp_path / "run.nc")
    axes = qh.load(tmp_path / "run.nc").plot()
    (doubtful,) = [line for line in axes[0].lines if line.get_gid() == "untrusted"]
    assert doubtful.get_xdata()[0] == verdict["osee"]
    assert axes[2].patches[0].get_gid() == "untrusted"
    assert "not trusted" in qh.plots.profile(run, "otoc").lines[0].get_label()
    with pytest.raises(ValueError, match="max_bond must be above"):
        run.check_convergence(max_bond=24)


def test_front_of_a_moving_gaussian():
    t, site = np.array([400, 601, 800])[:, None], np.arange(-900, 900)
    weights = np.exp(-((site - 0.6 * t) ** 2) / (2 * t)) / np.sqrt(2 * np.pi * t)
    profile = xr.DataArray(weights * (1 + 0.5 * (-1.0) ** site), {"t": t[:, 0], "site": site})
    for side in ("right", "left"):
        found = qh.front(profile, side)
        assert found.velocity == pytest.approx(0.6, abs=5e-3)
        assert found.mean_velocity == pytest.approx(0.6, abs=5e-3)
        np.testing.assert_allclose(found.width, np.sqrt(8 * np.log(2) * t[:, 0]), rtol=0.01)
        np.testing.assert_allclose(found.height, weights.max(axis=1), rtol=0.01)


def test_the_gas_front_is_frozen():
    run = qh.evolve(GATE, E12, 60, record=qh.Record(weights=True))
    late = qh.front(run).sel(t=slice(30, None))
    np.testing.assert_allclose(late.height, 2 / 9, atol=1e-8)
    np.testing.assert_allclose(late.width, 2.5, atol=1e-6)
    assert qh.front(run, "left").velocity == pytest.approx(-1)
    assert qh.front(run.operator.right_weight()).position.item() == pytest.approx(late.position[-1])

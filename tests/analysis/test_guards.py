"""Each guard of a fit, of a diffusion constant and of a front, on data that are made up for it."""

import numpy as np
import pytest
import xarray as xr

import qhcg_tn as qh
from qhcg_tn.analysis.spreading import connected

T = np.arange(41)
LATE = T[1:]


def curve(values, t=LATE):
    return xr.DataArray(values, {"t": t})


def test_the_sensitivity_sees_each_end_of_the_window_and_each_parity():
    t = np.arange(1, 13)
    for values in (np.minimum(t, 8), np.maximum(t, 5)):  # straight on two thirds, at either end
        line = qh.fit_growth(curve(values, t).assign_attrs(stride=1), window=(1, 12)).laws["linear"]
        flatter = min(np.polyfit(t[part], values[part], 1)[0] for part in (np.s_[:8], np.s_[4:]))
        assert line.sensitivity == pytest.approx(max(1 - line.prefactor, line.prefactor - flatter))
    # Each part of either parity has the slope 1 here, and the whole parities have 1 ± 0.1.
    line = qh.fit_growth(curve(t[:8] + np.tile([0, 0, 1, -1], 2), t[:8])).laws["linear"]
    assert line.sensitivity == pytest.approx(0.1)


def made_up(error=0.0, about=None, **variables):
    variables |= {"truncation_error": error + 0.0 * T}
    return xr.Dataset({k: ("t", x) for k, x in variables.items()}, {"t": T}, about)


def test_an_entropy_that_is_only_rounding_does_not_grow():
    data = made_up(osee=1e-30 * T, own=1e-30 * T)
    assert [qh.fit_growth(data, name).best for name in ("osee", "own")] == ["constant", "linear"]


def test_which_times_a_fit_uses_and_what_it_says_of_them():
    assert qh.fit_growth(made_up(osee=T)).window == (10, 40)
    assert qh.fit_growth(curve(T[1:9], T[1:9])).window == (1, 8)  # none can be spared
    truncated = qh.fit_growth(made_up(T > 32, osee=T))
    assert truncated.window[1] == 32 and "for their truncation" in truncated.verdict
    assert "do not say" in qh.fit_growth(made_up(osee=T)[["osee"]]).verdict
    assert "factor of 2" in qh.fit_growth(made_up(osee=T), window=(21, 40)).verdict
    assert qh.fit_growth(made_up(osee=T, about={"left_end_from": 20})).window[1] == 20
    short = made_up(osee=T, about={"right_end_from": 5})
    assert "not the law of a long chain" in qh.fit_growth(short).verdict
    with pytest.warns(UserWarning, match="end of the chain"):
        qh.local_slope(short)


def test_the_error_bar_of_a_line_is_the_standard_error_of_the_seeds():
    slopes, offsets = np.random.default_rng(0).uniform(1, 2, (2, 4))
    data = made_up().assign(osee=(("seed", "t"), slopes[:, None] * T + offsets[:, None]))
    line = qh.fit_growth(data).laws["linear"]
    errors = np.std([slopes, offsets], axis=1, ddof=1) / 2
    assert (line.error, line.second_error) == pytest.approx(tuple(errors))


def spreading(variance, total=1.0, error=0.0, **about):
    """A correlation on three sites with this variance and sum."""
    wing = variance / 2 / 100**2
    values = (total * np.array([wing, 1 - 2 * wing, wing])).T
    correlation = xr.DataArray(values, {"t_sample": T, "site": [-100, 0, 100]})
    return made_up(error, about).assign(correlation=correlation)


def test_only_a_variance_that_is_or_becomes_straight_has_a_constant():
    line = qh.transport(spreading(3.0 * T * (1 + 0.01 * (-1) ** T)))
    assert (line.diffusion_constant, line.sensitivity) == pytest.approx((1.5, 0.015))
    assert qh.transport(spreading(T ** (4 / 3))).diffusion_constant is None
    level = qh.transport(spreading(T**1.1))
    assert "levels off" in level.verdict
    assert level.sensitivity == pytest.approx(0.55 * (39**0.1 - 20**0.1), rel=0.01)
    # D(t) creeps too fast in a window too short to move it much, or swings without a trend.
    assert qh.transport(spreading(T**1.3), window=(30, 40)).diffusion_constant is None
    swinging = spreading(3.0 * T + 0.4 * np.cos(T * np.pi / 2))
    assert qh.transport(swinging, window=(24, 40)).diffusion_constant is None


def test_the_times_that_transport_trusts():
    def last(data):
        found = qh.transport(data)
        return found.variance.t_sample[-1], found.verdict

    drifting = 1 + 0.0009 * T  # which passes 2% after t = 22
    assert last(spreading(3.0 * T, drifting))[0] == 40  # by the bound
    end, verdict = last(unbounded := spreading(3.0 * T, drifting, error=T > 10))
    assert end == 22 and "truncation" in verdict and "the only sign" in verdict
    checked = unbounded.assign(correlation_variance=((), 0, {"trusted_until": 30}))
    end, verdict = last(checked)
    assert end == 30 and "the only sign" not in verdict
    end, verdict = last(spreading(3.0 * T, np.where(T == 25, 1.2, 1)))
    assert end == 24 and "as the sum drifts" in verdict
    with pytest.raises(ValueError, match="conserved density"):
        qh.transport(spreading(3.0 * T, 1 + 0.04 * T))
    current = xr.DataArray(np.outer(1 + 0 * T, [1, 1e-9, -1]), {"t": T, "site": range(3)})
    with pytest.raises(ValueError, match="conserved density"):
        qh.transport(current)


def test_an_end_of_the_chain_cuts_transport_short_or_leaves_no_constant():
    found = qh.transport(data := spreading(3.0 * T, right_end_from=20))
    assert (found.diffusion_constant, found.fit.window[1]) == (pytest.approx(1.5), 20)
    assert qh.transport(data, window=(10, 40)).diffusion_constant is None


def test_rescaling_after_truncation_is_no_drift():
    data = spreading(3.0 * T, np.exp(0.01 * T)).assign(discarded_weight=("t", 0.02 * T))
    np.testing.assert_allclose(connected(data.assign(norm=("t", 2 + 0 * T))).sum("site"), 1)
    noisy = data.assign(norm=("t", 0.9**T))  # which is never scaled back
    np.testing.assert_allclose(connected(noisy), data.correlation)


def extrapolated(constants, wobble=0.0):
    variance = 2.0 * T * (1 + wobble * (-1) ** T)
    return qh.transport([spreading(x * variance, gamma=k) for k, x in constants.items()])


def test_the_doubt_of_an_extrapolation():
    straight = extrapolated({0.1: 1.1, 0.2: 1.2, 0.3: 1.3}, wobble=0.01)
    assert (straight.diffusion_constant, straight.sensitivity) == pytest.approx((1, 0.1 + 0.013))
    assert "further off" not in straight.verdict
    bent = extrapolated({0.1: 1.1, 0.2: 1.1, 0.3: 1.3})  # on a parabola through 1.3 at γ = 0
    assert bent.sensitivity == pytest.approx(0.2) and "still changes" in bent.verdict
    assert "cannot show" in extrapolated({0.1: 1.1, 0.2: 1.2}).verdict


def test_what_cannot_be_extrapolated():
    good = spreading(3.0 * T, gamma=0.2)
    found = qh.transport([good, spreading(3.0 * T, 1.0 + T, gamma=0.1)])
    assert found.diffusion_constant is None and "γ = 0.1 is left out" in found.verdict
    weaker = good.assign_attrs(gamma=0.1)
    for cases in ([good], [good, good, weaker], [good, weaker.assign_attrs(daoe_length=3)]):
        with pytest.raises(ValueError, match="one length and period"):
            qh.transport(cases)


def front_at(places, height=1.0, error=0.0, **about):
    """A weight on one gate in each layer, which is `places` gates behind the light cone."""
    sites = np.arange(-100, 100)
    weights = height * (sites[:, None] == T - 1 - 2 * places)
    profile = xr.DataArray(weights.T, {"t_sample": T, "site": sites})
    return made_up(error, about).assign(right_weight=profile)


def test_the_times_that_a_front_uses():
    assert qh.front(front_at(0, error=T > 30)).t[-1] == 30
    assert qh.front(front_at(0, left_end_from=10, right_end_from=20)).t[-1] == 20
    assert qh.front(front_at(0, height=1e-30).right_weight).t[-1] == 40  # in its own unit
    with pytest.raises(ValueError, match="there is no front"):
        qh.front(front_at(0, height=1e-30))
    assert qh.front(front_at(np.minimum(T, 20))).velocity == pytest.approx(1)  # once it has formed


def test_a_velocity_ignores_a_dip_and_reports_scatter():
    dipping = qh.front(front_at(10 * (T == 39)))
    assert (dipping.velocity, dipping.velocity_error) == pytest.approx((1, 0))
    places = np.random.default_rng(0).integers(0, 8, len(T))
    _, covariance = np.polyfit(T[20:], 2 * places[20:], 1, cov=True)
    assert qh.front(front_at(places)).velocity_error == pytest.approx(covariance[0, 0] ** 0.5, 0.35)


@pytest.mark.parametrize(
    ("height", "position"),
    [(0.3, 39.5), (0.01, 39.5), (0.1 * 0.9**T, 29.5), (1e-8, 29.5)],
    ids=["high", "faint", "fading", "noise"],
)
def test_the_front_is_the_outermost_peak_that_is_high_or_lasts(height, position):
    weights = front_at(5).right_weight + front_at(0, height).right_weight
    assert qh.front(weights).position[-1] == pytest.approx(position)


def test_one_profile_cannot_show_that_a_faint_peak_lasts():
    weights = front_at(5).right_weight + front_at(0, 0.1).right_weight
    assert qh.front(weights[-1]).position.item() == pytest.approx(29.5)


def test_a_variance_that_is_only_rounding_has_no_law():
    still = qh.transport(spreading(1e-14 * T**2))
    assert still.diffusion_constant is None and still.fit.best == "constant"
    assert "no spreading" in still.verdict and "exponent" not in still.verdict
    assert qh.transport(spreading(2e-7 * T)).diffusion_constant == pytest.approx(1e-7)


def test_a_creeping_constant_is_read_at_the_last_times():
    found = qh.transport(spreading(T + 0.0003 * T**2))
    assert found.fit.best == "linear" and "levels off" in found.verdict
    assert found.diffusion_constant == pytest.approx(0.5 + 0.0003 * 34.5)


def test_a_check_of_the_correlation_does_not_speak_for_its_variance():
    data = spreading(3.0 * T, 1 + 0.0009 * T, error=T > 10)
    data.correlation.attrs["trusted_until"] = 35
    assert qh.transport(data).variance.t_sample[-1] == 22  # as if there had been no check
    checked = data.assign(correlation_variance=((), 0, {"trusted_until": 15}))
    assert qh.transport(checked).variance.t_sample[-1] == 15


def test_a_line_far_from_no_damping_says_little_about_it():
    narrow = extrapolated({0.2: 1.2, 0.21: 1.21, 0.22: 1.22}).verdict
    assert "shorter way" in narrow and "no longer linear" not in narrow
    saturated = extrapolated({20: 1, 40: 1, 60: 1}).verdict
    assert "no longer linear" in saturated and "shorter way" not in saturated
    assert "further off" not in extrapolated({0.2: 1.2, 0.3: 1.3, 0.4: 1.4}).verdict

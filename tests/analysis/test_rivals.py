"""When a law of growth is named, on curves that are made up to fool the rule."""

import numpy as np
import pytest
import xarray as xr

import qhcg_tn as qh
from qhcg_tn.analysis.laws import fit_laws, judge

T = np.arange(1, 101)
NOISE = np.random.default_rng(0).normal(size=len(T))
SWELL = np.sin(np.pi * (T - 25) / 75) ** 2  # wiggles that vanish at the ends bias no fit
CURVES = {
    "saturation": (1 - np.exp(-T / 60), "saturating"),
    "early saturation": (1 - np.exp(-T / 15), "saturating"),
    "saturation after the window": (1 - np.exp(-T / 600), None),
    "exponential": (np.exp(T / 20) + 3, "exponential"),
    "doubling": (2.0**T, "exponential"),
    "exponential after the window": (np.exp(T / 300), None),
    "inflection in ln t": (T / (T + 50), None),
    "slow inflection": (T**0.5 / (7 + T**0.5), None),
    "tanh": (np.tanh(T / 60), None),
    "from t to ln t": (np.log(1 + T / 30), None),
    "from t to its square": (T + 0.002 * T**2, None),
    "square of ln t": (np.log(T) ** 2, None),
    "t ln t": (T * np.log(T), None),
    "small power": (T**0.03, "power"),
    "small power with an offset": (T**0.03 + 7, "offset power"),
    "nearly linear power": (T**1.03, "power"),
    "ln t with a correction": (np.log(1 + T), "logarithmic"),
    "ln t on a high level": (100 + np.log(T) / 2, "logarithmic"),
    "ln t with little noise": (np.log(T) + 1e-3 * NOISE, "logarithmic"),
    "ln t with fast wiggles": (np.log(T) + 0.03 * np.sin(1.5 * T) * SWELL, None),
    "ln t with wiggles": (np.log(T) + 0.01 * np.sin(T), None),
    "noisy line": (T + 0.1 * NOISE, "linear"),
    "staircase": (np.ceil(T / 2), "linear"),
    "a law for each parity": (T ** (0.5 + 0.1 * (-1) ** T), None),
    "small drift with noise": (10 + 0.2 * np.log(T) + 0.05 * NOISE, None),
    "small swings": (1 + 0.01 * np.sin(T), "constant"),
    "large swings": (1 + 0.3 * np.sin(1.5 * T) * SWELL, None),
}


def fitted(values, t=T, **options):
    return qh.fit_growth(xr.DataArray(values, {"t": t}), **options)


@pytest.mark.parametrize("name", CURVES)
def test_which_law_is_named(name):
    values, law = CURVES[name]
    assert fitted(values).best == law


def test_the_parameters_of_the_exponential_laws():
    for name, rate in ("saturating", -1 / 60), ("exponential", 1 / 20):
        law = fitted(values := 3 - 2 * np.exp(rate * T)).laws[name]
        assert (law.prefactor, law.second, law.offset) == pytest.approx((-2, abs(rate), 3), 1e-5)
        np.testing.assert_allclose(law(T), values, atol=1e-4)


def test_geometric_times_are_enough():
    t = 2 ** np.arange(1, 14)
    for values, law in [(np.log(t), "logarithmic"), (t**0.5 + 3, "offset power"), (t, "linear")]:
        assert fitted(values, t).best == law
    assert fitted(t / (t + 2000), t).best is None


def test_a_third_parameter_needs_a_fifth_time():
    t = np.arange(2, 11, 2)
    assert [fitted(x**0.5 + 3, x).best for x in (t, t[:4])] == ["offset power", None]


def test_a_law_that_is_left_out_is_no_rival():
    series = [(T.astype(float), T**0.03 + 1)]
    assert judge(fit_laws(series), series, 0)[0] == "offset power"
    assert judge(fit_laws(series, ["logarithmic", "linear"]), series, 0)[0] == "logarithmic"
    assert judge(fit_laws(series, ["linear"]), series, 0)[0] is None


@pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
def test_eight_layers_of_a_perturbed_gas_name_no_law():
    run = qh.evolve(qh.gates.perturbed_hardcore(3, 0.1), "1,2", 8, max_bond=32)
    assert qh.fit_growth(run, most_discarded=1).best is None

import numpy as np
import pytest
import xarray as xr

import qhcg_tn as qh

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
GATE, E12 = qh.gates.hardcore(3), qh.ket_bra(1, 2, 3)


def test_front_of_a_moving_gaussian():
    t, site = np.array([400, 601, 800])[:, None], np.arange(-900, 900)
    weights = np.exp(-((site - 0.6 * t) ** 2) / (2 * t)) / np.sqrt(2 * np.pi * t)
    profile = xr.DataArray(weights * (1 + 0.5 * (-1.0) ** site), {"t": t[:, 0], "site": site})
    for side in ("right", "left"):
        found = qh.front(profile, side)
        assert found.velocity == pytest.approx(0.6, abs=5e-3)
        assert found.mean_velocity == pytest.approx(0.6, abs=5e-3)
        # The full width at half maximum of a Gaussian with variance t.
        np.testing.assert_allclose(found.width, np.sqrt(8 * np.log(2) * t[:, 0]), rtol=0.01)
        np.testing.assert_allclose(found.height, weights.max(axis=1), rtol=0.01)


def test_the_gas_front_is_frozen():
    run = qh.evolve(GATE, E12, 60, record=qh.Record(weights=True))
    late = qh.front(run).sel(t=slice(30, None))
    # `exact.frozen_front` puts 4/9 on the last gate and 4/27 on the one before, each over two
    # sites. Interpolation reaches half the height 1 site ahead of the peak and 1.5 behind it.
    np.testing.assert_allclose(late.height, 2 / 9, atol=1e-8)
    np.testing.assert_allclose(late.width, 2.5, atol=1e-6)
    assert qh.front(run, "left").velocity == pytest.approx(-1)
    assert qh.front(run.operator.right_weight()).position.item() == pytest.approx(late.position[-1])


def test_the_faint_front_of_a_dense_gas_moves_with_the_light_cone():
    run = qh.evolve(GATE, E12, 40, density=0.98, record=qh.Record(weights=True))
    for last in (20, 40):  # the inner flank of the peak comes into view between these
        assert qh.front(run.data.sel(t_sample=slice(last))).velocity == pytest.approx(1)
    assert qh.front(run, "left").velocity == pytest.approx(-1)

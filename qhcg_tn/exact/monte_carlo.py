"""What `qhcg_tn.monte_carlo` offers; its conventions are stated there."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import xarray as xr

from ..model.gates.ensemble import checked_ensemble
from ..model.operators.geometry import light_cone
from ..model.operators.matrices import gas_matrices
from ..support import checks
from ..support.aliases import Array, MatrixLike
from .automaton import collide

_BATCH_ENTRIES = 2**20
_Estimator = Callable[[Array], Array]  # from states over (site, sample) to values over the same


def correlation(
    operator: MatrixLike,
    probe: MatrixLike,
    t: int,
    *,
    samples: int = 10_000,
    seed: int = 0,
    density: float | None = None,
    q: int | None = None,
) -> xr.Dataset:
    """Estimate tr(ρ W_i O(t)) on every site i of the light cone.

    Args:
        operator: The diagonal one-site operator O, which begins on site 1.
        probe: The one-site probe W.
        t: The number of layers.
        samples: How many configurations to draw.
        seed: The seed from which they are drawn.
        density: The share of sites that hold a particle. By default it is 1 - 1/q, as at infinite
            temperature.
        q: The number of states of a site, for an operator and a probe that are names.
    """
    diagonal, probe = _checked(operator, probe, q)

    def estimates(states: Array) -> Array:
        return np.diag(probe)[states] * diagonal[_origin(states)]

    return _average(estimates, len(diagonal), t, samples, seed, density)


def otoc(
    operator: MatrixLike,
    probe: MatrixLike,
    t: int,
    *,
    samples: int = 10_000,
    seed: int = 0,
    density: float | None = None,
    q: int | None = None,
) -> xr.Dataset:
    """Estimate ‖[W_i, O(t)]‖², from how O(t) answers a change of the state on site i.

    The `operator`, `probe`, `t`, `samples`, `seed`, `density` and `q` are as in `correlation`.
    """
    diagonal, probe = _checked(operator, probe, q)
    q = len(diagonal)
    chances = checked_ensemble(q, density=density) or [1 / q] * q
    pairs = np.argwhere(probe - np.diag(np.diag(probe)))

    def estimates(states: Array) -> Array:
        # O(t) is a function f of the configuration, so the commutator has the entries
        # W_xy (f(y) - f(x)), where f(x) is taken with the state x on this site.
        result = np.zeros(states.shape)
        for site in range(len(states)):
            changed, f = states.copy(), {}
            for state in np.unique(pairs):
                changed[site] = state
                f[state] = diagonal[_origin(changed)]
            result[site] = sum(abs(probe[x, y] * (f[x] - f[y])) ** 2 * chances[y] for x, y in pairs)
        return result

    return _average(estimates, q, t, samples, seed, density)


def _origin(states: Array) -> Array:
    """The state of site 1 at time 0, for light cones (sites, samples) at time t."""
    states = states.copy()
    while len(states) > 2:
        states[::2], states[1::2] = collide(states[::2], states[1::2])
        states = states[1:-1]
    return collide(states[0], states[1])[1] if len(states) == 2 else states[0]


def _average(
    estimates: _Estimator, q: int, t: object, samples: object, seed: object, density: object
) -> xr.Dataset:
    sites = light_cone(checks.whole_number("t", t, low=0))
    samples = checks.whole_number("samples", samples, low=2)
    random = np.random.default_rng(checks.whole_number("seed", seed, low=0))
    batch = max(_BATCH_ENTRIES // len(sites), 1)
    ensemble = checked_ensemble(q, density=density)
    origin, total, squares = None, 0.0, 0.0
    for done in range(0, samples, batch):
        shape = (len(sites), min(batch, samples - done))
        if ensemble is None:
            states = random.integers(q, size=shape, dtype=np.min_scalar_type(q))
        else:
            states = random.choice(q, shape, p=ensemble).astype(np.min_scalar_type(q))
        values = estimates(states)
        # Sums are taken about the first batch's mean, so that the variance suffers no cancellation.
        origin = values.mean(axis=1) if origin is None else origin
        values = values - origin[:, None]
        total, squares = total + values.sum(axis=1), squares + (abs(values) ** 2).sum(axis=1)
    variance = np.maximum(squares - abs(total) ** 2 / samples, 0) / (samples - 1)
    mean, error = np.add(origin, total / samples), np.sqrt(variance / samples)  # type: ignore[arg-type]
    coords = {"site": np.array(sites), "t": sites[-1] if len(sites) > 1 else 0}
    return xr.Dataset({"value": ("site", mean), "error": ("site", error)}, coords)


def _checked(operator: object, probe: object, q: int | None) -> tuple[Array, Array]:
    operator, probe = gas_matrices({"operator": operator, "probe": probe}, q)
    if np.count_nonzero(operator) != np.count_nonzero(np.diag(operator)):
        raise ValueError("operator must be diagonal for the automaton, got off-diagonal entries")
    if probe.shape != operator.shape:
        raise ValueError(
            f"probe must have the operator's shape {operator.shape}, got {probe.shape}"
        )
    return np.diag(operator), probe

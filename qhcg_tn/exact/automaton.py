"""What `qhcg_tn.automaton` offers; its conventions are stated there."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..support import checks
from ..support.aliases import Array, Integers


def collide(left: Array, right: Array) -> tuple[Array, Array]:
    """The two-site rule: the states `left` and `right` swap wherever one of them is a vacancy."""
    blocked = (left != 0) & (right != 0)
    return np.where(blocked, left, right), np.where(blocked, right, left)


def evolve(
    configuration: Integers, t: int, *, boundary: str = "ring", backward: bool = False
) -> Array:
    """The configuration after the layers 0..t-1.

    Args:
        configuration: The state of each site, on the last axis, where 0 is a vacancy.
        t: The number of layers.
        boundary: Whether the chain is a "ring" or "open".
        backward: Whether to undo those layers instead.

    >>> evolve([1, 0, 2, 3], 1)
    array([0, 1, 2, 3])
    """
    state, t = _checked(configuration, boundary), checks.whole_number("t", t, low=0)
    for layer in reversed(range(t)) if backward else range(t):
        _apply_layer(state, layer, boundary)
    return state


def history(configuration: Integers, t: int, *, boundary: str = "ring") -> xr.DataArray:
    """The space-time picture at the times 0 to `t`, with dims (t, ..., site).

    The `configuration` and the `boundary` are as in `evolve`.
    """
    state, t = _checked(configuration, boundary), checks.whole_number("t", t, low=0)
    checks.fits_in_memory("this history", 2 * state.nbytes * (t + 1), "choose a smaller t")
    frames = [state.copy()]
    for layer in range(t):
        _apply_layer(state, layer, boundary)
        frames.append(state.copy())
    dims = ["t", *(f"batch_{n}" for n in range(state.ndim - 1)), "site"]
    coords = {"t": np.arange(t + 1), "site": np.arange(state.shape[-1])}
    return xr.DataArray(np.array(frames), coords, dims, "species")


def random_configuration(q: int, sites: int, seed: int) -> Array:
    """A number of `sites`, each in one of `q` equally likely states, drawn from a `seed`."""
    random = np.random.default_rng(checks.whole_number("seed", seed, low=0))
    q, sites = checks.whole_number("q", q, low=2), checks.whole_number("sites", sites, low=2)
    return random.integers(q, size=sites)


def _apply_layer(state: Array, layer: int, boundary: str) -> None:
    length = state.shape[-1]
    left = np.arange(layer % 2, length if boundary == "ring" else length - 1, 2)
    right = (left + 1) % length
    state[..., left], state[..., right] = collide(state[..., left], state[..., right])


def _checked(configuration: object, boundary: str) -> Array:
    checks.one_of("boundary", boundary, ["ring", "open"])
    state = checks.whole_numbers("configuration", configuration, low=0)
    if state.ndim == 0 or state.shape[-1] < 2 or (boundary == "ring" and state.shape[-1] % 2):
        raise ValueError(
            "configuration must have two or more sites, and an even number on a ring; "
            f"got shape {state.shape}"
        )
    return state

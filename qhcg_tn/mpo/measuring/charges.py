"""The Schmidt weights at a cut, sorted by the charge [Q_left, ·] (arXiv:2309.04032)."""

import numpy as np

from ...support.aliases import Array
from ...support.linalg import eigh, singular_values
from ..chain import Chain
from ..closure import coefficients

# A charge counts as definite if its standard deviation, in units of the range of Q on one site, is
# below the first of these plus the truncation error, and also below the second.
_DEFINITE, _MOST_BLUR = 1e-3, 0.2
_NO_WEIGHT = 1e-26  # a sector with less is rounding
_MOST_CHARGES = 10**5


def sectors(chain: Chain, charge: Array, place: int, error: float) -> dict[float, Array]:
    """The weights of each charge, on the bond left of tensor `place`.

    Truncation need not keep the charge definite. It blurs it by about the chain's relative `error`.
    """
    levels = eigh(charge)[0]
    total, variance, right = _moments(chain, charge, place)
    if variance > (min(_DEFINITE + error, _MOST_BLUR) * np.ptp(levels)) ** 2:
        raise ValueError(
            "the operator must have a definite charge, [Q, O] = k O, and the circuit must conserve "
            f"Q; here k is {total:.4g} ± {variance**0.5:.2g}"
        )
    # The left charge of each eigenvector is the total less its right charge.
    values, vectors = eigh(right)
    # Rounding blurs the faintest Schmidt vectors, so each goes to the nearest possible charge.
    possible = _possible(levels, place, abs(total - values).max())
    nearest = possible[np.searchsorted((possible[1:] + possible[:-1]) / 2, total - values)]
    found, weights = {}, chain.schmidt[place] / np.linalg.norm(chain.schmidt[place])
    for value in np.unique(nearest):
        part = singular_values(weights[:, None] * vectors[:, nearest == value]) ** 2
        if part.sum() > _NO_WEIGHT:
            found[float(f"{value:.9g}")] = part
    return found


def _moments(chain: Chain, charge: Array, place: int) -> tuple[float, float, Array]:
    """The mean and variance of [Q, ·] on the whole chain, and its matrix right of the bond."""
    images = charge @ chain.basis - chain.basis @ charge
    once, twice = coefficients(chain.basis, images).T, coefficients(images, images).T
    first = second = at_bond = np.zeros((1, 1))
    for n in reversed(range(len(chain.tensors))):
        array = chain.tensors[n].dense()
        bra, turned = array.conj().reshape(len(array), -1), once @ array
        squared = twice @ array + 2 * turned @ first.T + array @ second.T
        first, second = (bra @ x.reshape(bra.shape).T for x in (turned + array @ first.T, squared))
        at_bond = first if n == place else at_bond
    mean = first.real.item()
    return mean, second.real.item() - mean**2, at_bond


def _possible(levels: Array, sites: int, largest: float) -> Array:
    """The eigenvalues of [Q, ·] on that many sites, up to a size a little beyond `largest`.

    Each is a sum over the sites of one difference of Q's `levels`.
    """
    unit = np.ptp(levels) or 1.0
    steps, found = np.unique(np.subtract.outer(levels, levels)), np.zeros(1)
    for _ in range(sites):
        sums = np.sort(np.add.outer(found, steps).ravel())
        sums = sums[abs(sums) <= largest + 2 * unit]
        sums = sums[np.diff(sums, prepend=-np.inf) > 1e-9 * unit]
        if len(sums) == len(found) or len(sums) > _MOST_CHARGES:
            break
        found = sums
    return np.where(abs(found) < 1e-9 * unit, 0.0, found)

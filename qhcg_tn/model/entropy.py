"""Entropies of Schmidt weights, in natural logarithms."""

import math

import numpy as np

from ..support.aliases import Array


def entropies(weights: Array, starts: Array, alpha: float) -> Array:
    """Rényi entropies of spectra laid end to end; spectrum i begins at `starts[i]`.

    Each spectrum is non-negative and is normalised here. alpha = 1 is von Neumann's entropy.
    """

    def per_spectrum(values: Array) -> Array:
        return np.add.reduceat(values, starts)

    lengths = np.diff(starts, append=len(weights))
    weights = weights / np.repeat(per_spectrum(weights), lengths)
    present = weights > 0
    logs = np.log(np.where(present, weights, 1.0))
    largest = np.maximum.reduceat(weights, starts)
    if alpha == 1:
        result = -per_spectrum(weights * logs)
    elif alpha == math.inf:
        result = -np.log(largest)
    elif abs(alpha - 1) < 0.01:  # the plain formula is 0/0 here
        result = np.log1p(per_spectrum(weights * np.expm1((alpha - 1) * logs))) / (1 - alpha)
    else:  # measured from the largest weight, so that a large alpha does not underflow
        ratios = (weights / np.repeat(largest, lengths)) ** alpha
        result = (alpha * np.log(largest) + np.log(per_spectrum(ratios * present))) / (1 - alpha)
    return np.maximum(result, 0.0) + 0.0  # never -0.0


def entropy(weights: Array, alpha: float = 1) -> float:
    """The Rényi entropy of one spectrum.

    >>> round(entropy(np.array([0.5, 0.5])), 4)
    0.6931
    """
    return float(entropies(weights, np.zeros(1, dtype=int), alpha)[0])

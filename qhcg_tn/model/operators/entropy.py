"""Entropies of Schmidt weights, in natural logarithms."""

import math

import numpy as np

from ...support.aliases import Array


def entropies(weights: Array, starts: Array, alpha: float) -> Array:
    """Rényi entropies of spectra laid end to end; spectrum i begins at `starts[i]`.

    Each spectrum is descending and is normalised here. alpha = 1 is von Neumann's entropy.
    """

    def per_spectrum(values: Array) -> Array:
        return np.add.reduceat(values, starts)

    # With the ratios r_i = p_i / p_0 for i > 0 and their sum R, S = log(1 + R) + excess, where
    # excess = log((1 + Σ r^α) / (1 + R)) / (1 - α). In this form an entropy far below 1e-16 keeps
    # its digits, and a large alpha does not underflow.
    lengths = np.append(starts[1:], len(weights)) - starts
    ratios = weights / np.repeat(weights[starts], lengths)
    ratios[starts] = 0
    logs, rest = np.log(np.where(ratios > 0, ratios, 1.0)), per_spectrum(ratios)
    if alpha == 1:
        excess = -per_spectrum(ratios * logs) / (1 + rest)
    elif alpha == math.inf:
        excess = 0 * rest
    elif abs(alpha - 1) < 0.01:  # the plain formula is 0/0 here
        gain = per_spectrum(ratios * np.expm1((alpha - 1) * logs))
        excess = np.log1p(gain / (1 + rest)) / (1 - alpha)
    else:
        powers = per_spectrum(ratios**alpha * (ratios > 0))
        excess = (np.log1p(powers) - np.log1p(rest)) / (1 - alpha)
    return np.maximum(np.log1p(rest) + excess, 0.0) + 0.0  # never -0.0


def entropy(weights: Array, alpha: float = 1) -> float:
    """The Rényi entropy of one spectrum.

    >>> round(entropy(np.array([0.5, 0.5])), 4)
    0.6931
    """
    return float(entropies(np.sort(weights)[::-1], np.zeros(1, dtype=int), alpha)[0])

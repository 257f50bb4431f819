"""The difference of two chains. Its norm loses no digits, as one built from overlaps would."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from ...support.arrays import snap
from ...support.checks import real_if_possible
from ..chain import Chain, Scale
from ..closure import coefficients, widen
from ..tensor import Tensor, contract, direct_sum


def subtract(first: Chain, second: Chain) -> Chain:
    """first - second, as the direct sum of their tensors, in canonical form."""
    start = min(first.first_site, second.first_site)
    sites = range(start, max(first.sites.stop, second.sites.stop))
    if len(second.basis) > len(first.basis):  # the wider basis is the one to keep sparse
        first, second = (replace(chain, scale=chain.scale.times(-1)) for chain in (second, first))
    basis = widen(first.basis, second.basis)
    change = scipy.sparse.csc_array(snap(coefficients(basis, second.basis).T, 1e-15))
    upper = first.padded(sites).tensors
    lower = [tensor.mapped(change) for tensor in second.padded(sites).tensors]

    exponent = max(first.scale.exponent, second.scale.exponent)
    a, b = (c.scale.factor * 2.0 ** (c.scale.exponent - exponent) for c in (first, second))
    tensors = [direct_sum(pair, (True, False, True)) for pair in zip(upper, lower, strict=True)]
    signs = Tensor.from_dense(real_if_possible(np.array([[[a, -b]]])))
    tensors[0] = contract(signs, tensors[0])
    tensors[-1] = contract(tensors[-1], Tensor.from_dense(np.ones((2, 1, 1))))
    return Chain.from_tensors(basis, tensors, sites.start, Scale(1.0, exponent), first.ensemble)

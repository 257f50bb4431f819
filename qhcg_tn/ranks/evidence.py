"""Which times show the law of the circuit, and not the operator's width or the chain's length."""

from ..model.circuits.circuit import Circuit


def diagnostic_times(circuit: Circuit, support: range, last: int) -> range:
    """From when the operator's sites have all met, until an end of the chain is felt."""
    return range(_met(circuit, support, last), _end_felt(circuit, support, last))


def _met(circuit: Circuit, support: range, last: int) -> int:
    """The first time at which the cone of each outer site covers the other, or last + 1.

    Until then further sites keep coming within reach of a cut, and each can multiply the rank.
    """
    cones = zip(circuit.cones(support[:1], last), circuit.cones(support[-1:], last), strict=True)
    for t, (left, right) in enumerate(cones):
        if support[-1] in left and support[0] in right:
            return t
    return last + 1


def _end_felt(circuit: Circuit, support: range, last: int) -> int:
    """The first time at which the cone lacks a gate of the infinite chain, or last + 1."""
    for step in range(last if circuit.sites is not None else 0):
        for layer in circuit.layers(step):
            windows = layer.windows(support, circuit.sites)
            if windows != layer.windows(support, None):
                return step + 1
            support = layer.spread(support, windows)
    return last + 1

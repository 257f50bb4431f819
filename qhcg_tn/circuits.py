"""Circuits beyond one repeated two-site gate. Each goes wherever a gate goes."""

from .model.circuits import names  # noqa: F401  (it registers every name of a gate or circuit)
from .model.circuits.channels import amplitude_damping, channel, dephasing, depolarising
from .model.circuits.circuit import Circuit, Layer
from .model.circuits.daoe import daoe
from .model.circuits.onsite import onsite
from .model.circuits.periodic import folded_xxz, periodic, rule54, rule150, rule201, staggered
from .model.circuits.sequence import sequence
from .model.circuits.trotter import trotter
from .model.circuits.varying import in_state_order

__all__ = [
    "Circuit",
    "Layer",
    "amplitude_damping",
    "channel",
    "daoe",
    "dephasing",
    "depolarising",
    "folded_xxz",
    "in_state_order",
    "onsite",
    "periodic",
    "rule54",
    "rule150",
    "rule201",
    "sequence",
    "staggered",
    "trotter",
]


def __dir__() -> list[str]:
    return __all__

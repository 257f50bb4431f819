"""What a gate is called, from its matrix alone."""

import numpy as np

from ..text.captions import Caption, verbatim, with_parameters
from ..text.recipes import CIRCUITS
from .library import swap, xxz
from .permutations import images_of, square_root, typeset_permutation
from .unitaries import Gate, same_gate

_LARGEST_LISTED_Q = 4  # beyond this a list of images is too long for a name


def gate_caption(gate: Gate, q: int) -> Caption:
    """Its label is the name by which the command would make this gate, where there is one."""
    if q <= _LARGEST_LISTED_Q and (images := images_of(gate)) is not None:
        for name, known in {"swap": swap(q), "square_root": square_root()}.items():
            if same_gate(gate, known):
                return registered_caption(name)
        listed = ",".join(map(str, images))
        return Caption(f"from_permutation:{listed}", typeset_permutation(listed))
    if q == 2:
        phase = -np.angle(gate[0, 0])  # which for an XXZ gate is dt Δ
        cosine, sine = (np.array([gate[1, 1], 1j * gate[1, 2]]) * np.exp(-1j * phase)).real
        if (dt := np.arctan2(sine, cosine) / 2) and same_gate(gate, xxz(dt, phase / dt), 1e-13):
            if abs(phase) > 1e-14 * abs(dt):
                return registered_caption("xxz", dt=f"{dt:.6g}", delta=f"{phase / dt:.6g}")
            return registered_caption("xx", dt=f"{dt:.6g}")
    return verbatim("a repeated two-site gate")


def registered_caption(name: str, **values: str) -> Caption:
    """That of a gate or a circuit in the registry, with these parameters."""
    listed = ",".join(f"{key}={value}" for key, value in values.items())
    label = f"{name}:{listed}" if values else name
    return Caption(label, with_parameters(CIRCUITS[name].title, values))

"""The key of a case, which is made from what the user gave and from nothing that was computed.

It has two parts. The `family` covers all but the times and the entries of arrays, so cases that
differ by rounding share it. The rest covers the names, seeds, parameters and arrays as given.
"""

from ..model.circuits.stored import identifying_gates
from ..model.gates.maps import identifying_matrix
from ..runs.files.storage import description
from ..runs.problem import Problem
from ..support import trees


def family(problem: Problem) -> str:
    return trees.hashed(trees.outline([description(problem), problem.initial.sites]))[:12]


def fingerprint(problem: Problem) -> str:
    t, circuit, recording = problem.t, problem.circuit, problem.recording
    parts = [trees.digest([t, recording.times, problem.as_given, recording.description()])]
    if circuit.is_opaque:  # a function's code says little; its gates say all
        gates = identifying_gates(circuit, problem.initial.sites, t)
        parts += (trees.digest([*place, identifying_matrix(gate)]) for *place, gate in gates)
    return f"{family(problem)}-{trees.hashed(''.join(parts))[:20]}"

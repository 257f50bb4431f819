"""Seeded runs in which a slow process can hide below the cutoff, and their dense evolution.

tests/runs/test_slow_processes.py takes a few, and benchmarks/slow_processes.py takes many.
"""

import functools

import numpy as np
import scipy.linalg
from reference import XXZ, X, Y, Z, embedded, entropy, random_matrix

import qhcg_tn as qh
from qhcg_tn.model.circuits.varying import as_circuit
from qhcg_tn.model.gates.maps import sides
from qhcg_tn.model.gates.unitaries import dense

SITES, START = range(1, 7), 3
STATE, NUMBER = np.array([0.8, 0.6]), np.diag([0, 1])
KINDS = "localised", "small steps", "weak link", "weak noise", "survivor", "rare sector", "auto"


def hermitian(seed):
    return (matrix := random_matrix(4, seed)) + matrix.conj().T


def gentle(angle, seed):
    return scipy.linalg.expm(-0.5j * angle * hermitian(seed))


def case(seed):
    """The arguments of `evolve`, and for substeps="auto" the dense Hamiltonian."""
    rng, trotter, kind = np.random.default_rng(seed), qh.circuits.trotter, KINDS[seed % len(KINDS)]
    tolerance, t, whole = rng.choice([1e-2, 1e-3]), int(rng.integers(15, 40)), None
    # All steps together turn the operator by about this much, though each hardly does.
    angle, hopping = 10 ** rng.uniform(-2, -0.5), 10 ** rng.uniform(-2.5, -0.5)
    fields = dict(zip(SITES, rng.uniform(-3, 3, 6), strict=True))
    operator = [X, Z, random_matrix(2, seed), X + 1j * Y][rng.integers(4)]
    record = [
        {},
        {"correlation": random_matrix(2, 99)},
        {"expectation": STATE},
        {"otoc": X, "renyi": [0.5, 2]},
    ][rng.integers(4)]
    bond = hopping * (np.kron(X, X) + np.kron(Y, Y)).real
    if kind in ("localised", "small steps", "auto"):
        dt, substeps = (0.1, 4) if kind == "localised" else (0.02, 6)
        dt, substeps, t = (0.3, "auto", t // 2) if kind == "auto" else (dt, substeps, t)
        bond = bond + angle / (t * dt * (1 if kind == "auto" else substeps)) * np.kron(Z, Z)
        terms = qh.term(bond, q=2) + qh.term("Z", fields)
        circuit = trotter(terms, dt, order=int(rng.choice([1, 2, 2])), substeps=substeps)
        if kind == "auto":
            whole = sum(embedded(bond, i, SITES) for i in SITES[:-1])
            whole = dt * (whole + sum(h * embedded(Z, i, SITES) for i, h in fields.items()))
    elif kind == "weak link":
        t, strong = 3 * t, qh.gates.xx(hopping)
        link = gentle(angle / t, seed) if seed % 2 else qh.gates.from_hamiltonian("ZZ", angle / t)
        circuit = qh.circuits.periodic([strong, link @ strong])
    elif kind == "weak noise":
        jumps = [qh.term(["X - 1j Y", "ZZ"][seed % 2], (angle / t) ** 0.5)]
        circuit = trotter(qh.term(bond, q=2) + qh.term("Z", fields), 0.2, substeps=2, jumps=jumps)
    elif kind == "survivor":  # dephasing spares the faint Z alone
        operator, t = X + angle**3 * Z, t // 2 + 10
        circuit = qh.circuits.sequence([XXZ, qh.circuits.dephasing(rng.uniform(0.1, 0.3))])
    else:
        operator, record, t = X + 1j * Y, {"charge": NUMBER}, t // 2
        circuit = qh.gates.xxz(angle / 3, rng.uniform(0, 2))
    max_bond = int(rng.integers(6, 24)) if rng.random() < 0.2 else None
    settings = {"gate": circuit, "operator": operator, "t": t, "tolerance": tolerance}
    return settings | {"max_bond": max_bond, "record": qh.Record(**record)}, whole


def operators(circuit, operator, t, whole=None):
    """O(0), ..., O(t) as matrices. `whole` is the Hamiltonian times one step."""
    circuit, matrix = as_circuit(circuit, START, SITES).seeded(0), embedded(operator, START, SITES)

    @functools.cache
    def maps(step):
        if whole is not None:
            return [[2 * [scipy.linalg.expm(-1j * whole)]]]
        return [
            [[embedded(dense(x), site, SITES) for x in pair] for pair in sides(layer.gate(site))]
            for layer in circuit.layers(step)
            for site in layer.windows(SITES, SITES)
        ]

    for step in range(t + 1):
        yield matrix
        for pairs in maps(step if circuit.is_opaque else step % 2):
            matrix = sum(bra.conj().T @ matrix @ ket for bra, ket in pairs)


def schmidt_matrix(matrix, cut):
    left = 2**cut
    return matrix.reshape(left, 64 // left, left, -1).transpose(0, 2, 1, 3).reshape(left**2, -1)


def weights(rows, total):
    return np.linalg.svd(rows, compute_uv=False) ** 2 / total


def measured(matrix, record, data):
    """One time's value of each variable, on the axes of `data`."""
    total, probes = np.linalg.norm(matrix) ** 2, {}
    spectra = [weights(schmidt_matrix(matrix, cut), total) for cut in data.cut.values]
    found = {"osee": [entropy(x) for x in spectra]}
    if "renyi" in data:
        found["renyi"] = [[entropy(x, alpha) for x in spectra] for alpha in data.alpha.values]
    for name in ("correlation", "otoc"):
        if name in data:
            probes[name] = [embedded(getattr(record, name), i, SITES) for i in data.site.values]
    if "correlation" in data:
        found["correlation"] = [np.trace(x @ matrix) / 64 for x in probes["correlation"]]
    if "otoc" in data:
        found["otoc"] = [np.linalg.norm(x @ matrix - matrix @ x) ** 2 / 64 for x in probes["otoc"]]
    if "expectation" in data:
        state = functools.reduce(np.kron, [STATE] * 6)
        found["expectation"] = state @ matrix @ state
    if "charge" in data.dims:
        cut = data.attrs.get("central_cut", 0)
        count = np.bitwise_count(np.arange(2**cut)).astype(int)
        charges, rows = np.subtract.outer(count, count).ravel(), schmidt_matrix(matrix, cut)
        sectors = [weights(rows[charges == x], total) for x in data.charge.values]
        found["charge_probability"] = [x.sum() for x in sectors]
        found["charge_osee"] = [entropy(x / (x.sum() or 1)) for x in sectors]
    return found


def certified_errors(settings, whole=None):
    """The run, and the largest error in each variable where it is trusted, in tolerances."""
    run = qh.evolve(**settings, start=START, sites=SITES)
    evolved = operators(settings["gate"], settings["operator"], settings["t"], whole)
    rows, errors = [measured(x, settings.get("record"), run.data) for x in evolved], {}
    for name in rows[0]:
        exact = np.array([row[name] for row in rows])
        unit = abs(exact).max() if name in ("correlation", "otoc") else 1
        unit = run.data.operator_norm if name == "expectation" else unit
        error = abs(run.data[name].values - exact)[: run.trusted_until[name] + 1]
        errors[name] = np.nanmax(error) / max(unit, 1e-12) / settings["tolerance"]
    return run, errors

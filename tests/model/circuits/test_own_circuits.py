"""A user's own `Circuit` is right with its three methods alone."""

import numpy as np
import pytest
from reference import Z, embedded, haar, random_matrix, relative_distance, whole_matrix

import qhcg_tn as qh
from qhcg_tn.circuits import Circuit, Layer

SWAP, NUMBER, DAMPING = qh.gates.swap(), np.diag([0.0, 1]), qh.circuits.amplitude_damping(0.3)


def own(layers, known=(SWAP,), **members):
    three = {
        "layers": lambda self, step: layers(step),
        "description": lambda self: ({}, []),
        "known_gates": property(lambda self: list(known)),
    }
    return type("Own", (Circuit,), three | members)(q=2)


def wall(gate, step):
    return Layer(2, 2, step, lambda site: gate)


def noisy_at_odd_steps(step):
    return [wall(SWAP, step), *(DAMPING.layers(step) if step % 2 else [])]


@pytest.mark.parametrize("engine", ["blocks", "quimb"])
@pytest.mark.parametrize("known", [[], [SWAP], [SWAP, *DAMPING.known_gates]], ids=len)
def test_noise_after_the_first_step_counts(known, engine, tmp_path):
    circuit, record = own(noisy_at_odd_steps, known), qh.Record(correlation=NUMBER)
    run = qh.evolve(circuit, NUMBER, 1, record=record, engine=engine).extend(4)
    # n shrinks by 1 - p at each damping, and tr n²/2 = 1/2.
    np.testing.assert_allclose(run.data.correlation.max("site"), [0.5, 0.5, 0.35, 0.35, 0.245])
    np.testing.assert_allclose(run.data.correlation_background, [0.25, 0.25, 0.175, 0.175, 0.1225])
    run.save(tmp_path / "run.nc")
    assert qh.load(tmp_path / "run.nc").operator.correlation(NUMBER).max() == pytest.approx(0.245)


def test_late_noise_is_refused_where_unitary_gates_are_needed():
    circuit = own(noisy_at_odd_steps)
    with pytest.raises(ValueError, match="must be unitary"):
        qh.rank_growth(circuit, "Z", 4)
    with pytest.raises(ValueError, match="a channel has no U"):
        qh.evolve(circuit, "I", 2, sites=range(4), picture="propagator")


@pytest.mark.parametrize("sites", [range(-1, 4), None])
def test_empty_steps_and_gates_that_are_not_listed(sites):
    gates, line = {1: SWAP, 3: haar(2, 0), 4: haar(2, 1)}, sites or range(-2, 6)
    circuit = own(lambda step: [wall(gates[step], step)] if step in gates else [])
    exact = embedded(Z, 1, line)
    for step, gate in gates.items():
        for whole in (embedded(gate, x, line) for x in line[:-1] if (x - step) % 2 == 0):
            exact = whole.conj().T @ exact @ whole
    run = qh.evolve(circuit, Z, 6, sites=sites)
    assert relative_distance(whole_matrix(run.operator, line), exact) < 1e-12
    assert run.data.sizes["t"] == len(qh.rank_growth(circuit, "Z", 6).rank) == 7


@pytest.mark.parametrize(
    ("layer", "cause"),
    [
        (wall(random_matrix(4, 0), 0), "must be unitary"),
        (wall(np.eye(8), 0), "4 x 4 array"),
        (wall(np.eye(4).tolist(), 0), "4 x 4 array"),
        (DAMPING.layers(0)[0]._replace(unitary=True), "unitary=False"),
    ],
)
def test_a_wrong_gate_is_refused_when_it_comes(layer, cause):
    with pytest.raises(ValueError, match=cause):
        qh.evolve(own(lambda step: [layer if step else wall(SWAP, 0)]), Z, 2)


def test_parameters_are_variables_of_a_sweep(tmp_path):
    def with_angle(angle):
        gate = qh.gates.xx(angle)
        return own(lambda step: [wall(gate, step)], parameters={"angle": angle, "t": 7})

    grid = {"circuit": [with_angle(0.1), with_angle(0.2), "swap"], "operator": "Z", "workers": 1}
    for _ in ("computed", "reused"):
        data = qh.sweep(2, **grid, store=tmp_path)
        np.testing.assert_array_equal(data.angle, [0.1, 0.2, np.nan])
        assert data.t.values.tolist() == [0, 1, 2]


def test_a_period_only_names_the_times():
    plain, timed = (qh.circuits.sequence([np.eye(4)], period) for period in (None, 1))
    assert qh.evolve(timed, Z, 3).operator.sites == qh.evolve(plain, Z, 3).operator.sites


def test_members_of_the_base_classes_can_be_overridden():
    def swaps(step):
        return [wall(SWAP, step)]

    def with_q(self, q):
        return qh.circuits.periodic([qh.gates.swap(q)])

    def afresh(self):
        raise LookupError("asked again")

    circuit = own(swaps, possible_q=(2, 4), with_q=with_q)
    assert qh.evolve(circuit, np.diag([1.0, 2, 3, 4]), 1, q=4).data.q == 4
    with pytest.raises(LookupError, match="asked again"):
        qh.evolve(own(swaps, afresh=afresh), Z, 1).extend(2)

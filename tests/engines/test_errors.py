"""Each term of the account of errors, in a case where it is the only error and is nearly reached.

benchmarks/mutations/account.toml removes each term in turn, and names the test that then fails.
"""

import math

import numpy as np
import pytest
from reference import X, Y, Z, embedded, haar, random_matrix, relative_distance, whole_matrix

import qhcg_tn as qh
from qhcg_tn.circuits import Circuit, Layer
from qhcg_tn.engines.block_engine import BlockStepper
from qhcg_tn.engines.errors import MEASURING_RESERVE, ErrorAccount
from qhcg_tn.model.gates.maps import Acting

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
ENGINES = ["blocks", "quimb"]
# Of norm 1. Resetting a site to state 0 turns it into √3 times the identity.
SPIKE = np.diag([3.0, -1, -1, -1]) / 3**0.5
RESET = qh.circuits.channel([np.outer(np.eye(4)[0], row) for row in np.eye(4)])
NOTHING = qh.circuits.channel([np.eye(4)])


def assert_tight(bound, true, slack=1.01):
    assert true <= bound <= slack * true


class Steps(Circuit):
    """A list of steps, each a list of layers."""

    steps, known_gates = (), ()

    def layers(self, step):
        return self.steps[min(step, len(self.steps) - 1)]

    def description(self):
        return {}, []


def circuit(q, *steps, trims=False):
    return type("Listed", (Steps,), {"steps": steps, "trims_tails": trims})(q=q)


# The account alone, beside a unit vector in a plane that every error turns the same way.


def test_angles_add_over_splits_and_restorations():
    account, angle = ErrorAccount(), 0.0
    for weight, lost in [(0.01, 0), (0.0004, 0), (0, 0.05), (0.09, 0)]:
        account, angle = account.after_truncation(weight), angle + math.asin(weight**0.5)
        assert_tight(account.bound, 2 * math.sin(angle / 2))
        account, angle = account.after_canonicalising(lost, 1, 0), angle + math.asin(lost)
        assert_tight(account.bound, 2 * math.sin(angle / 2))
    assert account.dropped == pytest.approx(0.1004)


def test_splits_add_before_a_restoration_and_can_lose_everything():
    assert_tight(ErrorAccount().after_truncation(1e-4).after_truncation(4e-4).bound, 0.03)
    assert ErrorAccount().after_truncation(0.3).after_truncation(0.3).bound == pytest.approx(2)


@pytest.mark.parametrize("field", ["angle", "distance"])
def test_the_bound_leaves_room_for_a_measurement(field):
    assert ErrorAccount(**{field: 1e-3}).bound > 1e-3 * (1 + MEASURING_RESERVE)


@pytest.mark.parametrize("log_dimension", [0, 1000], ids=["second bound", "first bound"])
@pytest.mark.parametrize("when", ["angle", "moved", "earlier map", "after", "lost"])
def test_an_error_survives_a_map_that_halves_the_operator(when, log_dimension):
    """The map leaves the error as it is, so relative to the norm that doubles."""
    halving, error = [Acting(None, damping=0.75)], 1e-3
    account = ErrorAccount().after_truncation(0 if when in ("after", "lost") else error**2)
    if when == "angle":
        account = account.after_canonicalising(0, 1, log_dimension)
    if when == "earlier map":
        account = account.after_maps([Acting(None, damping=1e-14)], 1, [])
    account = account.after_maps(halving, 1, []).after_truncation(error**2 * (when == "after"))
    account = account.after_canonicalising(error * (when == "lost"), 0.5, log_dimension)
    assert_tight(account.bound, 2 * error)


def test_only_channels_are_held_to_the_root_of_the_dimension():
    """A map that stretches the error a hundredfold, on 4 states, and leaves the operator alone."""
    before = ErrorAccount().after_truncation(1e-8)
    for is_channel, true in [(True, 2e-4), (False, 1e-2)]:
        maps = [Acting(None, stretch=100, damping=1, is_channel=is_channel)]
        after = before.after_maps(maps, 100, []).after_canonicalising(0, 0.01, math.log(4))
        assert_tight(after.bound, true)


# Whole runs, beside dense matrices.


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("weak", ["XXZ", "ZXX"])
def test_each_split_of_a_wide_gate_counts(weak, engine):
    operator = qh.operators.pauli(f"ZZZ + 0.01 {weak}")
    identity = circuit(2, [Layer(3, 3, 1, lambda _: np.eye(8))])
    run = qh.evolve(identity, operator, 1, max_bond=1, engine=engine)
    assert_tight(
        run.operator.truncation_error, relative_distance(run.operator.to_mpo().to_dense(), operator)
    )
    assert run.data.max_bond_binds_from == 1


@pytest.mark.parametrize("engine", ENGINES)
def test_every_gate_of_a_layer_counts(engine):
    pair = qh.operators.pauli("ZZ + 0.01 XX")
    identity = circuit(2, [Layer(2, 2, 1, lambda _: np.eye(4))])
    found = qh.evolve(identity, np.kron(pair, pair), 1, 1e-3, engine=engine).operator
    assert_tight(
        found.truncation_error, relative_distance(found.to_mpo().to_dense(), np.kron(pair, pair))
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_what_daoe_drops_counts(engine):
    operator = qh.operators.pauli("IZ + 0.1 XX")
    found = qh.evolve(qh.circuits.daoe(1, 0.5), operator, 1, max_bond=1, engine=engine).operator
    exact = qh.operators.pauli(f"IZ + {0.1 * math.exp(-0.5)} XX")
    assert_tight(found.truncation_error, relative_distance(found.to_mpo().to_dense(), exact))


def test_daoe_shrinks_the_norm_and_is_no_channel():
    """It keeps only single factors here, and so raises the largest eigenvalue of this operator."""
    operator, daoe = qh.operators.pauli("ZI + IZ - ZZ + II") / 2, qh.circuits.daoe(1, 50)
    found = qh.evolve(daoe, operator, 1).operator
    assert found.norm() == pytest.approx(3**0.5 / 2)
    assert np.linalg.norm(found.to_mpo().to_dense(), 2) > 1.4 * np.linalg.norm(operator, 2)
    assert not daoe.layers(0)[0].gate(0).acting(np.ones(2), on_state=False).is_channel


@pytest.mark.parametrize("engine", ENGINES)
def test_trimmed_tails_count(engine):
    """ZZ only gives the neighbours of X + iY a phase each, so no split drops anything."""
    hamiltonian, sites = qh.circuits.trotter(qh.term("ZZ"), 0.002), range(3)
    found = qh.evolve(hamiltonian, X + 1j * Y, 5, 1e-4, engine=engine).operator
    phase = np.diag(np.exp(0.02j * np.diag(Z)))
    true = relative_distance(whole_matrix(found, sites), np.kron(np.kron(phase, X + 1j * Y), phase))
    assert found.sites == range(1, 2)
    assert_tight(found.truncation_error, true, slack=1.5)


def test_a_channel_stretches_what_was_dropped():
    operator = np.eye(16) + 1e-3 * np.kron(SPIKE, SPIKE)
    steps = [Layer(2, 2, 1, lambda _: np.eye(16))], RESET.layers(0)
    run = qh.evolve(circuit(4, *steps), operator, 12, max_bond=1)
    true = relative_distance(run.operator.to_mpo().to_dense(), 1.003 * np.eye(16))
    # Each reset could stretch by 4, but all of them together can do no more.
    for t in (2, 12):
        assert_tight(run.data.truncation_error[t], true, slack=1.35)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_channel_beyond_the_chain_stretches_what_was_dropped_there(engine):
    """A weak phase on the next two sites is dropped, and then those sites alone are reset."""
    operator, sites = qh.ket_bra(0, 1, 4), range(1, 4)
    gate = np.diag(np.exp(1e-3j * np.diag(np.kron(qh.ket_bra(1, 1, 4), np.kron(SPIKE, SPIKE)))))
    reset, nothing = (x.known_gates[0] for x in (RESET, NOTHING))
    second = [Layer(1, 1, 0, lambda site: nothing if site == 1 else reset, unitary=False)]
    steps = circuit(4, [Layer(3, 3, 1, lambda _: gate)], second, trims=True)
    found = qh.evolve(steps, operator, 2, 1e-4, engine=engine).operator
    exact = np.exp(3e-3j) * embedded(operator, 1, sites, 4)
    assert found.sites == range(1, 2)
    assert_tight(found.truncation_error, relative_distance(whole_matrix(found, sites), exact), 1.35)


@pytest.fixture
def coarse_restorations(monkeypatch):
    """A restoration that need not resolve every weight says that it has lost a distance of 0.01."""
    plain, asked = BlockStepper._canonical, []

    def canonical(self, chain, resolution):
        asked.append(resolution)
        return plain(self, chain, 0.0)[0], 0.01 if resolution else 0.0

    monkeypatch.setattr(BlockStepper, "_canonical", canonical)
    return asked


def test_what_a_restoration_loses_counts(coarse_restorations):
    assert_tight(qh.evolve(qh.circuits.depolarising(0.2), Z, 1).operator.truncation_error, 0.0125)


def test_a_restoration_that_keeps_little_resolves_finer_weights(coarse_restorations):
    qh.evolve(qh.circuits.depolarising(0.999), Z, 1)
    assert coarse_restorations[1] == pytest.approx(1e-6 * coarse_restorations[0])


def test_a_measurement_loses_no_more_than_its_reserve(coarse_restorations):
    qh.evolve(haar(2, 0), random_matrix(2, 0), 3, 1e-3).operator.norm()
    assert coarse_restorations[-2] > 0 == coarse_restorations[-1]


def test_a_split_after_strong_noise_goes_by_fresh_weights():
    """The noise makes the small part the large one, which the old weights would drop."""
    operator = qh.operators.pauli("XXX + 0.01 ZZZ")
    step = [*qh.circuits.dephasing(0.99).layers(0), Layer(2, 2, 0, lambda _: np.eye(4))]
    found = qh.evolve(circuit(2, step), operator, 1, 1e-3, sites="1..3").operator
    exact = qh.operators.pauli("1e-6 XXX + 0.01 ZZZ")
    assert_tight(found.truncation_error, relative_distance(found.to_mpo().to_dense(), exact), 1.1)


def test_the_account_is_saved_whole(tmp_path):
    noisy = qh.circuits.sequence([haar(2, 0), qh.circuits.amplitude_damping(0.1)])
    for gate in (noisy, haar(2, 0)):
        (run := qh.evolve(gate, Z, 6, 3e-3)).save(tmp_path / "run.nc")
        assert qh.load(tmp_path / "run.nc")._last.errors == run._last.errors != ErrorAccount()

"""Wide gates, sequences, open chains and starting sites, against dense matrices."""

import numpy as np
import pytest
import scipy.stats
import xarray as xr
from reference import (
    X,
    Z,
    embedded,
    entropy,
    haar,
    on_chain,
    random_matrix,
    whole_matrix,
)

import qhcg_tn as qh

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
GAS = qh.gates.hardcore(3)


def unitary(size, seed):
    return scipy.stats.unitary_group.rvs(size, random_state=seed)


def controlled(inner, q=2):
    """A different unitary on the inner sites for each state of the outer two, so copies commute."""
    gate = np.zeros((q, q**inner, q) * 2, complex)
    for a, b in np.ndindex(q, q):
        gate[a, :, b, a, :, b] = unitary(q**inner, q * a + b)
    return gate.reshape(q ** (inner + 2), -1)


LAYERS = {
    "3 sites, overlapping": ([controlled(1)], 2),
    "4 sites, overlapping": ([controlled(2)], 3),
    "3 sites": ([unitary(8, 0)], 3),
    "4 sites": ([unitary(16, 0)], 4),
    "diagonal, stride 1": ([np.diag(np.exp(1j * np.arange(8) ** 2))], 1),
    "with gaps": ([haar(2, 0)], 3),
    "sequence": ([qh.gates.swap(2), haar(2, 1), haar(2, 2)], 2),
}


@pytest.mark.parametrize(
    ("sites", "start"), [(range(-1, 6), 1), (range(-1, 6), 2), (range(3, 9), 3), (range(3, 9), 6)]
)
@pytest.mark.parametrize("kind", LAYERS)
def test_open_chains_against_dense(kind, sites, start):
    (gates, stride), operator, probe = LAYERS[kind], random_matrix(2, 0), random_matrix(4, 1)
    record = qh.Record(correlation=probe, otoc=probe, weights=True, times=[0, 6])
    circuit = qh.circuits.periodic(gates, 2, stride)
    run = qh.evolve(circuit, operator, 6, 0, start=start, sites=sites, record=record)
    dense, last = on_chain(gates, stride, operator, start, sites, 6), run.data.sel(t=6, t_sample=6)
    np.testing.assert_allclose(whole_matrix(run.operator, sites), dense.matrix, rtol=0, atol=1e-10)
    for cut in last.cut.values:
        assert last.osee.sel(cut=cut) == pytest.approx(entropy(dense.schmidt(cut)), abs=1e-10)
    assert (run.data.osee <= run.data.osee_bound_light_cone + 1e-12).all()
    assert set(last.site.values) <= set(sites)
    for site in last.site.values:
        fits = site + 1 in sites
        expected = (dense.correlation(probe, site), dense.otoc(probe, site)[0]) if fits else np.nan
        found = last.correlation.sel(site=site), last.otoc.sel(site=site)
        np.testing.assert_allclose(found, expected, atol=1e-10)
    assert last.right_weight.sum() + last.identity_weight == pytest.approx(1)


@pytest.mark.parametrize("kind", LAYERS)
def test_the_infinite_chain_and_the_error_bound(kind):
    (gates, stride), operator = LAYERS[kind], random_matrix(2, 0)
    circuit = qh.circuits.periodic(gates, 2, stride)
    exact, rough = (qh.evolve(circuit, operator, 2, 0, bond).operator for bond in (None, 2))
    dense = on_chain(gates, stride, operator, 1, exact.sites, 2)
    np.testing.assert_allclose(exact.to_mpo().to_dense(), dense.matrix, atol=1e-10)
    wider = range(exact.sites.start - 9, exact.sites.stop + 9)
    assert qh.evolve(circuit, operator, 2, 0, sites=wider).operator.distance(exact) < 1e-12
    assert rough.distance(exact, relative=True) <= rough.truncation_error + 1e-12


def test_a_sparse_wide_gate_on_three_states():
    operator, sites = random_matrix(3, 0), range(5)
    gate = np.eye(27)[np.random.default_rng(0).permutation(27)] * np.exp(1j * np.arange(27))
    op = qh.evolve(qh.circuits.staggered(gate, 3, 3), operator, 3, 0, sites=sites).operator
    np.testing.assert_allclose(
        whole_matrix(op, sites), on_chain([gate], 3, operator, 1, sites, 3, 3).matrix, atol=1e-10
    )


def test_rule_54():
    run = qh.evolve("rule54", Z, 30, cutoff=1e-24)
    centre = run.data.sel(cut=0)
    # Recorded from this package; no independent route checks them here.
    expected = [2.090568315, 2.714885094, 3.086229712]
    np.testing.assert_allclose(centre.osee.sel(t=[10, 20, 30]), expected, atol=1e-8)
    np.testing.assert_array_equal(centre.bond_dim[::2], centre.rank_observed[::2])
    # (t + 2)(t + 4)/8, a law that is observed and not proved.
    assert centre.rank_observed[-1] == 32 * 34 / 8
    assert len(run._last.chain.basis) == 2
    assert any("observed" in line.get_label() for line in run.plot()[1].lines)
    shifted = qh.evolve(qh.circuits.rule54(), Z, 9, 1e-24, start=4).data.sel(cut=3)
    np.testing.assert_array_equal(shifted.bond_dim[1::2], shifted.rank_observed[1::2])
    assert "rank_observed" not in qh.evolve("rule54", X, 2).data


def test_the_other_automata_follow_their_rules():
    def images(circuit):
        return circuit.known_gates[0].argmax(axis=0).tolist()

    # The rules in docs/circuits.md, on the states 4 left + 2 middle + right.
    assert images(qh.circuits.rule150()) == [0, 3, 2, 1, 6, 5, 4, 7]
    assert images(qh.circuits.rule201()) == [2, 1, 0, 3, 4, 5, 6, 7]
    # The middle two differ and the outer two are equal: 0010 and 0100, 1011 and 1101.
    swapped = {2: 4, 4: 2, 11: 13, 13: 11}
    assert images(qh.circuits.folded_xxz()) == [swapped.get(n, n) for n in range(16)]
    assert qh.evolve("rule150", "XY", 12).data.bond_dim.max() == 1


@pytest.mark.parametrize("start", [-4, 0, 7])
def test_the_gas_keeps_its_theory_from_any_start(start):
    run = qh.evolve(GAS, random_matrix(3, 0), 6, 1e-24, start=start)
    centre = run.data.sel(cut=start - start % 2)
    np.testing.assert_allclose(centre.osee, centre.osee_exact, atol=1e-10)
    assert (run.data.bond_dim <= run.data.rank_bound).all()
    assert f"At cut {start - start % 2}" in repr(run)
    tight = qh.evolve(GAS, "1,2", 6, start=start).data
    np.testing.assert_array_equal(tight.bond_dim, tight.rank_bound)


def test_on_an_open_chain_the_theory_ends_and_the_osee_saturates():
    data = qh.evolve(GAS, "1,2", 60, sites=range(-3, 7)).data
    assert data.t[data.osee_exact.notnull()].values.tolist() == [0, 1, 2, 3, 4]
    assert data.tmpa_dim.sel(t=5).isnull()
    assert (data.bond_dim <= data.rank_bound).all()
    assert data.sizes["cut"] == 9
    chaotic = qh.evolve(haar(2, 0), Z, 60, sites=range(-2, 4))
    assert qh.fit_growth(chaotic).best == "constant"


@pytest.mark.parametrize("t", [3, 4])
def test_layers_in_a_states_order(t):
    sites, gates, operator = range(-2, 5), [haar(2, n) for n in range(t)], random_matrix(2, 0)
    drive = np.eye(2 ** len(sites))
    for n, gate in enumerate(gates):
        for site in sites[:-1]:
            drive = embedded(gate, site, sites) @ drive if (site - n) % 2 == 0 else drive
    expected = drive.conj().T @ embedded(operator, 1, sites) @ drive
    for layers in (gates, lambda layer, site: gates[layer]):
        run = qh.evolve(qh.circuits.in_state_order(layers, t), operator, t, 0, sites=sites)
        np.testing.assert_allclose(whole_matrix(run.operator, sites), expected, atol=1e-12)
        with pytest.raises(ValueError, match=f"at most this circuit's {t} layers"):
            run.extend(t + 1)


def test_a_function_is_asked_only_inside_the_chain():
    gates = {site: haar(2, site) for site in range(5, 9)}
    for start in (5, 8, 9):
        assert (
            qh.evolve(lambda layer, site: gates[site], Z, 4, start=start, sites=range(5, 10)).t == 4
        )


def test_a_string_under_free_fermions():
    def exact(t):
        size, hop = 4 * t + 4, qh.gates.xx(0.25)[1:3, 1:3]
        propagator = np.eye(size, dtype=complex)
        for layer in range(t):
            for site in range((size // 2 - 1 + layer) % 2, size - 1, 2):
                propagator[site : site + 2] = hop @ propagator[site : site + 2]
        nu = np.linalg.svd(propagator[: size // 2, : size // 2], compute_uv=False) ** 2
        return 2 * entropy(np.concatenate([nu, 1 - nu]))

    string = qh.operators.product("Z" * 26)
    data = qh.evolve("xx", string, 20, 1e-11, start=-25, sites=range(-25, 50)).data.osee.sel(cut=0)
    # These pin the one-particle calculation above, which the engine is then compared with.
    assert [exact(10), exact(40)] == pytest.approx([1.5422408034, 1.9176967859], abs=1e-9)
    np.testing.assert_allclose(data.sel(t=range(21)), [exact(t) for t in range(21)], atol=1e-6)
    t = np.arange(40, 200, 12)
    assert np.polyfit(np.log(t), [exact(n) for n in t], 1)[0] == pytest.approx(1 / 3, abs=0.02)


CIRCUITS = {
    "wide": (qh.circuits.staggered(controlled(1), 2, 2), {"start": 4}),
    "sequence": (qh.circuits.periodic(LAYERS["sequence"][0]), {"sites": range(-1, 4)}),
    "reversed": (qh.circuits.in_state_order([haar(2, n) for n in range(6)]), {}),
    "Trotter": (qh.circuits.trotter("XY + ZZ", 0.05, "X - Y"), {"sites": range(9)}),
    "random": (qh.gates.haar_circuit(2, 1), {"start": -6}),
}


@pytest.mark.parametrize("kind", CIRCUITS)
def test_every_circuit_is_stored_and_resumed(kind, tmp_path):
    circuit, options = CIRCUITS[kind]
    options = {"max_bond": 12, "record": qh.Record(otoc="XZ", weights=True), **options}
    qh.evolve(circuit, X, 3, checkpoint=tmp_path / "run.nc", **options)
    resumed = qh.load(tmp_path / "run.nc").extend(6)
    xr.testing.assert_identical(resumed.data, qh.evolve(circuit, X, 6, **options).data)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qh.circuits.staggered(unitary(8, 0), 2, 2), "must commute"),
        (lambda: qh.circuits.staggered(controlled(1), 2, 1), "must commute"),
        (lambda: qh.circuits.staggered(np.eye(12), 2, 2), r"2\^k x 2\^k"),
        (lambda: qh.circuits.staggered(np.eye(8), 2, 0), "stride"),
        (lambda: qh.circuits.periodic([]), "one or more"),
        (lambda: qh.circuits.periodic(GAS), "list of gates"),
        (lambda: qh.circuits.periodic([GAS, 2 * GAS]), r"gates\[1\] must be unitary"),
        (lambda: qh.evolve(controlled(1), Z, 1), "staggered"),
        (lambda: qh.evolve("xx", Z, 1, sites=10), "must be a range"),
        (lambda: qh.evolve("xx", Z, 1, sites=range(2, 9)), "start"),
        (lambda: qh.evolve("xx", "ZZ", 1, sites=range(2)), "within sites 0 to 1"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()

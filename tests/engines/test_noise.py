"""Channels, Lindblad terms and the three pictures, against dense matrices and closed forms."""

import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.linalg
import scipy.special
import xarray as xr
from reference import (
    Dense,
    X,
    Y,
    Z,
    embedded,
    entropy,
    haar,
    random_matrix,
    relative_distance,
    whole_matrix,
)

import qhcg_tn as qh
from qhcg_tn.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
sequence, channel, trotter = qh.circuits.sequence, qh.circuits.channel, qh.circuits.trotter
ENGINES, SITES = ["blocks", "quimb"], range(-1, 4)


def kraus(q, seed, strength=0.3):
    """Complex, and neither unital nor self-adjoint."""
    stack = np.vstack([np.eye(q), *(strength * random_matrix(q, seed + n) for n in (0, 50))])
    return np.linalg.qr(stack)[0].reshape(3, q, q)


def dense_run(gate, noise, matrix, sites, t, picture, q=2):
    for step in range(t):
        maps = [[embedded(gate, i, sites, q)] for i in sites[:-1] if (i - step) % 2 == 0]
        maps += [[embedded(k, i, sites, q) for k in noise] for i in sites if len(noise)]
        for each in maps:
            if picture == "heisenberg":
                matrix = sum(k.conj().T @ matrix @ k for k in each)
            else:
                matrix = sum(
                    k @ matrix @ (k.conj().T if picture == "schrodinger" else np.eye(len(k)))
                    for k in each
                )
    return matrix


def dense_osee(matrix, sites, cut, q=2):
    dense = Dense(np.eye(q * q), matrix, 0)
    dense.sites = sites
    return entropy(dense.schmidt(cut))


def start_of(picture, q, sites, seed):
    """What `evolve` takes, and the same as a dense matrix."""
    if picture != "schrodinger":
        return random_matrix(q, seed), embedded(random_matrix(q, seed), 1, sites, q)
    mps = 3 * qtn.MPS_rand_state(len(sites), 2, phys_dim=q, dtype="complex128", seed=seed)
    vector = np.asarray(mps.to_dense()) / 3
    return mps, vector @ vector.conj().T


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("picture", ["heisenberg", "schrodinger", "propagator"])
@pytest.mark.parametrize(("q", "sites"), [(2, SITES), (3, range(3))])
def test_each_picture_against_dense_evolution(q, sites, picture, engine):
    gate, noise = haar(q, 1), [] if picture == "propagator" else kraus(q, 2)
    circuit = sequence([gate, channel(noise)]) if len(noise) else gate
    (given, first), probe = start_of(picture, q, sites, 3), random_matrix(q, 4)
    record = qh.Record(average=probe, correlation=probe, otoc=probe, weights=True)
    run = qh.evolve(
        circuit, given, 4, 0, sites=sites, picture=picture, engine=engine, record=record
    )
    assert (
        relative_distance(
            whole_matrix(run.operator, sites), dense_run(gate, noise, first, sites, 4, picture, q)
        )
        < 1e-10
    )
    for t in (1, 4):
        exact, data = (
            dense_run(gate, noise, first, sites, t, picture, q),
            run.data.sel(t=t, t_sample=t),
        )
        assert data["norm"] == pytest.approx(np.linalg.norm(exact) / len(exact) ** 0.5, rel=1e-10)
        assert data.osee.sel(cut=0) == pytest.approx(dense_osee(exact, sites, 0, q), abs=1e-10)
        for site in sites:  # beyond the cone too
            whole, here = embedded(probe, site, sites, q), data.sel(site=site)
            assert here.correlation == pytest.approx(np.trace(whole @ exact) / len(exact), rel=1e-9)
            assert here.average == pytest.approx(
                np.trace(whole @ exact) / np.trace(exact), rel=1e-9
            )
            both = np.linalg.norm([whole @ exact, exact @ whole]) ** 2 / len(exact)
            assert here.otoc_two_point == pytest.approx(both, rel=1e-9)
    if picture == "schrodinger":
        np.testing.assert_allclose(run.data["trace"], 1, atol=1e-12)


@pytest.mark.parametrize("seed", range(16))
def test_the_bound_holds_under_heavy_truncation(seed):
    random, sites = np.random.default_rng(seed), range(-2, 4)
    picture, engine = ["heisenberg", "schrodinger"][seed % 2], ENGINES[seed // 2 % 2]
    noise = kraus(2, seed, random.uniform(0.02, 0.4))
    gate = scipy.linalg.fractional_matrix_power(haar(2, seed), random.uniform(0.1, 1))
    jumps = [qh.term(0.5 * random_matrix(4, seed)), qh.term(noise[1])]
    circuit = (
        sequence([gate, channel(noise)]) if seed < 10 else trotter("XY + ZZ", 0.1, "X", jumps=jumps)
    )
    given, _ = start_of(picture, 2, sites, seed)
    options = {"sites": sites, "picture": picture, "engine": engine}
    cutoff, limit = 10 ** random.uniform(-6, -2), int(random.integers(3, 12))
    steps = zip(
        *(qh.evolve_steps(circuit, given, 5, *x, **options) for x in [(cutoff, limit), (0,)]),
        strict=True,
    )
    for rough, exact in steps:
        distance = rough.distance(exact) / rough.norm()
        assert distance <= rough.truncation_error + 1e-12
    assert distance > 1e-5


def test_noise_on_the_infinite_chain_and_in_an_ensemble():
    circuit, noise = sequence([haar(2, 0), channel(kraus(2, 1))]), kraus(2, 1)
    exact = dense_run(
        haar(2, 0), noise, embedded(Y, 1, range(-2, 4)), range(-2, 4), 3, "heisenberg"
    )
    assert (
        relative_distance(qh.evolve(circuit, Y, 3, 0).operator.to_mpo().to_dense(), exact) < 1e-10
    )
    # Decay and pumping in the ratio 7 : 3 leave the density 0.3 stationary.
    jumps = [qh.term(qh.ket_bra(0, 1, 2), 0.7**0.5), qh.term(qh.ket_bra(1, 0, 2), 0.3**0.5)]
    thermal = trotter("XX + YY", 0.1, jumps=jumps)
    plain, weighted = (
        qh.evolve(thermal, X + Z, 4, 0, sites=SITES, density=n).operator for n in (None, 0.3)
    )
    assert relative_distance(whole_matrix(weighted, SITES), whole_matrix(plain, SITES)) < 1e-10


@pytest.mark.parametrize("picture", ["heisenberg", "schrodinger"])
@pytest.mark.parametrize("order", [1, 2])
def test_lindblad_against_the_matrix_exponential(order, picture):
    sites, bond = range(4), random_matrix(4, 0) + random_matrix(4, 0).conj().T
    single, double, one = 0.5 * random_matrix(2, 1), 0.3 * random_matrix(4, 2), np.eye(16)
    whole = sum(embedded(bond, i, sites) for i in sites[:-1])
    generator = 1j * (np.kron(whole, one) - np.kron(one, whole.T))
    for jump in [
        *(np.cos(i) * embedded(single, i, sites) for i in sites),
        *(embedded(double, i, sites) for i in sites[:-1]),
    ]:
        decay = jump.conj().T @ jump
        generator += (
            np.kron(jump.conj().T, jump.T) - (np.kron(decay, one) + np.kron(one, decay.T)) / 2
        )
    given, first = start_of(picture, 2, sites, 5)
    generator = generator if picture == "heisenberg" else generator.conj().T
    exact, errors = (scipy.linalg.expm(0.1 * generator) @ first.ravel()).reshape(16, 16), []
    for substeps in (2, 4):
        jumps = [qh.term(single, np.cos), qh.term(double)]
        circuit = trotter(bond, 0.05 / substeps, order=order, substeps=substeps, jumps=jumps)
        run = qh.evolve(circuit, given, 2, 0, sites=sites, picture=picture)
        errors.append(relative_distance(whole_matrix(run.operator, sites), exact))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)


def test_the_dephased_xx_chain_has_the_exact_variance():
    rate = 1.5
    circuit = trotter("XX + YY", 0.01, substeps=10, jumps=[qh.term("Z", rate**0.5)])
    found = qh.transport(qh.evolve(circuit, Z, time=2, record=qh.Record(correlation=Z)))
    time = found.variance.time_sample.values
    exact = (4 * rate * time - 1 + np.exp(-4 * rate * time)) / rate**2
    np.testing.assert_allclose(found.variance, exact, rtol=2e-3, atol=1e-12)
    assert found.diffusion_constant == pytest.approx(2 / rate, rel=0.01)


def test_each_named_channel_has_its_convention():
    def after(noise, operator):
        return qh.evolve(noise, operator, 1).operator.to_mpo().to_dense()

    matrix = random_matrix(3, 0)
    expected = 0.8 * matrix + 0.2 * np.trace(matrix) / 3 * np.eye(3)
    np.testing.assert_allclose(after(qh.circuits.depolarising(0.2, 3), matrix), expected)
    expected = 0.8 * matrix + 0.2 * np.diag(np.diag(matrix))
    np.testing.assert_allclose(after(qh.circuits.dephasing(0.2, 3), matrix), expected)
    np.testing.assert_allclose(
        after("amplitude_damping:p=0.2", "1,1"), np.diag([0, 0.8]), atol=1e-15
    )


def test_the_propagator_of_a_dual_unitary_circuit_is_flat():
    gate = qh.gates.dual_unitary(0.3, seed=1)
    run = qh.evolve(gate, "identity", 5, sites=range(-5, 7), picture="propagator")
    crossed = np.array([0, 1, 1, 2, 2, 3])
    np.testing.assert_allclose(run.data.osee.sel(cut=0), 2 * crossed * np.log(2), atol=1e-10)
    assert run.data.bond_dim.sel(cut=0).values.tolist() == (4**crossed).tolist()
    assert (run.data.operator, run.data.attrs.get("central_cut", 0)) == ("identity", 0)


def test_the_mean_purity_of_a_haar_propagator():
    options = {"sites": range(-2, 4), "picture": "propagator"}
    runs = (qh.evolve(qh.gates.haar_circuit(2, seed), "I", 3, **options) for seed in range(60))
    purities = [np.exp(-run.operator.osee(0, alpha=2)) for run in runs]
    k = np.arange(4)
    exact = 0.4**3 * np.sum(scipy.special.comb(3, k) * 0.5 ** abs(2 * k - 3))
    assert abs(np.mean(purities) - exact) < 3 * np.std(purities) / 60**0.5 < 0.1 * exact


@pytest.mark.parametrize("picture", ["heisenberg", "schrodinger"])
def test_a_noisy_run_is_resumed_and_checked(picture, tmp_path):
    circuit = sequence(["hardcore", qh.circuits.dephasing(0.2, 3), channel(kraus(3, 0))])
    options = {
        "picture": picture,
        "record": qh.Record(correlation="1,1", average="1,1", otoc="1,2"),
    }
    given, sites = ("1,1", None) if picture == "heisenberg" else ("012@0", range(4))
    qh.evolve(circuit, given, 1, sites=sites, checkpoint=tmp_path / "run.nc", **options)
    whole = qh.evolve(circuit, given, 2, sites=sites, **options)
    xr.testing.assert_allclose(qh.load(tmp_path / "run.nc").extend(2).data, whole.data, atol=1e-13)
    assert not {"osee_exact", "tmpa_dim", "correlation_exact"} & set(whole.data)
    assert whole.compare_engines().consistent
    assert set(whole.check_convergence().trusted_until.values()) == {2}


def test_the_command_and_a_study_file(tmp_path, capsys):
    noisy = "trotter:bond=XX + YY,dt=0.1,jumps={} Z"
    common = ["--picture", "schrodinger", "--sites", "1..4", "--operator", "01@1", "--average", "Z"]
    with pytest.raises(SystemExit, match=r"^0$"):
        main(
            [
                "run",
                "--circuit",
                noisy.format(0.5),
                "--time",
                "0.5",
                *common,
                "--out",
                str(tmp_path),
            ]
        )
    assert "trace" in capsys.readouterr().out
    assert (tmp_path / "run_average.png").exists()
    (tmp_path / "a.toml").write_text(
        f't = 5\ncircuit = {[noisy.format(x) for x in (0.5, 1)]}\npicture = "schrodinger"\n'
        'operator = "01@1"\nsites = "1..4"\nworkers = 0\n[record]\naverage = "Z"'
    )
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["sweep", str(tmp_path / "a.toml")])
    data = xr.load_dataset(tmp_path / "a_results/sweep.nc")
    np.testing.assert_allclose(data.average[0], qh.load(tmp_path).data.average, atol=1e-12)


NOISY, ON_CHAIN = sequence(["xx", "dephasing:p=0.1"]), {"sites": range(4)}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: channel([0.9 * np.eye(2)]), "K†K - 1 is 0.19"),
        (lambda: qh.circuits.dephasing(1.5), "probability"),
        (lambda: trotter("XX", 0.1, order=4, jumps=["Z"]), "back in time"),
        (lambda: trotter("XX", 0.1, jumps=[None]), "qh.term"),
        (lambda: qh.evolve("xx", "01", 1, picture="schrodinger"), "open chain"),
        (
            lambda: qh.evolve("xx", "01", 1, picture="schrodinger", density=0.2, **ON_CHAIN),
            "no ensemble",
        ),
        (lambda: qh.evolve("xx", "Z", 1, picture="schrodinger", **ON_CHAIN), "state must be"),
        (lambda: qh.evolve(NOISY, "I", 1, picture="propagator", **ON_CHAIN), "has no U"),
        (
            lambda: qh.evolve(
                qh.circuits.in_state_order([haar(2, 0)]), "I", 1, picture="propagator", **ON_CHAIN
            ),
            "first already",
        ),
        (lambda: qh.evolve("amplitude_damping:p=0.1", Z, 1, density=0.3), "stationary"),
        (lambda: qh.evolve("xx", Z, 1, record=qh.Record(average=Z)), "divides by tr O"),
        (lambda: qh.rank_growth(NOISY, "Z"), "unitary"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()

"""Sizes, charge sectors and DAOE, against dense matrices and closed forms."""

import itertools

import numpy as np
import pytest
import scipy.linalg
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
    relative_distance,
    whole_matrix,
)

import qhcg_tn as qh
from qhcg_tn.analysis.spreading import connected
from qhcg_tn.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
engines = pytest.mark.parametrize("engine", ["blocks", "quimb"])
ISING = qh.circuits.trotter("ZZ", 0.125, "1.4 X + 0.9045 Z", substeps=8)
ENERGY = "ZZ + 0.7 (XI + IX) + 0.45225 (ZI + IZ)"


def parts_by_size(matrix, sites, shares):
    """Split each site into its mean in the ensemble, times the identity, and the rest."""
    q, parts = len(shares), [matrix]
    for n in range(len(sites)):
        grown = [0] * (len(parts) + 1)
        for size, part in enumerate(parts):
            legs = part.reshape((q**n, q, len(part) // q ** (n + 1)) * 2)
            plain = np.einsum("aibcid,i,jk->ajbckd", legs, shares, np.eye(q)).reshape(part.shape)
            grown[size], grown[size + 1] = grown[size] + plain, part - plain
        parts = grown
    return parts


def conserving_gate(charge, seed):
    total = np.add.outer(charge, charge).ravel()
    term = random_matrix(len(total), seed) * np.isclose(total[:, None], total)
    return scipy.linalg.expm(0.5j * (term + term.conj().T))


@engines
@pytest.mark.parametrize("shares", [[0.5, 0.5], [0.2, 0.8], [0.6, 0.1, 0.3]])
def test_sizes_against_dense_matrices(shares, engine):
    q, sites = len(shares), range(-1, 7 - len(shares))
    gate, operator = conserving_gate(np.log(shares), 0), random_matrix(q, 1)
    run = qh.evolve(
        gate,
        operator,
        4,
        0,
        sites=sites,
        ensemble=shares,
        engine=engine,
        record=qh.Record(sizes=True),
    )
    weights = np.prod(list(itertools.product(shares, repeat=len(sites))), axis=1)
    parts = parts_by_size(on_chain([gate], 2, operator, 1, sites, 4, q).matrix, sites, shares)
    exact = np.array([np.sum(abs(part) ** 2 * weights) for part in parts])
    np.testing.assert_allclose(run.data.size_distribution[-1], exact / exact.sum(), atol=1e-10)
    assert run.data.mean_size[-1] == pytest.approx(exact @ np.arange(len(exact)) / exact.sum())


def test_the_binomial_sizes_of_a_dual_unitary_gate():
    found = qh.evolve(qh.gates.dual_unitary(0.3), X, 40, 1e-24).operator.size_distribution()
    exact = scipy.stats.binom.pmf(found["size"] - 1, 40, np.cos(0.6) ** 2)
    np.testing.assert_allclose(found, exact, atol=1e-10)


@engines
@pytest.mark.parametrize("levels", [[0, 1], [-1, 0, 1], [0, 1, 2**0.5]])
def test_sectors_against_dense_matrices_in_a_turned_basis(levels, engine):
    q, sites = len(levels), range(-1, 6 - len(levels))
    gate, turn = conserving_gate(np.array(levels), 2), np.linalg.qr(random_matrix(q, 3))[0]
    total = np.add.outer(levels, levels).ravel()
    operator = random_matrix(q * q, 4) * np.isclose(total[:, None] - total, 1)
    exact = on_chain([gate], 2, operator, 1, sites, 3, q).matrix
    pair = np.kron(turn, turn)
    gate, operator = (pair @ x @ pair.conj().T for x in (gate, operator))
    op = qh.evolve(gate, operator, 3, 0, sites=sites, engine=engine).operator
    found = op.osee_by_charge(turn @ np.diag(levels) @ turn.conj().T, cut=0)
    grouped = exact.reshape((q * q, len(exact) // q**2) * 2).swapaxes(1, 2).reshape(q**4, -1)
    left = np.subtract.outer(total, total).ravel()
    assert found.probability.sum() == pytest.approx(1, abs=1e-12)
    for charge in found.charge.values[found.probability > 1e-12]:
        weights = (
            scipy.linalg.svdvals(grouped[np.isclose(left, charge)]) ** 2
            / np.linalg.norm(exact) ** 2
        )
        assert found.probability.sel(charge=charge) == pytest.approx(weights.sum(), abs=1e-10)
        assert found.osee.sel(charge=charge) == pytest.approx(
            entropy(weights / weights.sum()), abs=1e-10
        )


@pytest.mark.parametrize(("start", "density"), [(1, None), (4, 0.3)])
def test_the_sectors_of_the_gas(start, density, tmp_path):
    options = {"start": start, "density": density, "record": qh.Record(charge="1,1", sizes=True)}
    qh.evolve("hardcore", "1,2", 3, 0, **options).save(tmp_path / "run.nc")
    data = qh.load(tmp_path / "run.nc").extend(9).data
    xr.testing.assert_allclose(data, qh.evolve("hardcore", "1,2", 9, 0, **options).data, atol=1e-12)
    assert data.charge.values.tolist() == [0, 1]
    for name in ("charge_probability", "charge_osee"):
        np.testing.assert_allclose(data[name], data[f"{name}_exact"], atol=1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qh.evolve("haar", Z, 1, record=qh.Record(charge=Z)), "conserved by the circuit"),
        (lambda: qh.evolve("xxz", X, 3, record=qh.Record(charge=Z, times=3)), "definite charge"),
        (lambda: qh.evolve("haar", Z, 1).operator.osee_by_charge(Z), "must conserve"),
        (lambda: qh.evolve("xxz", Z, 1).operator.osee_by_charge("0,1"), "Hermitian"),
        (lambda: qh.evolve("swap", X, 1, density=0.2).operator.osee_by_charge(X), "ensemble"),
        (lambda: qh.circuits.daoe(2, -1), "gamma"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@engines
@pytest.mark.parametrize(("q", "length"), [(2, 0), (2, 2), (3, 1)])
def test_daoe_against_dense_matrices(q, length, engine):
    sites, gate, operator = range(-1, 6 - q), haar(q, 0), random_matrix(q, 1)
    circuit, exact = (
        qh.circuits.sequence([gate, qh.circuits.daoe(length, 0.4, q)]),
        embedded(operator, 1, sites, q),
    )
    for step in range(4):
        for whole in (embedded(gate, i, sites, q) for i in sites[:-1] if (i - step) % 2 == 0):
            exact = whole.conj().T @ exact @ whole
        parts = enumerate(parts_by_size(exact, sites, [1 / q] * q))
        exact = sum(np.exp(-0.4 * max(size - length, 0)) * part for size, part in parts)
    fine, rough = (
        qh.evolve(circuit, operator, 4, *x, sites=sites, engine=engine).operator
        for x in [(0,), (1e-4, 4)]
    )
    assert relative_distance(whole_matrix(fine, sites), exact) < 1e-10
    assert 1e-4 < rough.distance(fine) / rough.norm() < rough.truncation_error


def test_daoe_gives_the_diffusion_constant_of_a_chaotic_chain():
    circuits = [qh.circuits.sequence([ISING, qh.circuits.daoe(2, gamma)]) for gamma in (0.4, 0.8)]
    record = qh.Record(correlation=ENERGY)
    runs = [
        qh.evolve(x, ENERGY, time=10, cutoff=1e-10, max_bond=32, record=record) for x in circuits
    ]
    found = qh.transport(runs)
    # From a plain trial with the same step, period and bond limit, which kept 99.9% of the energy.
    assert found.by_gamma[0.4].running[-1] == pytest.approx(1.255, abs=0.01)
    assert found.drift < 0.005
    weak, strong = (found.by_gamma[gamma].diffusion_constant for gamma in (0.4, 0.8))
    assert found.diffusion_constant == pytest.approx(2 * weak - strong)
    assert abs(found.diffusion_constant - 1.27) < 0.05 and "run check_convergence" in repr(found)
    assert "two values of γ cannot show" in found.verdict
    assert len(qh.plots.transport(found).lines) == 3

    weakest = qh.circuits.sequence([ISING, qh.circuits.daoe(2, 0.01)])
    with pytest.warns(qh.TruncationWarning):
        lost = qh.evolve(weakest, ENERGY, time=5, cutoff=1e-10, max_bond=8, record=record)
    beside = qh.transport([lost, *runs])
    assert beside.diffusion_constant == found.diffusion_constant
    assert "γ = 0.01 is left out" in beside.verdict


@pytest.mark.parametrize(("power", "is_straight"), [(1, True), (0.5, False)])
def test_the_extrapolation_says_whether_it_is_straight(power, is_straight):
    def diffusing(gamma):
        site, t = xr.DataArray(range(-60, 61), dims="site"), xr.DataArray(range(1, 41), dims="t")
        profile = np.exp(-(site**2) / (4 * (1.5 - gamma**power) * t)) / t**0.5
        profile = profile.assign_coords(site=site, t=t)
        return xr.Dataset({"correlation": profile}, attrs={"gamma": gamma})

    found = qh.transport([diffusing(gamma) for gamma in (0.4, 0.1, 0.2, 0.8)])
    assert ("may lie further off" not in found.verdict) == is_straight
    assert (found.diffusion_constant == pytest.approx(1.5, abs=1e-3)) == is_straight
    assert found.sensitivity >= 0.099


def test_scaling_back_to_the_norm_is_no_drift():
    """A plain trial, which did not scale the operator back, kept 91% of the energy."""
    with pytest.warns(qh.TruncationWarning):
        run = qh.evolve(ISING, ENERGY, time=10, max_bond=32, record=qh.Record(correlation=ENERGY))
    total = connected(run.data).sum("site")
    assert total[-1] / total[0] == pytest.approx(0.91, abs=0.015)
    with pytest.raises(ValueError, match="after time 3 are left out for their truncation"):
        qh.transport(run)


def test_a_convergence_check_judges_the_variance_itself():
    ising = qh.circuits.trotter("ZZ", 0.125, "1.4 X + 0.9045 Z", substeps=2)
    run = qh.evolve(
        ising, ENERGY, time=5, cutoff=1e-8, max_bond=16, record=qh.Record(correlation=ENERGY)
    )
    verdict = run.check_convergence(0.01).trusted_until
    assert verdict["osee"] < verdict["correlation_variance"]
    found = qh.transport(run)
    assert found.variance.t_sample[-1] == verdict["correlation_variance"]
    assert "check_convergence" not in found.verdict


def test_the_command_writes_sizes_and_sectors(tmp_path):
    with pytest.raises(SystemExit) as stop:
        main(["run", "--t", "6", "--sizes", "--charge", "1,1", "--out", str(tmp_path)])
    assert stop.value.code == 0
    names = {"run_sizes.csv", "run_charges.csv", "run_size_distribution.png", "run_charge_osee.png"}
    assert names <= {path.name for path in tmp_path.iterdir()}

"""The certificates of the package, and where their bounds appear."""

import itertools

import numpy as np
import pytest
from reference import random_matrix

import qhcg_tn as qh
from qhcg_tn.cli import main
from qhcg_tn.model.circuits.varying import as_circuit
from qhcg_tn.model.gates.permutations import members
from qhcg_tn.proofs import shipped
from qhcg_tn.proofs.bound import describe_bounds

ATLAS = qh.gates.slow_classes()
RELATIVE = qh.gates.from_permutation(ATLAS.images[1944])


def bounds(gate, kind):
    found = {x: shipped.shipped_bound(as_circuit(gate), x, kind == "diagonal") for x in (1, 0)}
    return {start: bound for start, bound in found.items() if bound is not None}


@pytest.mark.parametrize("kind", ["diagonal", "all"])
def test_the_atlas_says_what_its_certificates_prove(kind):
    for _, row in ATLAS.iterrows():
        found = bounds(qh.gates.from_permutation(row.images), kind)
        assert bool(found) == isinstance(row[f"{kind}_bound"], str)
        assert (len(found) == 2) == (row[f"{kind}_proved_degree"] >= 0)
        if len(found) == 2:
            assert row[f"{kind}_bound"] == describe_bounds(found)
            ranks = np.array(row[f"{kind}_ranks"].split(), int)
            assert (ranks <= np.max([x(range(len(ranks))) for x in found.values()], axis=0)).all()
    degree, proved = ATLAS[f"{kind}_degree"], ATLAS[f"{kind}_proved_degree"]
    assert (proved[degree == 0] == 0).all() and proved[degree == 1].notna().all()
    assert (proved == 1).sum() == 6


def test_every_gate_on_two_states_has_a_bound():
    for images in itertools.permutations(range(4)):
        assert len(bounds(qh.gates.from_permutation(images), "all")) == 2


def test_a_relabelled_or_mirrored_gate_gets_the_bound_of_its_own_sublattice():
    """These classes have very different ranks on the two."""
    random = np.random.default_rng(0)
    for images, kind in [("1 4 7 2 8 5 3 0 6", "all"), (ATLAS.images[744], "diagonal")]:
        for member in random.permutation(members(np.array(images.split(), int)))[:6]:
            gate = qh.gates.from_permutation(member)
            for start, bound in bounds(gate, kind).items():
                ranks = qh.rank_growth(gate, kind, 12, start=start).rank.values
                assert (ranks <= bound(range(13))).all() and bound(12) <= 4 * ranks.max()


@pytest.mark.parametrize("start", [1, -4])
def test_a_run_carries_the_bound_into_its_table_plot_and_file(start, tmp_path):
    run = qh.evolve(RELATIVE, random_matrix(3, 0), 10, 0, start=start)
    assert run.data.tmpa_dim.values.tolist() == [1, *range(9, 118, 12)]
    assert (run.data.bond_dim <= run.data.tmpa_dim).all()
    assert (run.data.osee <= run.data.osee_bound_tmpa + 1e-12).all()
    assert "tMPA dim" in repr(run) and f"{np.log(117):.4f}" in repr(run)
    ends = {x.get_gid(): x.get_ydata()[-1] for ax in run.plot() for x in ax.lines}
    assert ends["rank_bound"] == 117 and ends["osee_bound_rank"] == pytest.approx(np.log(117))
    run.save(tmp_path / "run.nc")
    assert qh.load(tmp_path / "run.nc").extend(11).data.tmpa_dim[-1] == 129


def test_a_bound_goes_only_where_it_is_proved():
    cubic = qh.gates.from_permutation(ATLAS.images[12])
    assert qh.evolve(cubic, "1,1", 3).data.tmpa_dim[-1] == 17
    assert qh.evolve(cubic + 1e-16, "1,1", 3).data.tmpa_dim[-1] == 17
    assert qh.evolve("hardcore", "1,2", 3).data.tmpa_dim[-1] == 56  # the paper's 14(t + 1)
    on_chain = qh.evolve(cubic, "1,1", 5, sites="-2..9").data.tmpa_dim
    assert on_chain.notnull().values.tolist() == 4 * [True] + 2 * [False]
    mixed = qh.evolve(qh.circuits.periodic([cubic, RELATIVE]), "1,1", 3).data.tmpa_dim
    assert mixed.notnull().values.tolist() == 2 * [True] + 2 * [False]
    phases = np.exp(1e-9j * np.arange(9))  # which only a diagonal operator does not notice
    assert qh.evolve(cubic * phases, "1,1", 3).data.tmpa_dim[-1] == 17
    for gate, operator in [
        (cubic, "1,2"),
        (cubic, np.diag(np.arange(9.0))),
        (qh.circuits.staggered(cubic, 3, 3), "1,1"),
        (qh.circuits.sequence([cubic, qh.circuits.dephasing(0.1, 3)]), "1,1"),
        (RELATIVE * phases, "1,2"),
        ("rule54", "X"),
    ]:
        assert "tmpa_dim" not in qh.evolve(gate, operator, 2).data


def test_a_drive_that_begins_on_the_odd_bonds_swaps_the_sublattices():
    gate = qh.gates.from_permutation("1 4 7 2 8 5 3 0 6")
    for t in (8, 9):
        data = qh.evolve(qh.circuits.in_state_order([gate], t), random_matrix(3, 1), t).data
        assert data.bond_dim.max() <= data.tmpa_dim[-1] <= 2 * data.bond_dim.max()


@pytest.mark.parametrize("start", [0, 1])
def test_rule_54_is_proved_quadratic(start, tmp_path):
    found = qh.rank_growth("rule54", "diagonal", 30, start=start)
    assert found.bounds[start].degree == 2 and (found.rank <= found.bounds[start](range(31))).all()

    text = shipped._archive().read(
        next(x for x in shipped._archive().namelist() if x.count("-") == 7)
    )
    (tmp_path / "rule54.json").write_bytes(text.replace(b'"start":1', b'"start":%d' % start))
    tmpa, operator = qh.load_tmpa(tmp_path / "rule54.json"), np.diag([2, 1j])
    for expected in qh.evolve_steps("rule54", operator, 14, cutoff=0, start=start):
        assert tmpa.evolved(operator, expected.t).distance(expected) < 1e-12
    run = qh.evolve("rule54", "Z", 6, start=start)
    assert run.data.tmpa_dim[-1] == tmpa.rank_bound(6) == 76 and "rank_observed" in run.data
    with pytest.raises(ValueError, match="needs a two-site gate"):
        tmpa.ansatz(operator, 2)


def test_rank_growth_says_what_is_proved():
    linear = qh.rank_growth(RELATIVE, "diagonal", 16)
    assert linear.proved and "is proved" in repr(linear) and "2t + 1" in repr(linear)
    assert "proved" in qh.plots.rank(linear).get_legend_handles_labels()[1][0]
    looser = qh.rank_growth(qh.gates.from_permutation(ATLAS.images[12]), "diagonal", 16)
    assert looser.degree == 1 and not looser.proved
    assert "not a proof" in repr(looser) and "t^3" in repr(looser)
    assert not qh.rank_growth(RELATIVE, "diagonal", 16, sites=range(-9, 9)).bounds
    assert not qh.rank_growth(RELATIVE, np.diag(np.arange(9)), 4).bounds


def test_a_plot_takes_a_tmpa_that_covers_the_run():
    tmpa = qh.find_tmpa("hardcore", "diagonal", q=4)
    run = qh.evolve("hardcore", "1,1", 6, q=4, sites="-3..20")
    for ax, values in zip(
        run.plot(rank=tmpa), (np.log([4, 7, 10, 13]), [4, 7, 10, 13]), strict=False
    ):
        (line,) = (x for x in ax.lines if x.get_gid() == "proved")
        np.testing.assert_allclose(line.get_ydata(), values)
    for settings, cause in [
        ({"gate": "swap"}, "for the gate"),
        ({"operator": "1,2"}, "covers"),
        ({"start": 2}, "other sublattice"),
    ]:
        other = qh.evolve(**{"gate": "hardcore", "operator": "1,1", "t": 2, "q": 4} | settings)
        with pytest.raises(ValueError, match=cause):
            other.plot(rank=tmpa)
    with pytest.raises(ValueError, match="on an open one"):
        qh.evolve("swap", "1,1", 2, q=4, sites="0..3").plot(rank=qh.find_tmpa("swap", q=4))
    with pytest.raises(ValueError, match="q = 4"):
        qh.plots.osee(qh.evolve("hardcore", "1,1", 2), rank=tmpa)


def test_the_command_finds_saves_and_checks(tmp_path, monkeypatch, capsys):
    def qhcg(arguments):
        with pytest.raises(SystemExit) as stop:
            main(["tmpa", *arguments.split()])
        return stop.value.code, "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    search = "--circuit hardcore --operator diagonal --out gas.json"
    for arguments, code, text in [
        (search, 0, "at most 2t + 1"),
        ("--check gas.json", 0, "at most 2t + 1"),
        (search, 1, "gas.json exists"),
        ("--circuit hardcore --effort 0.01 --out other.json", 1, "proves nothing"),
        ("--circuit xxz", 1, "must be a permutation"),
        ("--check gas.json --start 2", 2, "give neither"),
        ("", 2, "give --circuit"),
    ]:
        found = qhcg(arguments)
        assert found[0] == code and text in found[1]
    assert [path.name for path in tmp_path.iterdir()] == ["gas.json"]

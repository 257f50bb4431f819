"""What a run does with its results: judge itself, fit, plot, save, and take a user's own."""

import itertools

import numpy as np
import pytest
import xarray as xr
from reference import Z

import qhcg_tn as qh
from qhcg_tn.analysis.trust import trusted_until
from qhcg_tn.analysis.variables import at_cut
from qhcg_tn.theory import Result, families


@pytest.fixture(autouse=True)
def _no_family_is_left(monkeypatch):
    monkeypatch.setattr(families, "_registered", {})


def test_the_table_says_what_is_known_and_from_where():
    known = qh.evolve("xx", Z, 5).known.set_index("label")
    assert known.loc["free fermions"].tolist()[:4] == ["osee equals", "exact", "arXiv:0706.2480", 5]
    assert known.loc["products of Majoranas", "degree"] == 0
    assert "exact OSEE" in repr(qh.evolve("xx", Z, 5))


def test_known_results_are_those_of_the_run():
    ising = qh.circuits.trotter("ZZ", 0.2, "X")
    known, data = qh.known_results(ising, "X", time=1), qh.evolve(ising, "X", time=1).data
    for name in ("rank_bound", "osee_exact", "osee_bound_light_cone"):
        xr.testing.assert_allclose(known.sel(cut=0)[name], data.sel(cut=0)[name])


def test_an_exact_osee_judges_a_tolerance_and_the_central_cut():
    run = qh.evolve("xx:dt=0.4", "X", 16, tolerance=1e-2)
    assert run.data.osee_error.max() < 1e-2
    assert run.trusted_until["osee"] == 16
    assert len(qh.evolve("xx:dt=0.4", Z, 16, tolerance=1e-2)._attempts) == 1
    rough = qh.evolve("xx:dt=0.4", "X", 16, 1e-5)
    assert rough.trusted_until["osee"] < trusted_until(at_cut(rough.data, None), "osee") == 16


def test_a_fit_offers_no_law_that_a_bound_rules_out():
    fit = qh.fit_growth(qh.evolve("xx", Z, 20))
    assert set(fit.ruled_out) >= {"logarithmic", "linear", "exponential"}
    assert "logarithmic" not in repr(fit)
    assert "proved to be bounded" in fit.verdict or fit.best in ("constant", "saturating")
    gas = qh.evolve("hardcore", "1,2", 30)
    assert {"power", "linear"} <= set(qh.fit_growth(gas).ruled_out)
    assert "linear" not in qh.fit_growth(gas, "bond_dim").ruled_out
    assert not qh.fit_growth(qh.evolve("xxz", Z, 9)).ruled_out


def test_the_plot_shows_the_tightest_bound_at_the_scale_of_the_data():
    def drawn(*arguments, **options):
        ax = qh.plots.osee(run := qh.evolve(*arguments), **options)
        assert ax.get_ylim()[1] < 1.8 * run.data.osee.sel(cut=0).max()
        return {line.get_gid() for line in ax.lines} - {None, "measured", "untrusted"}

    assert drawn("xx", Z, 20) == {"osee_exact", "osee_bound_rank"}
    assert drawn("xxz:dt=0.1", Z, 8) == {"osee_bound_rank"}
    assert drawn("hardcore", "1,2", 30) == {"osee_exact", "osee_bound_rank", "osee_bound_tmpa"}
    ax = qh.plots.osee(run := qh.evolve("xxz", Z, 8))  # whose bound is far above
    assert ax.get_ylim()[1] < 1.3 * run.data.osee.sel(cut=0).max()
    assert "osee_bound_light_cone" in drawn("xx", Z, 4, bounds=True)


def test_a_users_result_appears_like_ours(tmp_path):
    @qh.theory.register
    def mine(subject):
        if subject.circuit.label.startswith("xxz"):
            yield Result("rank", "proved", 4 ** np.arange(subject.t + 1).clip(max=1), "mine", "me")

    run = qh.evolve("xxz", "X", 2)
    assert run.known.label.tolist()[1:] == ["mine"]
    with pytest.warns(RuntimeWarning, match="CONTRADICTS.*t = 3 its bond dimension is above"):
        assert run.extend(3).data.rank_bound.max() == 4
    run.save(tmp_path / "run.nc")
    with pytest.warns(UserWarning, match="CONTRADICTS"):
        assert qh.sweep(3, circuit="xxz", operator="X", workers=1).rank_bound.max() == 4
    qh.theory.unregister(mine)
    assert qh.evolve("xxz", "X", 3).data.rank_bound.max() == 16
    with pytest.warns(RuntimeWarning, match="CONTRADICTS"):  # a file keeps what stood beside it
        assert qh.load(tmp_path / "run.nc").data.rank_bound.max() == 4


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (Result("osee", "exact", [0, 1e-6], "", ""), "its OSEE is not the exact one"),
        (Result("rank", "proved", [1, 1, 1], "", ""), "is above a proved bound"),
    ],
)
def test_a_contradiction_warns_unless_the_error_explains_it(result, message):
    qh.theory.register(lambda subject: [result])
    with pytest.warns(RuntimeWarning, match=message):
        _ = qh.evolve("xxz:dt=0.001", Z, 2).data


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::qhcg_tn.TruncationWarning")
@pytest.mark.parametrize("rough", [{"cutoff": 0.05}, {"max_bond": 3}, {"cutoff": 1e-4}], ids=str)
def test_a_rough_run_contradicts_nothing(rough):
    for case in (("xx:dt=0.4", "X", 10), ("hardcore", "1,0", 10), ("xx:dt=0.001", Z, 10)):
        assert "osee_exact" in qh.evolve(*case, **rough).data


@pytest.mark.parametrize(
    "family",
    [
        lambda _: 1 / 0,
        lambda _: [3],
        lambda _: [Result("rank", "proved", np.ones(9), "", "")],
        lambda _: [Result("rank", "exact", [1], "", "")],
        lambda _: [Result("rank", "proved", [0], "", "")],
        lambda _: [Result("otoc", "exact", [1], "", "")],
    ],
    ids=range(6),
)
def test_a_faulty_family_costs_only_its_own_results(family):
    qh.theory.register(family)
    with pytest.warns(UserWarning, match="are left out"):
        assert len(qh.evolve("xxz", Z, 2).known) == 1


def test_theory_is_that_of_the_gates_which_a_function_gave_the_run(tmp_path):
    angles = itertools.count(1)
    data = qh.evolve(lambda *_: qh.gates.xx(0.1 * next(angles)), Z, 3, cutoff=0).data
    np.testing.assert_allclose(data.osee_exact, data.osee.sel(cut=0), atol=1e-10)
    run = qh.evolve(lambda layer, site: qh.gates.xx(0.3 + 0.1 * site), Z, 3)
    run.save(tmp_path / "run.nc")
    xr.testing.assert_identical(qh.load(tmp_path / "run.nc").data, run.data)

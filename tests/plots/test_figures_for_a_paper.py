"""Seeds, the largest cut, titles and maps."""

import numpy as np
import pytest
import xarray as xr
from reference import X, Y, Z

import qhcg_tn as qh

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")


def texts(ax):
    return [text.get_text() for text in ax.get_legend().texts]


@pytest.fixture(scope="module")
def seeds():
    options = {"circuit": "haar_circuit", "operator": "Z", "sites": "-1..2", "workers": 0}
    return qh.sweep(12, seed=range(6), record=qh.Record(weights=True), **options)


def test_seeds_are_drawn_as_a_mean_with_a_band(seeds):
    ax, largest = qh.plots.osee(seeds, cut="max", bounds=False), seeds.osee.max("cut")[:, 1:]
    assert texts(ax) == ["mean of 6 seeds", "standard error"]
    assert seeds.circuit == seeds.attrs["circuit"] == "haar_circuit"
    assert ax.get_title().startswith("Z under a Haar circuit, q = 2")
    np.testing.assert_allclose(ax.lines[0].get_ydata(), largest.mean("seed"))
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx((largest.mean("seed") + largest.std("seed", ddof=1) / 6**0.5).max())
    assert len(texts(qh.plots.osee(seeds, seeds="each"))) == 6
    before_the_end = seeds.right_weight.mean("seed").sel(t_sample=slice(2))
    assert qh.front(seeds).equals(qh.front(before_the_end))
    assert qh.plots.profile_map(seeds, "right_weight").collections


def test_a_fit_over_seeds_has_the_error_bar_of_the_single_fits(seeds):
    law = qh.fit_growth(seeds).laws["linear"]
    single = [qh.fit_growth(seeds.sel(seed=n)).laws["linear"].prefactor for n in range(6)]
    assert (law.prefactor, law.error) == pytest.approx(
        (np.mean(single), np.std(single, ddof=1) / 6**0.5)
    )


def test_a_mean_taken_by_hand_works_and_owns_up(seeds):
    mean = seeds[["osee"]].mean("seed")
    np.testing.assert_allclose(qh.plots.osee(mean).lines[0].get_ydata(), mean.osee.sel(cut=0)[1:])
    assert "do not say how much was truncated" in qh.fit_growth(mean).verdict


def test_one_untrusted_seed_makes_the_mean_untrusted(seeds):
    spoilt = seeds.copy(deep=True)
    spoilt.error_estimate.loc[{"seed": 3, "t": slice(11, None)}] = 1
    assert qh.fit_growth(spoilt).window[1] == 10


def test_the_largest_cut_keeps_the_trust_marks():
    run = qh.evolve("xxz", Z, 20, max_bond=96)
    fit = qh.fit_growth(run, cut="max")
    assert fit.window[1] == qh.fit_growth(run).window[1] < 20
    ax = qh.plots.osee(run, cut="max", time_axis="linear")
    (doubtful,) = [line for line in ax.lines if line.get_gid() == "untrusted"]
    np.testing.assert_array_equal(doubtful.get_ydata(), run.data.osee.max("cut")[fit.window[1] :])
    assert ax.get_xscale() == "linear"
    with pytest.raises(ValueError, match="max"):
        qh.plots.osee(run, cut="mean")


@pytest.mark.parametrize(
    ("gate", "operator", "name", "title"),
    [
        (
            qh.gates.xxz(),
            Z,
            "Z under xxz:dt=0.25,delta=0.5",
            "Z under XXZ gates, dt = 0.25, Δ = 0.5",
        ),
        (
            qh.gates.xx(0.1),
            np.kron(X, Y) - 0.5 * np.kron(Y, X),
            "XY - 0.5 YX under xx:dt=0.1",
            "XY - 0.5 YX under XX gates, dt = 0.1",
        ),
        (qh.gates.swap(3), np.diag([0, 1, -1]), "E^11 - E^22 under swap", "E¹¹ - E²² under SWAP"),
        (qh.circuits.rule54(), qh.ket_bra(0, 1, 2), "E^01 under rule54", "E⁰¹ under Rule 54"),
        (
            qh.circuits.trotter("ZZ", 0.1, "1.4 X"),
            X,
            "X under the Hamiltonian of ZZ and 1.4 X",
            "X under H = ZZ + 1.4 X, dt = 0.1, q = 2",
        ),
        (
            qh.gates.xxz() @ np.diag([1, 1, 1, 1j]),
            Z,
            "Z under a repeated two-site gate",
            "Z under a repeated two-site gate",
        ),
    ],
)
def test_runs_and_figures_are_named_by_what_they_hold(gate, operator, name, title):
    run = qh.evolve(gate, operator, 1)
    assert repr(run).startswith(name)
    for ax in (qh.plots.osee(run), qh.plots.profile(run.operator.right_weight())):
        assert " ".join(ax.get_title().split()).startswith(title)


def test_a_map_paints_only_the_recorded_times():
    values = xr.DataArray(np.ones((3, 5)), {"t": [50, 100, 200], "site": range(5)})
    ax = qh.plots.profile_map(values)
    (mesh,) = ax.collections
    heights = np.diff(mesh.get_coordinates()[:, 0, 1])
    assert ax.get_ylim()[1] == 200
    assert heights[~mesh.get_array().mask[:, 0]].sum() < 50


def test_a_rank_figure_names_its_circuit():
    title = qh.plots.rank(qh.rank_growth("rule54", "diagonal", 4)).get_title()
    assert " ".join(title.split()) == "a generic diagonal operator under Rule 54, q = 2"

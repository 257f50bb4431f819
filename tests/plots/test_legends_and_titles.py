import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.path import Path

import qhcg_tn as qh
from qhcg_tn.plots.cases import caption, setting_text
from qhcg_tn.plots.images import write_figure
from qhcg_tn.plots.legends import wrapped

ISING = "trotter:bond=ZZ,field=1.4 X + 0.9 Z,dt=0.1"


@pytest.fixture(scope="module")
def runs():
    return [qh.evolve("hardcore", "1,2", 30), qh.evolve(ISING, "Z", 6)]


def labels(ax):
    return [text.get_text() for text in ax.get_legend().texts]


@pytest.mark.parametrize("layout", ["constrained", None])
@pytest.mark.parametrize("size", [(3.4, 2.6), (4.8, 3.6)])
@pytest.mark.parametrize("which", ["gas", "Hamiltonian", "both", "many"])
def test_a_legend_covers_no_curve_and_stays_on_the_canvas(runs, which, size, layout):
    many = {f"run {n}": runs[0].data.assign(osee=runs[0].data.osee * n) for n in range(1, 9)}
    source = {"gas": runs[0], "Hamiltonian": runs[1], "both": runs, "many": many}[which]
    figure, ax = plt.subplots(figsize=size, layout=layout)
    qh.plots.osee(source, ax)
    figure.canvas.draw()
    box = ax.get_legend().get_window_extent()
    assert figure.bbox.count_contains(box.corners()) == 4
    if box.overlaps(ax.bbox):
        for line in (x for x in ax.lines if len(x.get_xdata())):
            assert not Path(ax.transData.transform(line.get_xydata())).intersects_bbox(box, False)


def test_a_curve_off_the_scale_is_not_listed(runs):
    assert "light cone" in labels(qh.plots.osee(runs[0], bounds=True))
    assert labels(qh.plots.osee(runs[1], bounds=True)) == ["MPO"]


def test_every_curve_gets_a_new_colour(runs):
    ax = qh.plots.osee(runs[0], bounds=False)
    ax.plot([1, 2], [1, 2])
    qh.plots.osee(runs[1], ax, bounds=False).plot([1, 2], [2, 1])
    assert len({to_hex(line.get_color()) for line in ax.lines}) == len(ax.lines) == 5


@pytest.mark.parametrize("fonttype", [3, 42])
def test_a_users_own_font_type_is_respected(runs, fonttype):
    figure = qh.plots.osee(runs[0]).figure
    with plt.rc_context({"pdf.fonttype": fonttype}):
        figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert (b"/Type3" in pdf.getvalue()) == (fonttype == 3)
    assert "savefig" not in vars(figure)


def test_the_commands_figures_have_truetype_fonts(runs, tmp_path):
    with plt.rc_context({"pdf.fonttype": 3}):
        write_figure(tmp_path / "osee.pdf", lambda ax: qh.plots.osee(runs[0], ax))
        assert plt.rcParams["pdf.fonttype"] == 3
    pdf = (tmp_path / "osee.pdf").read_bytes()
    assert b"/Type3" not in pdf and b"/FontFile2" in pdf


@pytest.mark.parametrize(
    ("gate", "operator", "seed", "text"),
    [
        ("hardcore", "1,2", None, "E¹² under the hardcore gate"),
        (qh.gates.swap(3), np.diag([0, 1, -1]), None, "E¹¹ - E²² under SWAP"),
        (qh.gates.hardcore(11), "10,2", None, "$E^{10,2}$ under the hardcore gate"),
        ("haar_circuit", "Z", 2, "Z under a Haar circuit, seed 2"),
        (qh.gates.haar_circuit(2, 2), "Z", None, "Z under a Haar circuit, seed 2"),
        ("xxz:dt=0.25,delta=0.5", "Z", None, "Z under XXZ gates, dt = 0.25, Δ = 0.5"),
        ("from_permutation:0,1,3,2", "Z", None, "Z under a permutation (0,1,3,2)"),
        (ISING, "Z", None, "Z under H = ZZ + 1.4 X + 0.9 Z, dt = 0.1"),
        (
            "trotter:bond=XX; normal(0, 8) Z,dt=1",
            "Z",
            None,
            "Z under H = XX + normal(0, 8) Z, dt = 1",
        ),
    ],
)
def test_names_are_typeset(gate, operator, seed, text):
    assert caption([qh.evolve(gate, operator, 0, seed=seed).data]).startswith(f"{text}, q = ")


def test_a_number_is_typeset():
    assert setting_text("cutoff", 2.5e-9) == "cutoff = 2.5×10⁻⁹"
    assert setting_text("cutoff", 1e-12) == "cutoff = 10⁻¹²"


def test_a_files_name_is_only_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("rule54, seed $1$.npy", qh.gates.swap())
    with pytest.warns(UserWarning, match="seed = 1 changes nothing"):
        run = qh.evolve("rule54, seed $1$.npy", "Z", 0, seed=1)
    assert caption([run.data]).startswith(r"Z under rule54, seed \$1\$.npy")


def test_a_dataset_without_typeset_names_shows_its_labels(runs):
    data = runs[0].data.copy()
    del data.attrs["circuit_typeset"], data.attrs["operator_typeset"]
    assert caption([data]).startswith("E^12 under hardcore, q = 3")


def test_a_saved_run_keeps_its_typeset_names(tmp_path):
    run = qh.evolve("haar", "0,1", 1, seed=3, record=qh.Record(otoc="1,0"))
    run.save(tmp_path / "run.nc")
    title = qh.plots.profile(qh.load(tmp_path / "run.nc").extend(2), "otoc").get_title()
    assert " ".join(title.split()).startswith("E⁰¹ under one Haar gate, seed 3, W = E¹⁰")


def test_legends_name_the_cases_of_a_sweep_and_of_a_list(runs):
    data = qh.sweep(1, circuit=["haar", "xx:dt=0.1"], operator=["0,1", "Z"], workers=0)
    assert labels(qh.plots.osee(data.sel(operator="Z"))) == [
        "one Haar gate",
        "XX gates, dt = 0.1",
        "exact",
    ]
    assert labels(qh.plots.osee(data.sel(circuit="haar", operator=["Z", "0,1"]))) == ["Z", "E⁰¹"]
    assert labels(qh.plots.bond_dim(runs))[0].startswith("the hardcore gate, E¹²")


def test_a_sweeps_own_labels_stay_as_they_are():
    data = qh.sweep(1, circuit={"haar": "xx", "xx": "xxz"}, q=2, operator="Z", workers=0)
    assert labels(qh.plots.osee(data)) == ["haar", "xx", "exact"]


def test_shortened_names_never_merge_two_curves(runs):
    names = [f"trotter:bond={'XX + ' * 9}{last},dt=1" for last in ("YY", "ZZ")]
    data = qh.sweep(1, circuit=names, operator="Z", workers=0)
    assert [x.get_label() for x in qh.plots.osee(data).lines if x.get_gid() == "measured"] == names


def test_no_line_ends_inside_a_formula(runs):
    lines = wrapped(f"Z and more under {runs[1].data.circuit_typeset} and $a + b + c$", 1)
    assert "H = ZZ + 1.4 X + 0.9 Z" in lines and "$a + b + c$" in lines and "\n" in lines


@pytest.mark.parametrize(("start", "density"), [(1, None), (4, 0.3)])
def test_the_spectrum_lies_on_the_exact_one(start, density):
    operator = np.array([[1, 2j, 0], [0.5, -1, 3], [1j, 0, 2]])
    record = qh.Record(spectra=[start - 3, start, start + 1])
    run = qh.evolve("hardcore", operator, 5, 0, start=start, density=density, record=record)
    np.testing.assert_allclose(run.data.spectrum, run.data.spectrum_exact, atol=1e-12)
    assert labels(qh.plots.spectrum(run, times=[3, 5])) == ["t = 3", "t = 5", "exact"]
    with pytest.raises(ValueError, match="cut must be among"):
        qh.plots.spectrum(run, cut=9)


def test_a_diffusive_profile_collapses():
    """The marked particle has the variance t/2 at q = 3, and the profile has the sum 1/3."""
    run = qh.evolve("hardcore", "1,2", 80, record=qh.Record(correlation="2,1", times=[40, 80]))
    lines = qh.plots.collapse(run).lines
    assert len(lines) == 3
    for x, y in (line.get_data() for line in lines):
        np.testing.assert_allclose(y, np.exp(-(x**2)) / 3 / np.pi**0.5, atol=0.05 / 40**0.5)

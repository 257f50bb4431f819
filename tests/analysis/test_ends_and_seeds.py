"""No analysis fits through the end of a chain, or takes one case for an average, in silence."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from reference import Z

import qhcg_tn as qh
from qhcg_tn.analysis.variables import first_end
from qhcg_tn.earlier_releases import formats
from qhcg_tn.runs.files import storage

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
CHARGE = np.diag([0.0, 1, -1])


@pytest.mark.parametrize("side", ["right", "left"])
def test_a_front_stops_at_the_end(side):
    record = qh.Record(weights=True)
    found = qh.front(qh.evolve("xx:dt=0.4", Z, 40, sites="-15..15", record=record), side)
    # The fastest free fermion moves sin(2 dt) = 0.717 sites in a layer.
    assert abs(found.velocity) == pytest.approx(np.sin(0.8), abs=0.05)
    assert found.t[-1] < 22
    assert "met an end" in found.note


def test_an_end_is_noticed_without_entanglement_and_between_recorded_times():
    record = qh.Record(weights=True, times=[2, 4, 14])
    found = qh.front(qh.evolve("swap", Z, 14, start=0, sites="-9..9", record=record))
    assert found.velocity == pytest.approx(1)


def test_a_front_that_leaves_an_end_is_followed():
    run = qh.evolve("xx:dt=0.4", Z, 16, sites="1..30", record=qh.Record(weights=True))
    assert qh.front(run).t[-1] == 16


@pytest.mark.parametrize("window", [None, (10, 40)])
@pytest.mark.parametrize("sites", ["-3..4", "-10..11"])
def test_free_fermions_on_a_short_chain_are_not_diffusive(sites, window):
    run = qh.evolve("xx:dt=0.1", Z, 60, sites=sites, record=qh.Record(correlation=Z))
    found = qh.transport(run, window=window)
    assert found.diffusion_constant is None
    assert "end of the chain" in found.verdict


def test_a_fit_stops_at_the_end_or_says_so():
    run, free = (qh.evolve("hardcore", "1,2", 60, sites=x) for x in ("-20..21", None))
    fit = qh.fit_growth(run)
    assert fit.window[1] == 21  # the first layer that reaches site 21
    assert fit.laws["logarithmic"].prefactor == pytest.approx(
        qh.fit_growth(free, window=fit.window).laws["logarithmic"].prefactor
    )
    assert qh.local_slope(run).time.max() < 21
    assert "not the law of a long chain" in qh.fit_growth(run, window=(20, 60)).verdict


def test_the_identity_does_not_spoil_transport():
    shifted = CHARGE + np.eye(3)
    record = qh.Record(correlation=shifted)
    run = qh.evolve("hardcore", shifted, 44, 1e-7, density=0.5, record=record)
    assert qh.transport(run).diffusion_constant == pytest.approx(0.5, abs=1e-3)  # (1 - n) / 2n
    whole = run.data.correlation - run.data.correlation_background
    assert qh.transport(whole).diffusion_constant == pytest.approx(0.5, abs=1e-3)


def test_a_case_of_a_mixed_sweep_gives_the_fits_of_its_own_run():
    record = qh.Record(correlation="Z", weights=True)
    circuits = {"gates": "xx:dt=0.4", "flow": qh.circuits.trotter("XX + YY", 0.1)}
    data = qh.sweep(16, circuit=circuits, operator="Z", record=record, workers=0)
    for name, circuit in circuits.items():
        case, alone = data.sel(circuit=name), qh.evolve(circuit, "Z", 16, record=record).data
        for analysis in (
            qh.fit_growth,
            lambda x: qh.fit_growth(x.osee.sel(cut=0)),
            lambda x: qh.transport(x).fit,
            lambda x: qh.transport(x.correlation).fit,
        ):
            first, second = (analysis(x).laws["linear"] for x in (case, alone))
            assert first.residual == pytest.approx(second.residual)
        for pick in (lambda x: x, lambda x: x.right_weight):
            assert qh.front(pick(case)).velocity == pytest.approx(
                qh.front(pick(alone)).velocity.item()
            )


def test_a_seed_that_changes_nothing_is_no_average():
    with pytest.warns(UserWarning, match="seed changes nothing for 1 of the 2"):
        data = qh.sweep(
            8, circuit=["xxz", "haar"], operator="Z", seed=range(3), sites="-1..2", workers=0
        )
    legend = [text.get_text() for text in qh.plots.osee(data).get_legend().texts]
    assert legend[:2] == ["XXZ gates", "one Haar gate, mean of 3 seeds"]
    fit = qh.fit_growth(data.sel(circuit="xxz"))
    assert fit.laws["linear"].error is None
    assert "seeds" not in fit.verdict
    with pytest.warns(UserWarning, match="changes nothing"):
        assert qh.evolve("xxz", "Z", 1, seed=2).data.circuit == "xxz"


def test_digits_that_can_be_misread_warn():
    operators = [
        qh.evolve("swap", "Z", 0, start=i, sites=range(1, 7)).operator for i in range(1, 7)
    ]

    def digits(state):
        return "".join("0" if op.expectation(state) > 0 else "1" for op in operators)

    with pytest.warns(UserWarning, match="begins with 001110"):
        assert digits("000111") == "001110"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert [digits(x) for x in ("000111@1", "000111@0", "1")] == ["000111", "001110", "111111"]
    for text in ("01@", "@1", "01@1@2", "0 1", "2@0", "01@1.5", "٠١"):
        with pytest.raises(ValueError, match="state must be digits"):
            digits(text)


def test_a_string_is_cut_where_it_can_spread():
    run = qh.evolve("xx", qh.operators.product(12 * "Z"), 10, start=1, sites=range(1, 24))
    assert run.data.central_cut == 12
    assert run.operator.osee() == run.operator.osee(cut=12) > 1
    assert "at cut 12" in repr(qh.fit_growth(run))
    assert qh.plots.osee(run).get_ylabel() == "OSEE at cut 12 (nats)"


@pytest.mark.parametrize(("dt", "end"), [(0.1, 0.3), (1 / 3, 1), (0.35, 1.05)])
def test_times_are_the_numbers_that_one_types(dt, end):
    run = qh.evolve(qh.circuits.trotter("ZZ", dt), "X", 3, record=qh.Record(weights=True))
    assert run.data.time[-1] == run.data.time_sample[-1] == run.operator.time == end


ISING, XX = qh.circuits.trotter("ZZ", 0.1, "1.4 X + 0.9045 Z"), qh.circuits.trotter("XX + YY", 0.05)
DISORDERED = qh.circuits.trotter("XX + YY", 0.05, qh.term("Z", lambda site: 3 * np.sin(site**2)))


def whole_chain(circuit, state, t, half, odd=0):
    """U(t) if there is no state. The central cut is 0."""
    line = range(1 - half, half + 1 + odd)
    if state == "wall":
        state = f"{half * '0'}{(half + odd) * '1'}@{line[0]}"
    picture = "schrodinger" if state else "propagator"
    return qh.evolve(circuit, state or "identity", t, max_bond=64, sites=line, picture=picture).data


@pytest.mark.parametrize(
    ("circuit", "state", "t", "odd", "earliest"),
    [
        (ISING, None, 20, 0, 12),
        (XX, None, 16, 0, 10),
        (XX, None, 20, 1, 10),  # whose central cut has a mirror image
        (XX, "01@0", 16, 0, 5),
        (XX, "wall", 24, 0, 5),
        (ISING, "0", 14, 0, 3),
        (DISORDERED, "01@0", 8, 0, 2),
        ("xx:dt=0.1", None, 20, 0, 10),
        ("xx:dt=0.2", "01@0", 10, 0, 4),
        ("haar", "0", 6, 0, 4),
        ("swap", None, 9, 0, 4),
    ],
)
def test_a_short_chain_is_a_long_one_until_an_end_is_said_to_matter(
    circuit, state, t, odd, earliest
):
    short, long = (whole_chain(circuit, state, t, half, odd) for half in (4, 6))
    end = first_end(short)
    assert earliest <= end < t
    found, right = (x.osee.sel(cut=0, t=slice(end)) for x in (short, long))
    np.testing.assert_allclose(found, right, atol=1e-4 * right.max().item())


def test_a_fit_of_the_propagator_keeps_its_window():
    assert qh.fit_growth(whole_chain(ISING, None, 20, 6)).window[1] == 2


def test_without_entanglement_only_the_cone_tells_of_an_end():
    assert first_end(whole_chain("swap", "01@0", 8, 4)) == 4
    assert first_end(whole_chain(qh.circuits.trotter("ZZ", 0.1), "01@0", 8, 4)) == 2


def test_a_quiet_end_of_a_circuit_proves_nothing():
    """Only the central gate entangles. The others could send a signal without doing so."""
    central, flips = qh.gates.haar(2, 1), np.eye(4)[::-1]
    data = whole_chain(lambda layer, site: flips if site else central, "0", 6, 4)
    assert first_end(data) == 4


def test_a_mirror_image_is_no_witness():
    """On five sites the cuts beside the middle one agree for ever."""
    commuting = qh.circuits.trotter("ZZZ", 0.1)
    data = qh.evolve(commuting, "identity", 4, sites=range(5), picture="propagator").data
    assert {"left_end_from", "right_end_from"} <= data.attrs.keys()


@pytest.mark.parametrize(
    ("circuit", "t", "spare"), [("swap", 8, 0), ("rule54", 8, 2), ("xxz", 6, 0), (XX, 14, 3)]
)
def test_the_ends_of_an_earlier_release_are_never_late(circuit, t, spare):
    run = qh.evolve(circuit, Z, t, sites=range(-3, 6))
    found = formats.ends(run.data, run._problem.circuit, range(1, 2))
    for name in ("left_end_from", "right_end_from"):
        if arrived := getattr(run._last, name):  # a swap goes one way only
            assert 0 <= arrived - found[name] <= spare


def test_an_earlier_release_gets_its_ends_when_it_is_read():
    last = storage.read(Path(__file__).parents[1] / "data/release_6995965/hamiltonian.nc").last
    assert (last.left_end_from, last.right_end_from) == (1, 1)

import pytest

import qhcg_tn as qh

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
GATE, E12 = qh.gates.hardcore(3), qh.ket_bra(1, 2, 3)


def test_convergence_verdict_is_where_the_true_error_crosses(tmp_path):
    record = qh.Record(otoc=1e6 * E12.T, weights=True, spectra=0, times=range(5, 61, 5))
    run = qh.evolve(GATE, E12, 60, max_bond=24, record=record)
    verdict = run.check_convergence(1e-3).trusted_until
    exact = qh.evolve(GATE, E12, 60, 1e-20, record=record).data
    error = abs(run.data.osee - exact.osee).max("cut")
    assert error[: verdict["osee"] + 1].max() < 1e-3 < error[verdict["osee"] + 1]
    assert 20 <= verdict["otoc"] < 60

    run.save(tmp_path / "run.nc")
    axes = qh.load(tmp_path / "run.nc").plot()
    (doubtful,) = [line for line in axes[0].lines if line.get_gid() == "untrusted"]
    assert doubtful.get_xdata()[0] == verdict["osee"]
    assert axes[2].patches[0].get_gid() == "untrusted"
    assert "not trusted" in qh.plots.profile(run, "otoc").lines[0].get_label()
    with pytest.raises(ValueError, match="max_bond must be above"):
        run.check_convergence(max_bond=24)

"""What a convergence check holds each variable against, and when it repeats the run once more."""

from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from reference import XXZ, Z

import qhcg_tn as qh
from qhcg_tn.runs import convergence


def checked(run, doctored, cutoff=None, max_bond=None, halve_step=False):
    """The check of a run that seems to have dropped much, and the settings of its repeats.

    Nothing is evolved: each repeat is that run's dataset, as changed by `doctored`.
    """
    data = run.data.drop_vars([x for x in run.data if x.endswith(("_error", "_bound"))])
    data = data.assign(truncation_error=0.1 + 0 * data.t, discarded_weight=1e-3 + 0 * data.t)
    asked, check = [], convergence.Check(run._problem, data, 1e-3, cutoff, max_bond, halve_step)

    def steps(attempt, t, **_):
        asked.append((attempt.cutoff, attempt.max_bond))
        about = doctored(data).attrs
        attempt.last = replace(attempt.last, t=t - (about["status"] != "finished"))
        attempt.last = replace(attempt.last, limited_from=about.get("max_bond_binds_from"))
        return []

    def repeated(attempt):
        return doctored(data).assign_attrs(cutoff=attempt.cutoff)

    with mock.patch.multiple(convergence.Attempt, steps=steps, data=repeated):
        check.advance(print)
    return check.result(SimpleNamespace(data=data)), asked


def tight(data):
    return data.assign(discarded_weight=0 * data.discarded_weight)


@pytest.mark.parametrize(
    ("about", "wishes", "cutoffs", "bonds"),
    [
        ({}, {}, [1e-10, 1e-14, 1e-18, 1e-22], [8, 8, 8, 8]),
        ({"max_bond_binds_from": 1}, {}, 4 * [1e-10], [8, 16, 32, 64]),
        ({"max_bond_binds_from": 2}, {}, [1e-10, 1e-14, 1e-18, 1e-22], [8, 8, 8, 8]),
        ({"max_bond_binds_from": 1}, {"max_bond": 5}, [1e-10], [5]),
        ({}, {"cutoff": 1e-9}, [1e-9], [8]),
        ({"status": "memory limit"}, {}, [1e-10], [8]),
    ],
)
def test_an_open_verdict_tightens_what_binds_and_is_free(about, wishes, cutoffs, bonds):
    run = qh.evolve(XXZ, Z, 2, 1e-8, max_bond=4)
    found, asked = checked(run, lambda data: data.assign_attrs(about), **wishes)
    assert "nearly as much weight" in found.withheld["osee"]
    np.testing.assert_allclose(asked, np.transpose([cutoffs, bonds]))


def test_the_cutoff_is_not_lowered_beyond_rounding():
    _, asked = checked(qh.evolve(XXZ, Z, 2, 1e-23), lambda data: data)
    np.testing.assert_allclose([cutoff for cutoff, _ in asked], [1e-25, 1e-28])


@pytest.mark.parametrize("name", ["expectation", "average"])
def test_sparse_times_withhold_a_verdict_that_no_repeat_could_give(name):
    record = qh.Record(times=2, **{name: {"expectation": "0", "average": Z}[name]})
    found, asked = checked(qh.evolve(XXZ, np.diag([1, 0]), 2, record=record), tight)
    assert "every step" in found.withheld[name]
    assert len(asked) == 1


def test_the_variance_is_judged_by_agreement_alone():
    run = qh.evolve(XXZ, Z, 2, record=qh.Record(correlation=Z))
    found, _ = checked(run, lambda data: data)
    assert (found.trusted_until["correlation"], found.trusted_until["correlation_variance"]) == (
        0,
        2,
    )


def test_the_identity_calls_for_no_further_repeat():
    name = "identity_weight"

    def no_better(data):
        """Its own bound settles every other variable."""
        others = set(run._problem.error_scales) - {name}
        bounds = {f"{other}_error": 0 * data.t for other in others}
        return data.assign(bounds)

    run = qh.evolve(XXZ, Z, 2, record=qh.Record(correlation=Z, weights=True))
    scales = run._problem.error_scales  # the OSEE has no bound, so agreement must do for it
    scales["osee"] = scales["osee"]._replace(by_agreement=True)
    found, asked = checked(run, no_better)
    assert (list(found.withheld), len(asked)) == ([name], 1)


def test_a_correlation_without_a_variance_can_meet_a_tolerance():
    data = qh.evolve(XXZ, Z, 2, tolerance=1e-3, record=qh.Record(correlation="X")).data
    assert "correlation_variance" not in data
    assert "tolerance_missed_from" not in data.attrs


def test_the_scale_of_each_difference():
    operator = 5 * (np.eye(2) + 0.01 * Z)
    record = qh.Record(average=3 * Z, expectation="0", sizes=True, extra={"own": lambda _: 7.0})
    run = qh.evolve(XXZ, operator, 2, record=record)
    scales = {
        "osee": 10 * 0.01**2,  # entropies shrink with the weight of the part that moves
        "average": 3,
        "expectation": 5,
        "mean_size": run.data.mean_size.max().item(),
        "own": 7,
    }
    found, _ = checked(run, lambda data: tight(data).assign({x: data[x] + 1e-9 for x in scales}))
    for name, scale in scales.items():
        assert found.differences[name].max() * scale / 1e-9 == pytest.approx(1, rel=1e-3), name


def test_half_steps_are_counted_in_whole_ones():
    def halved(data):
        twice = data[["osee"]].isel(t=[0, 1, 1, 2, 2, 3, 3]).assign_coords(t=range(7))
        # The cutoff discards in the second whole step, and max_bond in the third.
        discarded = 2e-4 * (twice.t > 3) + 2e-4 * (twice.t > 4)
        return twice.assign(discarded_weight=discarded).assign_attrs(max_bond_binds_from=5)

    run = qh.evolve(qh.circuits.trotter("ZZ", 0.1), "X", 3)
    found, _ = checked(run, halved, halve_step=True)
    assert found.trusted_until["osee"] == 2
    assert "slow process" in found.withheld["osee"]

"""Each reason to withhold trust, on a small dataset in which it is the only one."""

import numpy as np
import pytest
import xarray as xr

from qhcg_tn.analysis.trust import trusted_until, with_bond_dim
from qhcg_tn.analysis.variables import mean_over_seeds
from qhcg_tn.analysis.verdicts import ErrorScale, Rule, compare, largest_gap

T = np.arange(5)
RISING = np.array([0, 0.005, 0.009, 0.02, 0.005])  # which passes 0.01 at t = 3


def run(about=None, **variables):
    """Four steps, with `x` as the observable."""
    variables = {"x": 1, "osee": 0, "truncation_error": 0.1, "discarded_weight": 1e-3} | variables
    return xr.Dataset({k: ("t", x + 0.0 * T) for k, x in variables.items()}, {"t": T}, about)


def verdict(first=None, second=None, about=None, tolerance=1e-3, x=1, gates=1, **error_scale):
    """Until when `x` is trusted and why no longer. By default the repeat dropped a hundredth."""
    about = {"cutoff": 1e-20} | (about or {})
    data = run(about, **{"x": x} | (first or {}))
    repeat = run(about, **{"x": x, "discarded_weight": 1e-5} | (second or {}))
    error_scales = {"x": ErrorScale(**{"unit": 1, "degree": 1} | error_scale)}
    found = compare(data, repeat, tolerance, error_scales, gates)["x"]
    return found.last, found.broken


TRUSTED, NO_BETTER = (4, None), {"discarded_weight": 8e-4}
HARDLY = 0, Rule.CLEARLY_TIGHTER
STEADY = {"discarded_weight": 1e-4 * T}  # far more in each step than one bond can have dropped


def test_trust_ends_at_the_first_disagreement():
    assert verdict() == TRUSTED
    assert verdict({"x": 1 + RISING / 10}) == (2, Rule.AGREEMENT)
    assert verdict({"x": 2}, NO_BETTER) == (
        0,
        Rule.AGREEMENT,
    )  # a difference needs no further reason


def test_trust_ends_at_the_first_doubt():
    assert verdict({"x_error": np.where(T == 2, 1, 0)}, NO_BETTER) == (1, HARDLY[1])


def test_a_repeat_that_kept_hardly_more_proves_nothing():
    assert verdict(second=NO_BETTER) == HARDLY
    assert verdict(second={"discarded_weight": 4e-4}) == TRUSTED
    assert verdict(second={"discarded_weight": 4e-4}, renyi_index=0.2) == HARDLY
    assert verdict(second=NO_BETTER, by_agreement=True) == TRUSTED


def test_a_later_agreement_speaks_for_what_both_dropped_early():
    rising = {"discarded_weight": np.array([1e-5, 1e-5, 1e-5, 1e-3, 1e-5])}
    assert verdict(rising) == (3, HARDLY[1])
    assert verdict(rising | {"x": 1 + (T == 2)}) == HARDLY  # but none after a disagreement
    assert verdict(rising, x=np.where(T == 3, np.nan, 1)) == HARDLY  # nor one without values


def slow(cutoff, second=STEADY, about=None, **options):
    """The last step before a slow process could be lost."""
    last, broken = verdict(None, second, {"cutoff": cutoff} | (about or {}), **options)
    assert broken is (None if last == 4 else Rule.NO_SLOW_LOSS)
    return last


def test_amplitudes_below_the_cutoff_add_up_over_the_gates():
    assert slow(1e-7) == 3  # N √cutoff ≤ tolerance
    assert slow(1e-7, gates=2) == 1
    assert slow(1e-5, about={"max_bond_binds_from": 1}, by_agreement=True) == 3
    assert slow(1e-5, degree=2) == slow(1e-5, degree=None) == 3  # N² cutoff ≤ tolerance / 10
    assert slow(1e-7, degree=None, needs_every_step=True) == 3
    assert slow(1e-9, degree=None, renyi_index=0.5) == 3


def test_a_faint_signal_could_lie_in_what_both_dropped():
    assert slow(1e-11, x=0.01) == slow(1e-9, x=0.01**2, degree=2) == 3
    assert slow(1e-7, x=100) == 3  # no observable sees more than the whole operator
    assert slow(1e-7, x=1e-15) == 3  # it vanishes, as by a symmetry
    assert slow(1e-8, about={"moving_share": 1e-4}) == 3  # the cutoff is lowered 1000 times


def test_what_was_really_dropped_counts_if_it_is_less_or_if_the_limit_binds():
    assert slow(1e-3, {"discarded_weight": 1e-7 * T}) == 3
    assert slow(1e-3, {"discarded_weight": 1e-7 * T}, gates=4) == 1
    assert slow(1e-20, about={"max_bond_binds_from": 3}) == 2


def test_what_was_dropped_may_outlast_the_noise():
    noisy = STEADY | {"moving_weight": 1, "norm": 0.1**T}
    assert (slow(1e-9), slow(1e-9, noisy)) == (4, 2)


def test_a_value_in_a_sector_sees_that_sector_alone():
    def last(rare_value):
        sectors = {"x": (("t", "k"), [[1, rare_value]] * 5), "p": (("t", "k"), [[1, 1e-4]] * 5)}
        data = run({"cutoff": 1e-9}).assign(sectors)
        repeat, error_scales = (
            data.assign(discarded_weight=1e-4 * data.t),
            ErrorScale(1, probability="p"),
        )
        return compare(data, repeat, 1e-3, {"x": error_scales}, 1)["x"].last

    assert (last(0), last(np.nan)) == (3, 4)


def test_a_tolerance_that_covers_the_trotter_step_needs_two_steps():
    automatic = {"chosen_substeps": 2, "trotter_step": 0.1}
    assert verdict({"x_error": 0}, about=automatic) == (0, Rule.FINER_STEP)
    assert verdict(about={"trotter_step": 0.1}) == TRUSTED


def test_rounding_grows_with_time_until_it_hides_what_moves():
    found = verdict({"truncation_error": 0}, about={"moving_share": 2.5e-11**2})
    assert found == (2, Rule.ABOVE_ROUNDING)
    assert verdict({"truncation_error": 0}, tolerance=2.5e-14) == (2, Rule.ABOVE_ROUNDING)
    assert verdict(second={"discarded_weight": 0}, tolerance=0)[0] == 4


def test_a_small_bound_on_the_operator_needs_no_better_repeat():
    small, rounding = {"truncation_error": 5e-6}, {"truncation_error": 5e-15}
    assert verdict(small, NO_BETTER) == verdict(rounding, NO_BETTER, tolerance=0) == TRUSTED
    assert verdict({"truncation_error": 5e-5}, NO_BETTER) == HARDLY
    assert verdict(small, NO_BETTER, x=0.1) == HARDLY
    assert verdict(small, NO_BETTER, renyi_index=0.2) == verdict(small, NO_BETTER, unit=0) == HARDLY
    assert verdict(rounding, NO_BETTER, {"moving_share": 1e-12}, tolerance=0) == HARDLY


def test_the_own_bound_of_either_run_settles_it():
    assert verdict({"x_error": 1e-4}, NO_BETTER) == TRUSTED
    assert verdict(second=NO_BETTER | {"x_error": 1e-4}) == TRUSTED
    assert verdict({"x_error": 1e-2}, NO_BETTER) == HARDLY
    assert verdict({"x_error": 1e-4}, NO_BETTER, has_bound=False) == HARDLY


def test_what_the_repeat_did_not_reach_is_not_trusted():
    error_scales = {"osee": ErrorScale(1), "x": ErrorScale(1)}
    repeat = run({"cutoff": 0}, discarded_weight=0).drop_vars("x").isel(t=slice(3))
    found = compare(run(), repeat, 1e-3, error_scales, 1)
    assert (found["osee"].last, found["x"].last) == (2, 0)


def test_the_bond_dimension_is_not_trusted_once_its_limit_binds():
    data = run({"max_bond_binds_from": 2}, truncation_error=0, bond_dim=1)
    assert with_bond_dim({"osee": 4}, data) == {"osee": 4, "bond_dim": 1}
    assert with_bond_dim({"osee": 0}, data)["bond_dim"] == 0
    assert (trusted_until(data, "osee"), trusted_until(data, "bond_dim")) == (4, 1)


def test_what_counts_as_a_gap():
    def gap(dim, first, second):
        first, second = (
            xr.DataArray([x], {"t": [0], dim: range(len(x))}, ("t", dim)) for x in (first, second)
        )
        return largest_gap(first, second, ErrorScale(2)).item()

    assert gap("site", [1, 3], [1, 4]) == 0.5
    assert gap("site", [1], [1, 4]) == 0  # beyond one cone there is nothing to compare
    assert gap("level", [1], [1, 4]) == 2  # but a Schmidt weight that one run lacks is 0
    assert gap("level", [np.nan], [np.nan]) == gap("site", [np.nan], [np.nan]) == 0


def test_without_a_check_the_most_specific_error_decides():
    assert trusted_until(run(truncation_error=RISING), "x") == 2
    assert trusted_until(run(truncation_error=0, error_estimate=RISING), "x") == 2
    assert trusted_until(run(error_estimate=1, x_error=RISING), "x") == 2
    assert trusted_until(run({"operator_norm": 50}, x_bound=50 * RISING), "x") == 2
    assert trusted_until(run(discarded_weight=RISING), "x", most_discarded=0.006) == 1
    assert trusted_until(run()[["x"]], "x") == 4  # nothing is known against it


def test_the_worst_or_an_unknown_entry_of_an_error_decides():
    for worst, last in [(RISING, 2), (np.where(T == 2, np.nan, 0), 1)]:
        data = run().assign(x_error=(("alpha", "t"), [0 * T, 0 * T, worst]))
        assert trusted_until(data, "x") == last


def test_the_exact_osee_speaks_for_other_cuts_with_a_margin():
    def trusted(error, dropped=0):
        data = run(osee_error=error, discarded_weight=dropped)
        return [trusted_until(data.assign_coords(cut=cut), "osee") for cut in (0, 1)]

    assert trusted(RISING / 10) == [4, 2]
    assert trusted(0, dropped=RISING / 10) == [4, 1]
    assert trusted(np.array([0, np.nan, 0, np.nan, 1])) == [2, 2]
    assert trusted(np.array([0, np.nan, 0, np.nan, np.nan])) == [2, 2]  # then the bound judges


def test_a_check_overrules_the_bound():
    data = run()
    data.x.attrs["trusted_until"] = 3
    assert trusted_until(data, "x") == trusted_until(data[["x"]], "x") == 3


def seeds(**variables):
    found = {
        k: (("seed", "t")[: np.ndim(x)], x) for k, x in ({"osee": [[1.0], [3]]} | variables).items()
    }
    return mean_over_seeds(xr.Dataset(found, {"t": [0]}))


@pytest.mark.parametrize(
    "name", ["truncation_error", "discarded_weight", "error_estimate", "expectation_bound"]
)
def test_a_mean_has_the_error_of_its_worst_seed(name):
    assert seeds(**{name: [[0.0], [4]]})[name] == 4


def test_a_mean_has_the_first_trouble_of_any_seed_and_a_standard_error():
    mean = seeds(right_end_from=[7.0, 3], unfinished=[[1.0], [np.nan]])
    assert (mean.osee, mean.right_end_from) == (2, 3)
    assert mean.osee_standard_error == pytest.approx(1)
    assert mean.unfinished.isnull()


def test_a_mean_is_trusted_as_long_as_every_seed_is():
    assert trusted_until(seeds(osee_trusted_until=[7.0, 3]), "osee") == 3


def test_failed_and_repeated_seeds_are_left_out():
    mean = seeds(osee=[[1.0], [3], [np.nan], [3]], key=["a", "b", "c", "b"])
    assert (mean.osee, mean.seeds) == (2, 2)


def test_a_users_observable_is_averaged_whatever_its_name_ends_in():
    mean = seeds(far_from=[[1.0], [3]], my_discarded_weight=[[1.0], [3]])
    assert mean.far_from == mean.my_discarded_weight == 2


def test_a_sector_that_one_run_lacks_at_one_time_is_a_gap():
    kept = xr.DataArray([[1.0, 4]], {"t": [0], "charge": [0, 1]})
    assert largest_gap(kept.where(kept < 2), kept, ErrorScale(2)) == 2

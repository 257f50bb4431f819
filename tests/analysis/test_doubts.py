"""Each reason to withhold trust, on a small dataset in which it is the only one."""

import numpy as np
import pytest
import xarray as xr

from qhcg_tn.analysis.seeds import mean_over_seeds
from qhcg_tn.analysis.trust import Yardstick, compare, largest_gap, trusted_until, with_bond_dim

T = np.arange(5)
RISING = np.array([0, 0.005, 0.009, 0.02, 0.005])  # which passes 0.01 at t = 3


def run(about=None, **variables):
    """Four steps, with `x` as the observable."""
    variables = {"x": 1, "osee": 0, "truncation_error": 0.1, "discarded_weight": 1e-3} | variables
    return xr.Dataset({k: ("t", x + 0.0 * T) for k, x in variables.items()}, {"t": T}, about)


def verdict(first=None, second=None, about=None, tolerance=1e-3, x=1, **yardstick):
    """Until when `x` is trusted and why no longer. By default the repeat dropped a hundredth."""
    data = run(about, **{"x": x} | (first or {}))
    repeat = run(about, **{"x": x, "discarded_weight": 1e-5} | (second or {}))
    yardsticks = {"osee": Yardstick(1), "x": Yardstick(**{"unit": 1, "degree": 1} | yardstick)}
    trusted, _, withheld = compare(data, repeat, tolerance, yardsticks)
    return trusted["x"], withheld.get("x", "")


TRUSTED, NO_BETTER = (4, ""), {"discarded_weight": 8e-4}
HARDLY = 0, "the repeat kept hardly more than the run"


def test_trust_ends_at_the_first_disagreement():
    assert verdict() == TRUSTED
    assert verdict({"x": 1 + RISING / 10}) == (2, "")
    assert verdict({"x": 2}, NO_BETTER) == (0, "")  # a difference needs no further reason


def test_trust_ends_at_the_first_doubt():
    assert verdict({"x_error": np.where(T == 2, 1, 0)}, NO_BETTER) == (1, HARDLY[1])


def test_a_repeat_that_kept_hardly_more_proves_nothing():
    assert verdict(second=NO_BETTER) == HARDLY
    assert verdict(second={"discarded_weight": 4e-4}) == TRUSTED
    assert verdict(second={"discarded_weight": 4e-4}, order=0.2) == HARDLY
    assert verdict(second=NO_BETTER, by_agreement=True) == TRUSTED


def test_a_later_agreement_speaks_for_what_both_dropped_early():
    rising = {"discarded_weight": np.array([1e-5, 1e-5, 1e-5, 1e-3, 1e-5])}
    assert verdict(rising) == (3, HARDLY[1])
    assert verdict(rising | {"x": 1 + (T == 2)}) == HARDLY  # but none after a disagreement
    assert verdict(rising, x=np.where(T == 3, np.nan, 1)) == HARDLY  # nor one without values


def test_a_faint_signal_could_lie_in_what_the_repeat_dropped():
    unseen = 0, "the repeat dropped more weight than this observable sees"
    assert verdict(x=0.01) == verdict(about={"moving_share": 1e-4}) == unseen
    assert verdict(x=0.02) == verdict(x=0.02**2, degree=2) == TRUSTED
    assert verdict(x=0.01, by_agreement=True) == TRUSTED
    assert verdict(x=1e-15) == TRUSTED  # it vanishes, as by a symmetry
    # No observable sees more than the whole operator.
    assert verdict({"discarded_weight": 1}, {"discarded_weight": 0.1}, x=100) == unseen


def test_a_frozen_repeat_proves_nothing():
    found = verdict(about={"cutoff_swallows_from": 3})
    assert found == (2, "the cutoff swallowed whole steps of the repeat too")


def test_rounding_grows_with_time_until_it_hides_what_moves():
    found = verdict({"truncation_error": 0}, about={"moving_share": 2.5e-11**2})
    assert found == (2, "the part of the operator that moves is lost in rounding")
    assert verdict(tolerance=0) == TRUSTED


def test_a_small_bound_on_the_operator_needs_no_better_repeat():
    small, rounding = {"truncation_error": 5e-6}, {"truncation_error": 5e-15}
    assert verdict(small, NO_BETTER) == verdict(rounding, NO_BETTER, tolerance=0) == TRUSTED
    assert verdict({"truncation_error": 5e-5}, NO_BETTER) == HARDLY
    assert verdict(small, NO_BETTER, x=0.1) == HARDLY
    assert verdict(small, NO_BETTER, order=0.2) == verdict(small, NO_BETTER, unit=0) == HARDLY
    assert verdict(rounding, NO_BETTER, {"moving_share": 1e-12}, tolerance=0) == HARDLY


def test_the_own_bound_of_either_run_settles_it():
    assert verdict({"x_error": 1e-4}, NO_BETTER) == TRUSTED
    assert verdict(second=NO_BETTER | {"x_error": 1e-4}) == TRUSTED
    assert verdict({"x_error": 1e-2}, NO_BETTER) == HARDLY


def test_what_the_repeat_did_not_reach_is_not_trusted():
    yardsticks = {"osee": Yardstick(1), "x": Yardstick(1)}
    repeat = run(discarded_weight=0).drop_vars("x").isel(t=slice(3))
    assert compare(run(), repeat, 1e-3, yardsticks)[0] == {"osee": 2, "x": 0}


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
        return largest_gap(first, second, Yardstick(2)).item()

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
    assert largest_gap(kept.where(kept < 2), kept, Yardstick(2)) == 2

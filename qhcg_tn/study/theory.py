"""Set beside a run's measurements the bounds and exact values that cover it."""

import numpy as np
import xarray as xr

from .. import exact
from ..exact.parts import Parts
from ..support.aliases import Array
from ..support.threads import serial_blas


def with_theory(data: xr.Dataset, q: int, width: int, solvable: Array | None) -> xr.Dataset:
    """`solvable` is the operator if it is on one site and the gate is the hardcore gas's."""
    t, cut = data.t.values, data.cut.values
    added = {
        "osee_bound_light_cone": ("t", exact.light_cone_bound(q, t, width), "light-cone bound")
    }
    if solvable is not None:
        paper, rank = exact.tmpa_dim(q, t), exact.rank_bound(solvable, t[:, None], cut)
        added |= {
            "tmpa_dim": ("t", paper, "the paper's tMPA dimension"),
            "rank_bound": ("t cut", rank.astype(np.int32), "bound on the exact rank"),
            "osee_bound_tmpa": ("t", np.log(paper), "ln of the paper's tMPA dimension"),
            "osee_bound_rank": ("t cut", np.log(rank), "ln of the rank bound"),
            "osee_exact": ("t", _exact_osee(solvable, t), "exact OSEE at cut 0"),
        }
    return data.assign(
        {
            name: (dims.split(), values, {"long_name": meaning})
            for name, (dims, values, meaning) in added.items()
        }
    )


def _exact_osee(operator: Array, t: Array) -> Array:
    """At cut 0. Each time costs a dense SVD if O creates particles, so late ones are thinned."""
    stride = (
        1 if Parts.of(operator).conserves_particles else np.select([t > 500, t > 100], [50, 10], 1)
    )
    values = np.full(len(t), np.nan)
    with serial_blas():
        values[t % stride == 0] = exact.osee(operator, t[t % stride == 0])
    return values

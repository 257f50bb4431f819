"""The size distribution, and its mean."""

from dataclasses import dataclass
from typing import ClassVar

import xarray as xr

from ...analysis.verdicts import ErrorScale
from ...engines.snapshot import Snapshot
from ...mpo.chain import Chain
from ...mpo.measuring import sizes
from ...mpo.operator import Operator
from ..rows import Row, Variable
from .observable import Observable, Size
from .sensitivity import sampled_error, share_errors


@dataclass(frozen=True, eq=False)
class Sizes(Observable):
    field = "sizes"
    variables: ClassVar = {
        "size_distribution": Variable(
            ("t_sample", "size"), "share of the weight", table=field, figure=True
        ),
        "mean_size": Variable(("t_sample",), "mean size", table=field, figure=True),
    }

    def measure(self, operator: Operator, snapshot: Snapshot) -> Row:
        shares = operator.size_distribution()
        return {"size_distribution": shares.values, "mean_size": shares.attrs["mean"]}

    def error_scales(self, size: Size) -> dict[str, ErrorScale]:
        return super().error_scales(size) | {
            "mean_size": ErrorScale(size.traceless_share, degree=2)
        }

    def errors(self, data: xr.Dataset, size: Size) -> dict[str, xr.DataArray]:
        """An error moves the mean by its overlap with the spread of sizes, and by its own size."""
        if "mean_size" not in data:
            return {}
        error, shares = sampled_error(data), data.size_distribution
        spread = (shares * (data["size"] - data.mean_size) ** 2).sum("size") ** 0.5
        shift = error * (2 * spread + error * data.sizes["size"])
        largest, _ = self.error_scales(size)["mean_size"].scale(data.mean_size)
        return share_errors(data, size.traceless_share, "size_distribution") | {
            "mean_size": shift / largest
        }

    def bytes_needed(self, chain: Chain) -> float:
        return sizes.bytes_needed(chain)

    def numbers(self, sites: int) -> int:
        return sites

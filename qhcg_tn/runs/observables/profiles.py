"""How the operator spreads: profiles over the sites, and the distribution of its size."""

import abc
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import xarray as xr

from ...analysis.spreading import connected, spreading
from ...analysis.verdicts import ErrorScale
from ...engines.snapshot import Snapshot
from ...inputs import names
from ...model.operators.captions import operator_caption
from ...mpo.chain import Chain
from ...mpo.measuring import observables, sizes
from ...mpo.measuring.otoc import otoc_plan
from ...mpo.measuring.probe import Probe
from ...mpo.operator import Operator
from ...support.aliases import Array, MatrixLike
from ...support.trees import Tree
from ..rows import Arrays, Outside, Row, Segment, Variable
from .observable import Observable, Scope, Size
from .sensitivity import norm_ratio, relative_error, sampled_error, share_errors

_BEYOND = "correlation beyond the light cone"


def _profile(meaning: str, figure: bool = True) -> Variable:
    return Variable(("t_sample", "site"), meaning, table="sites", figure=figure)


def _as_row(profiles: Iterable[xr.DataArray]) -> Row:
    return {str(x.name): Segment(int(x.site[0]), x.values) for x in profiles}


@dataclass(frozen=True, eq=False)
class _Probed(Observable):
    """An observable with a probe W on each site. It is homogeneous of this `degree` in O and W."""

    degree: ClassVar[int]
    probe: Probe

    @classmethod
    def asked(cls, value: MatrixLike | None, scope: Scope) -> Self | None:
        if value is None:
            return None
        return cls(Probe.of(f"the {cls.field} probe", names.operator(value, scope.q), scope.q))

    def description(self) -> Tree:
        return {"probe": self.probe.given, "q": self.probe.q}

    @classmethod
    def rebuilt(cls, description: Tree) -> Self:
        return cls(Probe(description["probe"], description["q"]))

    @abc.abstractmethod
    def gain(self, weights: Array) -> float:
        """How much the probe can magnify an operator, where sqrt(q ρ) has this diagonal."""

    def error_scales(self, size: Size) -> dict[str, ErrorScale]:
        unit = (size.norm * size.traceless_share**0.5 * self.gain(size.background)) ** self.degree
        return {k: ErrorScale(unit, self.degree) for k, x in self.variables.items() if x.compared}

    def errors(self, data: xr.Dataset, size: Size) -> Arrays:
        name = self.field
        return {name: relative_error(data, name, self.error_scales(size)[name], norm_ratio(data))}

    def bytes_needed(self, chain: Chain) -> float:
        """The answer is never 0, so that a probe that does not fit the chain is refused at once."""
        return 64 * max(map(len, self.probe.arrays)) * max(map(len, chain.schmidt))

    def finish(self, data: xr.Dataset, scope: Scope, size: Size, outside: Outside) -> None:
        for name in [k for k, x in self.variables.items() if k in data and x.compared]:
            if scope.chain is not None:  # a wide probe has no value where it would overhang
                data[name] = data[name].where(data.site + self.probe.span <= scope.chain.stop)
            caption = operator_caption(self.probe.matrix, self.probe.q, self.probe.span)
            data[name].attrs |= caption.attributes("probe")


class Correlation(_Probed):
    """tr ρ W(x) O(t). Outside the light cone it is the background tr(ρW) tr(ρO(t))."""

    field, degree = "correlation", 1
    variables: ClassVar = {
        "correlation": _profile("correlation"),
        "correlation_background": Variable(("t_sample",), _BEYOND, compared=False, table="sites"),
    }

    def gain(self, weights: Array) -> float:
        """‖W†‖, since the correlation is the overlap of O with W†."""
        return self.probe.adjoint_norm(weights)

    def measure(self, operator: Operator, snapshot: Snapshot) -> Row:
        row = _as_row([values := operator.correlation(self.probe)])
        if not operator.keeps_mean:
            chain = snapshot.chain
            mean = observables.mean(chain).times(self.probe.mean(chain.background))
            value = mean.as_number()
            row["correlation_background"] = value if np.iscomplexobj(values) else value.real
        return row

    def beyond_cone(self, beside: Operator) -> Outside:
        first = beside.correlation(self.probe).values[-1]
        return {"correlation": lambda row: row.get("correlation_background", first)}

    def finish(self, data: xr.Dataset, scope: Scope, size: Size, outside: Outside) -> None:
        super().finish(data, scope, size, outside)
        if "correlation" not in data:
            return
        first = outside["correlation"]({})  # type: ignore[operator]
        if "correlation_background" in data:  # rows from before any noise acted lack it
            data["correlation_background"] = data.correlation_background.fillna(first)
        else:
            data["correlation_background"] = ((), first, {"long_name": _BEYOND})
        if (spread := spreading(connected(data))) is not None:
            about = Variable((), "variance of the correlation over sites", table="sites").attrs
            data["correlation_variance"] = spread.variance.drop_attrs().assign_attrs(about)

    def error_scales(self, size: Size) -> dict[str, ErrorScale]:
        variance = ErrorScale(
            unit=0, degree=1, worth_a_repeat=False, by_agreement=True, derived_from="correlation"
        )
        return super().error_scales(size) | {"correlation_variance": variance}


class Otoc(_Probed):
    field, degree = "otoc", 2
    variables: ClassVar = {
        "otoc": _profile("OTOC"),
        "otoc_two_point": _profile("two-point part of the OTOC", figure=False),
        "otoc_four_point": _profile("four-point part of the OTOC", figure=False),
    }

    def gain(self, weights: Array) -> float:
        """‖WX‖ + ‖XW‖ ≤ (‖W‖ + ‖b⁻¹ W b‖) ‖X‖, where b = sqrt(q ρ)."""
        return self.probe.largest() + self.probe.largest(weights)

    def bytes_needed(self, chain: Chain) -> float:
        return otoc_plan(chain, self.probe)[0]

    def errors(self, data: xr.Dataset, size: Size) -> Arrays:
        """The identity in O contributes to the two parts, so their bound has the whole norm."""
        found = super().errors(data, size)
        whole = (size.norm * norm_ratio(data) * self.gain(size.background)) ** 2
        share = sampled_error(data)
        for name in ("otoc_two_point", "otoc_four_point"):
            largest, _ = self.error_scales(size)[name].scale(data[name])
            found[name] = share * (2 + share) * whole / (largest or 1)
        return found

    def measure(self, operator: Operator, snapshot: Snapshot) -> Row:
        return _as_row(operator.otoc_parts(self.probe).values())

    def beyond_cone(self, beside: Operator) -> Outside:
        first, norm = beside.otoc_parts(self.probe)["two_point"].values[-1], beside.norm()
        return {
            "otoc": 0.0,
            "otoc_two_point": lambda row: first * (row["norm"] / norm) ** 2,
            "otoc_four_point": lambda row: -first * (row["norm"] / norm) ** 2,
        }


class Average(_Probed):
    field = "average"
    variables: ClassVar = {
        "average": _profile("average"),
        "average_error": Variable(
            ("t_sample",), "relative error of the average", compared=False, table="sites"
        ),
    }

    def gain(self, weights: Array) -> float:
        return self.probe.largest()

    def measure(self, operator: Operator, snapshot: Snapshot) -> Row:
        values = operator.average(self.probe)
        error = values.attrs["bound"] / (self.probe.largest() or 1)
        return _as_row([values]) | {"average_error": error}

    def error_scales(self, size: Size) -> dict[str, ErrorScale]:
        return {"average": ErrorScale(self.gain(size.background), needs_every_step=True)}

    def errors(self, data: xr.Dataset, size: Size) -> Arrays:
        """`measure` has recorded the error already."""
        return {}

    def beyond_cone(self, beside: Operator) -> Outside:
        return {"average": beside.average(self.probe).values[-1]}


class Weights(Observable):
    field = "weights"
    variables: ClassVar = {
        "right_weight": _profile("right weight"),
        "left_weight": _profile("left weight"),
        "identity_weight": Variable(("t_sample",), "share of the identity", table="sites"),
    }

    def measure(self, operator: Operator, snapshot: Snapshot) -> Row:
        right, left = operator.right_weight(), operator.left_weight()
        return _as_row([right, left]) | {"identity_weight": left.identity}

    def error_scales(self, size: Size) -> dict[str, ErrorScale]:
        """The identity's share is conserved, so it needs no repeat."""
        found = super().error_scales(size)
        return found | {"identity_weight": found["identity_weight"]._replace(worth_a_repeat=False)}

    def errors(self, data: xr.Dataset, size: Size) -> Arrays:
        return share_errors(data, size.traceless_share, "right_weight", "left_weight")


class Sizes(Observable):
    """The share of the weight in strings with each number of factors other than the identity."""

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
        of_mean = ErrorScale(size.traceless_share, degree=2)
        return super().error_scales(size) | {"mean_size": of_mean}

    def errors(self, data: xr.Dataset, size: Size) -> Arrays:
        """An error e shifts the mean by at most 2 e σ + e² n, for n sizes with the deviation σ."""
        error, shares = sampled_error(data), data.size_distribution
        spread = (shares * (data["size"] - data.mean_size) ** 2).sum("size") ** 0.5
        shift = error * (2 * spread + error * data.sizes["size"])
        largest, _ = self.error_scales(size)["mean_size"].scale(data.mean_size)
        found = share_errors(data, size.traceless_share, "size_distribution")
        return found | {"mean_size": shift / largest}

    def bytes_needed(self, chain: Chain) -> float:
        return sizes.bytes_needed(chain)

    def numbers(self, sites: int) -> int:
        return sites

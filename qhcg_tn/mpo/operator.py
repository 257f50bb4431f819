"""An operator at one time, and what can be measured on it."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from ..model.gates.charges import checked_charge
from ..model.operators.entropy import entropy
from ..model.operators.geometry import check_cut
from ..model.operators.matrices import mpo_from_arrays
from ..model.operators.states import as_state
from ..support import checks
from ..support.aliases import Array, MatrixLike, OperatorLike, StateLike
from ..support.arrays import times_power_of_two
from ..support.interrupts import deferred
from ..support.notices import TruncationWarning, warn
from ..support.rounding import gathered_rounding
from ..support.summaries import Summary
from ..support.threads import serial_blas
from .chain import Chain, Scale
from .measuring import charges, observables, sizes
from .measuring.expectation import EMPTY_BOUND, expectation, magnification
from .measuring.observables import ROUNDING_SHARE, real_if_it_must_be
from .measuring.otoc import otoc
from .measuring.overlap import largest_overlap, overlap
from .measuring.probe import Probe
from .measuring.subtraction import subtract

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator

ProbeLike: TypeAlias = OperatorLike | Probe


class Context(NamedTuple):
    """What a run knows of its operator, beyond the tensors."""

    time: float | None = None
    open_chain: range | None = None
    cone: range | None = None  # the light cone, which may be wider than the operator's sites
    central_cut: int = 0
    mean: Scale | None = None  # tr ρO, if the evolution conserves it
    is_state: bool = False
    shrinkage: float = 1.0  # as in `gathered_rounding`
    # Whether the exact operator is Hermitian. It is asked only if a value comes out complex.
    is_hermitian: Callable[[], bool] = bool


class Operator:
    """O(t) with its true scale and phase. It is the identity outside `sites`.

    Norms and traces are those of the run's ensemble ρ, so that ‖O‖² = tr(ρ O† O). By default ρ is
    1 / tr 1.

    Attributes:
        t: The number of steps applied. A step is one layer, or one Trotter step.
        time: The physical time, which is t unless the circuit stands for a Hamiltonian.
        q: The local dimension.
        sites: The light cone, as a range, less any tails that a Hamiltonian has hardly reached.
        truncation_error: An upper bound on ‖O - O_exact‖ / ‖O‖, rounding aside.
        about: The circuit and the like in words, which measurements carry as attributes.
    """

    def __init__(
        self,
        make_canonical: Callable[[], Chain],
        t: int,
        q: int,
        sites: range,
        error: float,
        context: Context | None = None,
    ) -> None:
        self._make_canonical, self._context = make_canonical, context or Context()
        self.t, self.q, self.sites, self.truncation_error = t, q, sites, error
        time, self._open_chain = self._context.time, self._context.open_chain
        self.time = t if time is None else time
        self.about: dict[str, Any] = {}
        self._when = {"t": t} if time is None else {"t": t, "time": time}

    @cached_property
    def _chain(self) -> Chain:
        with serial_blas(), deferred():
            return self._make_canonical()

    def __getstate__(self) -> dict[str, Any]:
        """Lets an operator go to another process, where the closure that builds it cannot."""
        context = self._context._replace(is_hermitian=partial(bool, self._context.is_hermitian()))
        return {**vars(self), "_chain": self._chain, "_make_canonical": None, "_context": context}

    @property
    def central_cut(self) -> int:
        """Where the run's plots and fits look by default."""
        return self._context.central_cut

    @property
    def ensemble(self) -> tuple[float, ...] | None:
        """The probabilities that define its norm, or None if they are all equal."""
        return self._chain.ensemble

    @property
    def is_state(self) -> bool:
        """Whether it is a density matrix, from the Schrödinger picture."""
        return self._context.is_state

    @property
    def keeps_mean(self) -> bool:
        """Whether tr ρO is the same at all times."""
        return self._context.mean is not None

    def __repr__(self) -> str:
        return f"Operator(t={self.t}, q={self.q}, sites {self.sites[0]}..{self.sites[-1]})"

    def _repr_html_(self) -> str:
        cut, bonds = self.central_cut, list(map(len, self._chain.schmidt))
        rows = {
            **self.about,
            **self._when,
            "sites": f"{self.sites[0]} to {self.sites[-1]}",
            "largest bond dimension": max(bonds),
            "bound on the relative error": f"{self.truncation_error:.1e}",
        }
        if cut in self.sites[:-1]:
            rows[f"OSEE at cut {cut}"] = f"{self.osee(cut):.6f}"
        return Summary([], [["Operator", ""], *([k, str(x)] for k, x in rows.items())]).as_html()

    def schmidt(self, cut: int | None = None) -> Array:
        """The Schmidt weights at a cut, which descend and sum to 1.

        Args:
            cut: Cut c lies between the sites c and c + 1. The default is cut 0, or on an open chain
                that lacks it, the run's central cut.
        """
        weights = self._chain.schmidt[self._place(cut)] ** 2
        return weights / weights.sum()

    def bond_dim(self, cut: int | None = None) -> int:
        """The number of Schmidt weights kept at a `cut`, which is as in `schmidt`."""
        return len(self.schmidt(cut))

    def osee(self, cut: int | None = None, alpha: float = 1) -> float:
        """The operator-space entropy at a `cut`, which is as in `schmidt`, in natural logarithms.

        `alpha` is the Rényi index, which is 1 for the von Neumann entropy.
        """
        return entropy(self.schmidt(cut), checks.renyi_index(alpha))

    def osee_by_charge(self, charge: MatrixLike, cut: int | None = None) -> xr.Dataset:
        """The `probability` and the `osee` of each sector at a `cut`, over `charge`.

        `charge` is a Hermitian one-site Q whose sum the circuit conserves, and O must obey
        [Q, O] = k O. A sector holds the Schmidt vectors with one eigenvalue of [Q_left, ·]. The
        whole OSEE is Σ p S - Σ p ln p.

        >>> import qhcg_tn as qh
        >>> found = qh.evolve("xx", "Z", 6).operator.osee_by_charge("0,0")
        >>> found.charge.values, found.osee.values.round(4) > 0
        (array([-1.,  0.,  1.]), array([False,  True, False]))
        """
        matrix = checked_charge(charge, self.q, self._chain.background)
        with serial_blas():
            found = charges.sectors(self._chain, matrix, self._place(cut), self.truncation_error)
        variables = {
            "probability": ("charge", [weights.sum() for weights in found.values()]),
            "osee": ("charge", [entropy(weights) for weights in found.values()]),
        }
        return xr.Dataset(variables, {"charge": list(found), **self._when}, dict(self.about))

    def size_distribution(self) -> xr.DataArray:
        """The share of ‖O‖² in strings with each number of non-identity factors, over `size`.

        Its mean is `attrs["mean"]`.
        """
        needed = sizes.bytes_needed(self._chain)
        checks.fits_in_memory("this size distribution", needed, "lower max_bond")
        with serial_blas():
            shares = sizes.size_distribution(self._chain)
        size = np.arange(len(shares))
        coords, about = {"size": size, **self._when}, self.about | {"mean": float(shares @ size)}
        return xr.DataArray(shares, coords, "size", "size_distribution", about)

    def norm(self) -> float:
        """The Hilbert-Schmidt norm sqrt(tr ρ O† O)."""
        return float(abs(self._chain.scale.apply("the norm", np.ones(1))[0]))

    def correlation(self, probe: ProbeLike | Operator) -> xr.DataArray:
        """tr(ρ W_i O) over `site`: real if O and ρW are Hermitian, and else in general complex.

        The `probe` W is a name such as "Z", a q^n x q^n matrix or an MPO, on sites i..i + n - 1.
        It may also be another `Operator`, which stays on its own sites. The result is then one
        number, with a rigorous bound on its truncation error as the coordinate `bound`.
        """
        if isinstance(probe, Operator):
            return self._correlation_with(probe)
        chain, scaled, exponent = self._with_probe(probe)
        values = self._real_if_it_must_be(self._overlaps(chain, scaled), scaled)
        values = Scale(1.0, chain.scale.exponent + exponent).apply("the correlation", values)
        return self._profile("correlation", values, chain)

    def average(self, probe: ProbeLike) -> xr.DataArray:
        """tr(W_i O) / tr O over `site`, for a `probe` as in `correlation`.

        If O is a state, that is the expectation value of W. The attribute `bound` is a rigorous
        bound on its error.

        >>> import qhcg_tn as qh
        >>> run = qh.evolve("swap", "011@0", 1, sites=range(3), picture="schrodinger")
        >>> run.operator.average("Z").values.round(9)
        array([-1.,  1., -1.])
        """
        chain, scaled, exponent = self._with_probe(probe)
        mean = self._context.mean or observables.mean(chain)
        share = mean.over(chain.scale) if mean.factor else 0.0
        if not share > (0 if self.is_state else ROUNDING_SHARE):
            raise ValueError(f"an average divides by tr O, which is {share:.1g} of the norm here")
        overlaps = self._overlaps(chain, scaled, mean.exponent - chain.scale.exponent)
        values = self._real_if_it_must_be(overlaps / mean.factor, scaled)
        # `error` bounds the relative error of tr O. Then δ(a / b) <= (|δa| + |a / b| |δb|) / |b +
        # δb|.
        error = (self.truncation_error + self._rounding(self.t)) / share
        size = scaled.largest() + abs(values).max()
        bound = math.ldexp(size * error / (1 - error), exponent) if error < 1 else math.inf
        profile = self._profile("average", times_power_of_two(values, exponent), chain)
        return profile.assign_attrs(bound=bound)

    def otoc(self, probe: ProbeLike, part: str = "total") -> xr.DataArray:
        """‖[W_i, O]‖² over `site`, for a `probe` as in `correlation`.

        That is the `part` "total". It is the sum of the part "two_point", ‖WO‖² + ‖OW‖², and the
        part "four_point", -2 Re tr(ρ (WO)† OW).
        """
        checks.one_of("part", part, ["total", "two_point", "four_point"])
        return self.otoc_parts(probe)[part]

    def right_weight(self) -> xr.DataArray:
        """The share of the squared norm whose last non-identity factor is on each `site`.

        With the identity's share, `attrs["identity"]`, it sums to 1.
        """
        shares, identity = observables.right_weight(self._chain)
        return self._profile("right_weight", shares, self._chain).assign_attrs(identity=identity)

    def left_weight(self) -> xr.DataArray:
        """As `right_weight`, for the first non-identity factor."""
        shares, identity = observables.left_weight(self._chain)
        return self._profile("left_weight", shares, self._chain).assign_attrs(identity=identity)

    def expectation(self, state: StateLike, *, warn_if_unbounded: bool = True) -> xr.DataArray:
        """tr(σ O) in a state σ, with a rigorous bound on its error as the coordinate `bound`.

        Args:
            state: A vector or density matrix for every site; a function of the site that gives
                one; digits such as "011@5", which repeat and have their first on site 5, or without
                the @ on site 0; or a quimb MPS, whose site j is site j unless it exactly fills an
                open chain.
            warn_if_unbounded: Whether to warn when the bound exceeds the norm, and so says nothing.

        >>> import qhcg_tn as qh
        >>> round(float(qh.evolve("swap", "Z", 3).operator.expectation("01")), 9)
        1.0
        """
        chain, state = self._chain, as_state(state, self.q, self._open_chain)
        number, scale = expectation(chain, state)
        value = self._real_if_it_must_be(np.array(number * scale.factor))
        # A value far below the norm is 0 to within its bound, rather than an overflow.
        value = times_power_of_two(value, scale.exponent)
        rounding = self._rounding(self.t + 1)
        share = (self.truncation_error + rounding) * magnification(
            chain, state, self._context.cone or self.sites
        )
        if share >= 1 and warn_if_unbounded:
            warn(EMPTY_BOUND, TruncationWarning)
        return xr.DataArray(value, {**self._when, "bound": share * self.norm()}, name="expectation")

    def distance(self, other: Operator, *, relative: bool = False) -> float:
        """The `norm` of the difference from an `other` operator, over ‖other‖ if `relative`."""
        self._check_alike("other", other)
        with serial_blas():
            scale = subtract(self._chain, other._chain).scale
        if relative:
            scale = scale.times(1 / other._chain.scale.factor, -other._chain.scale.exponent)
        return float(abs(scale.apply("the distance", np.ones(1))[0]))

    def to_mpo(self) -> MatrixProductOperator:
        """A quimb `MatrixProductOperator` whose tensor j is on site `sites[j]`.

        It is O itself in any ensemble, but is accurate only in that ensemble's norm. Contracted
        with another state it can be wrong by far more than `truncation_error`; `expectation` bounds
        that.
        """
        return mpo_from_arrays(self._chain.site_matrices())

    def otoc_parts(self, probe: ProbeLike) -> dict[str, xr.DataArray]:
        """All three parts of the `otoc` with a `probe` by name, for the price of one."""
        chain, scaled, exponent = self._with_probe(probe)
        scale = Scale(abs(chain.scale.factor) ** 2, 2 * (chain.scale.exponent + exponent))
        parts = {}
        for part, values in otoc(chain, scaled).items():
            name = "otoc" if part == "total" else f"otoc_{part}"
            parts[part] = self._profile(name, scale.apply("the OTOC", values), chain)
        return parts

    def _place(self, cut: int | None) -> int:
        """The index of a cut's bond in the chain."""
        if cut is None:
            lacks_it = self._open_chain is not None and 0 not in self._open_chain[:-1]
            cut = self.central_cut if lacks_it else 0
        return check_cut(cut, self.sites) + 1 - self.sites.start

    def _rounding(self, steps: int) -> float:
        return gathered_rounding(steps, self._context.shrinkage)

    def _overlaps(self, chain: Chain, probe: Probe, exponent: int = 0) -> Array:
        """tr ρ W_i O, divided by 2^(exponent + the exponent of the chain's scale)."""
        values = observables.correlation(chain, probe, exponent) * chain.scale.factor
        if (exact := self._context.mean) is None:
            return values
        if not (background := probe.mean(chain.background)):
            return values
        # Truncation changes the conserved tr ρO a little. A probe with a mean would see that on
        # every site of the light cone, so the known error is subtracted.
        missing = exact.minus(observables.mean(chain))
        return values + missing.times(background, -chain.scale.exponent - exponent).as_number()

    def _real_if_it_must_be(self, values: Array, probe: Probe | None = None) -> Array:
        def probe_is_hermitian() -> bool:
            return probe is None or probe.is_hermitian(self._chain.background)

        return real_if_it_must_be(values, probe_is_hermitian, self._context.is_hermitian)

    def _check_alike(self, name: str, other: Operator) -> None:
        if not isinstance(other, Operator):
            raise TypeError(f"{name} must be an Operator, such as run.operator; got {type(other)}")
        if other.q != self.q:
            raise ValueError(f"{name} must have q = {self.q}, got q = {other.q}")
        if not np.allclose(self._chain.background, other._chain.background, rtol=1e-14, atol=0):
            raise ValueError(
                f"{name} must have the ensemble {self._chain.ensemble or 'None'}, which defines "
                f"the norm; got {other._chain.ensemble}"
            )

    def _correlation_with(self, other: Operator) -> xr.DataArray:
        self._check_alike("probe", other)
        with serial_blas():
            value = np.array(overlap(other._chain, self._chain, dagger=False).as_number())
        tests = self._context.is_hermitian, other._context.is_hermitian, lambda: not self.ensemble
        # The value is <W†, O>, and on n sites ‖X†‖ ≤ (max √ρ / min √ρ)^n ‖X‖.
        weights, count = self._chain.background, len(other._context.cone or other.sites)
        gain = math.exp(min(count * math.log(weights.max() / weights.min()), 700))
        first, second = (x.truncation_error + x._rounding(x.t + 1) for x in (self, other))
        size = largest_overlap(self._chain, other._chain)
        bound = (first + second + first * second) * gain * size
        value = real_if_it_must_be(value, *tests)
        return xr.DataArray(value, {**self._when, "bound": bound}, name="correlation")

    def _with_probe(self, probe: ProbeLike) -> tuple[Chain, Probe, int]:
        """The chain padded to every position of the probe, and the two parts of `Probe.scaled`."""
        scaled, exponent = Probe.of("probe", probe, self.q).scaled
        span = scaled.span
        sites = range(self.sites.start - span + 1, self.sites.stop + span - 1)
        if (line := self._open_chain) is not None:
            sites = range(max(sites.start, line.start), min(sites.stop, line.stop))
            if span > len(line):
                raise ValueError(f"probe must fit on the {len(line)} sites, got one on {span}")
        return self._chain.padded(sites), scaled, exponent

    def _profile(self, name: str, values: Array, chain: Chain) -> xr.DataArray:
        sites = chain.first_site + np.arange(len(values))
        return xr.DataArray(values, {"site": sites, **self._when}, "site", name, dict(self.about))

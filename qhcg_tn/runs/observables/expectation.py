"""The value of O(t) in a state."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr

from ...analysis.verdicts import ErrorScale
from ...engines.snapshot import Snapshot
from ...model.operators import states
from ...model.operators.states import PhysicalState, ProductState, as_state
from ...mpo.measuring.expectation import EMPTY_BOUND
from ...mpo.operator import Operator
from ...support.aliases import StateLike
from ...support.trees import Tree
from ..rows import Outside, Row, Variable
from .observable import Observable, Scope, Size

_BOUND = "upper bound on the error of the expectation value"
_SAME_STATE = 1e-12  # in each entry of a site's density matrix


@dataclass(frozen=True, eq=False)
class Expectation(Observable):
    field = "expectation"
    variables: ClassVar = {
        "expectation": Variable(("t_sample",), "expectation value", table=field, figure=True),
        "expectation_bound": Variable(("t_sample",), _BOUND, compared=False, table=field),
    }
    state: PhysicalState

    @classmethod
    def asked(cls, value: StateLike | None, scope: Scope) -> Self | None:
        if value is None:
            return None
        return cls(as_state(value, scope.q, scope.chain).covering(scope.cone))

    def description(self) -> Tree:
        return states.describe_state(self.state)

    @classmethod
    def rebuilt(cls, description: Tree) -> Self:
        return cls(states.rebuild_state(**description))

    def measure(self, operator: Operator, snapshot: Snapshot) -> Row:
        value = operator.expectation(self.state, warn_if_unbounded=False)  # type: ignore[arg-type]
        return {"expectation": value.item(), "expectation_bound": value.bound.item()}

    def error_scales(self, size: Size) -> dict[str, ErrorScale]:
        """On each site, a state σ magnifies a discarded weight by Σ_j σ_jj / (q ρ_jj).

        That is large if σ is unlikely in the ensemble ρ. For an MPS, take the worst j.
        """
        factors = size.background**-2.0
        if isinstance(self.state, ProductState):
            factors = np.array([np.diag(x).real @ factors for x in self.state.arrays])
        rarity = max(float(factors.max()), 1.0)
        return {"expectation": ErrorScale(size.norm, needs_every_step=True, rarity=rarity)}

    def finish(self, data: xr.Dataset, scope: Scope, size: Size, outside: Outside) -> None:
        data.attrs["operator_norm"] = size.norm

    def warning(self, row: Row, size: Size) -> str | None:
        is_empty = row.get("expectation_bound", 0) >= max(size.norm, row.get("norm", 0))
        return EMPTY_BOUND if is_empty else None

    def continued(self, scope: Scope, given: Mapping[str, Any]) -> Self:
        state = self.state
        if given.get("state") is not None:
            state = _with_function(state, as_state(given["state"], scope.q, scope.chain))
        return replace(self, state=state.covering(scope.cone))


def _with_function(state: PhysicalState, again: PhysicalState) -> ProductState:
    """A stored state with its function back, which must agree on the sites that are known."""
    if isinstance(state, ProductState) and isinstance(again, ProductState):
        known = enumerate(state.arrays, state.first)
        if all(np.allclose(again.on_site(i), x, rtol=0, atol=_SAME_STATE) for i, x in known):
            return replace(state, function=again.function)
    raise ValueError("state must be the function that this run began with, but it differs")

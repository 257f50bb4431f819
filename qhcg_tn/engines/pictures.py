"""The pictures: how a gate acts, what may be evolved, and when an end of the chain matters."""

import abc
from pathlib import Path
from typing import ClassVar

import numpy as np
import xarray as xr

from ..inputs import names
from ..inputs.settings import Settings
from ..model.circuits.circuit import Circuit
from ..model.gates.maps import Acting, LocalMap, Map
from ..model.gates.unitaries import Gate, dense
from ..model.operators.states import density_operator
from ..support.aliases import Array, OperatorLike
from ..support.checks import fits_in_memory
from .snapshot import Snapshot

_OSEE_AT_END = 1e-3  # share of the largest OSEE from which that of the outermost cut counts
_SAME_OSEE = 1e-3  # share of the central cut's largest OSEE so far, within which another agrees
_NEARER = 2  # sites; the very next cut may be the central one's mirror image, and always agree
_BYTES_PER_SITE = 10_000  # of a product operator, with the objects that hold it


class Picture(abc.ABC):
    name: ClassVar[str]
    # Whether the gates cancel against their adjoints outside a light cone, so that the identity
    # stays as it is. Otherwise every gate acts, and all of an open chain evolves.
    has_light_cone: ClassVar[bool] = False
    evolves_state: ClassVar[bool] = False
    evolves_identity: ClassVar[bool] = False
    keeps_hermitian: ClassVar[bool] = True

    def acting(self, gate: Gate, background: Array) -> Acting:
        """A gate or a map of a circuit, as it acts on a chain with this background."""
        if isinstance(gate, Map):
            return gate.acting(background, on_state=self.evolves_state)
        return Acting(self._as_applied(gate))

    @abc.abstractmethod
    def _as_applied(self, unitary: Gate) -> Gate:
        """The U for which an engine's O -> U† O U is this picture's step, or else that map."""

    @abc.abstractmethod
    def first_operator(self, settings: Settings, q: int) -> tuple[OperatorLike, int]:
        """The matrix or MPO at t = 0, and its first site."""

    def operator_name(self, given: object) -> str:
        """What the user called it. It is empty if the matrix itself says it best."""
        return str(given) if isinstance(given, str | Path) and not names.is_ket_bra(given) else ""

    def check(self, settings: Settings, circuit: Circuit) -> None:
        """Refuse the combinations that have no meaning."""
        if settings.sites is None:
            raise self._refusal("needs an open chain, since every gate acts; give sites")
        if settings.ensemble or settings.density:
            raise self._refusal("has the plain norm, so it takes no ensemble or density")
        if circuit.length:
            raise self._refusal(
                "applies layer 0 first already, so pass the layers without in_state_order"
            )
        size = _BYTES_PER_SITE * (settings.sites.stop - settings.sites.start)
        fits_in_memory("an operator on this whole chain", size, "use fewer sites")

    def ends_met(
        self, data: xr.Dataset, last: Snapshot, circuit: Circuit, central_cut: int
    ) -> list[int | None]:
        """The steps from which the left and the right end of an open chain matter.

        All of the chain evolves from the start, so what counts is the central cut. An end cannot
        matter before it is in that cut's light cone. After that, it still does not while a cut
        nearer to it has the same OSEE, as on an infinite chain. For a Hamiltonian it also does not
        while entanglement has yet to reach that end.
        """
        line, met = last.chain.sites, []
        cones = list(circuit.cones(range(central_cut, central_cut + 2), last.t))
        cuts = line[:-1]
        for end, inwards in ((line[0], cuts), (line[-1], cuts[::-1])):
            in_cone = np.array([end in cone for cone in cones])
            witnesses = inwards[: max(inwards.index(central_cut) + 1 - _NEARER, 0)]
            unfelt = _has_twin(data, central_cut, witnesses)
            if circuit.trims_tails:  # whereas a gate can carry a signal without entangling
                unfelt |= _is_idle(data, inwards[0])
            felt = np.flatnonzero(in_cone & ~unfelt)
            met.append(int(max(felt[0] - 1, in_cone.argmax())) if felt.size else None)
        return met

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"picture {self.name!r} {reason}")


class Heisenberg(Picture):
    """O -> U† O U."""

    name, has_light_cone = "heisenberg", True

    def _as_applied(self, unitary: Gate) -> Gate:
        return unitary

    def first_operator(self, settings: Settings, q: int) -> tuple[OperatorLike, int]:
        given = settings.operator
        if given is names.SUITABLE_OPERATOR:
            given = "Z" if q == 2 else "1,2"
        return names.operator(given, q), settings.start

    def check(self, settings: Settings, circuit: Circuit) -> None:
        """Every combination has a meaning."""

    def ends_met(
        self, data: xr.Dataset, last: Snapshot, circuit: Circuit, central_cut: int
    ) -> list[int | None]:
        """When the operator has weight on an end, or is entangled across the cut beside it."""
        line = circuit.sites or range(0)
        met = []
        for arrived, cut in ((last.left_end_from, line[0]), (last.right_end_from, line[-2])):
            times = [] if arrived is None else [arrived]
            if cut in data.cut:
                times += data.t.values[_is_entangled(data, cut)].tolist()
            met.append(min(times, default=None))
        return met


class Schrodinger(Picture):
    """ρ -> U ρ U†."""

    name, evolves_state = "schrodinger", True

    def _as_applied(self, unitary: Gate) -> Gate:
        return unitary.conj().T

    def first_operator(self, settings: Settings, q: int) -> tuple[OperatorLike, int]:
        line = settings.sites or range(0)
        if names.is_default(settings.operator):
            raise ValueError(
                "operator must be given in the schrodinger picture, as a state such as '01'"
            )
        if settings.start not in (Settings.start, line.start):
            raise ValueError(f"a state fills the chain, so it takes no start; got {settings.start}")
        return density_operator(settings.operator, q, line), line.start

    def operator_name(self, given: object) -> str:
        return f"the state {given}" if isinstance(given, str) else "a state"


class Propagator(Picture):
    """O -> U O."""

    name, evolves_identity, keeps_hermitian = "propagator", True, False
    _NO_CHANNELS = "needs unitary gates, since a channel has no U"

    def acting(self, gate: Gate, background: Array) -> Acting:
        if isinstance(gate, Map):  # which a user's own circuit may bring at any step
            raise self._refusal(self._NO_CHANNELS)
        return super().acting(gate, background)

    def _as_applied(self, unitary: Gate) -> Gate:
        return LocalMap(dense(unitary).conj().T[None], np.eye(unitary.shape[0])[None])

    def first_operator(self, settings: Settings, q: int) -> tuple[OperatorLike, int]:
        given, line = settings.operator, settings.sites or range(0)
        operator = np.eye(q) if names.is_default(given) else names.operator(given, q)
        is_identity = isinstance(operator, np.ndarray) and np.array_equal(operator, np.eye(q))
        return operator, line.start if is_identity else settings.start

    def check(self, settings: Settings, circuit: Circuit) -> None:
        super().check(settings, circuit)
        if not circuit.is_unitary:
            raise self._refusal(self._NO_CHANNELS)


def _is_entangled(data: xr.Dataset, cut: int) -> Array:
    """For each step, whether the OSEE of this cut is appreciable beside the largest."""
    edge = data.sel(cut=cut)
    return ((edge.osee > _OSEE_AT_END * data.osee.max("cut")) & (edge.bond_dim > 1)).values


def _is_idle(data: xr.Dataset, cut: int) -> Array:
    """For each step, whether there is entanglement that has never yet reached this cut."""
    reached = np.logical_or.accumulate(_is_entangled(data, cut))
    return ~reached & (data.bond_dim > 1).any("cut").values


def _has_twin(data: xr.Dataset, central_cut: int, witnesses: range) -> Array:
    """For each step, whether one of the cuts `witnesses` has so far had the central OSEE.

    The effect of an end would reach them first. An OSEE that has always been 0 shows nothing.
    """
    osee = data.osee.where(data.bond_dim > 1, 0)
    central = osee.sel(cut=[central_cut]).values
    scale = np.maximum.accumulate(central)
    agrees = abs(osee.sel(cut=list(witnesses)).values - central) <= _SAME_OSEE * scale
    return np.logical_and.accumulate(agrees).any(axis=1) & (scale[:, 0] > 0)


PICTURES = {picture.name: picture for picture in (Heisenberg(), Schrodinger(), Propagator())}
DEFAULT_PICTURE = PICTURES[Settings.picture]

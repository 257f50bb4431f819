"""The one way to a `Proof`."""

from typing import NamedTuple, TypeAlias

from .arithmetic import GiveUpError, NotAProofError, Rationals
from .bound import Bound
from .claim import Claim
from .regular import Automaton
from .tiles import Tiles

Certificate: TypeAlias = Tiles | Automaton
# The same for a guess and for a file, so that whatever was proved can be loaded.
_MOST_WORK = 1e7


def table_work(claim: Claim) -> int:
    """The work of writing out the gate on letters, which a large q must be refused before."""
    return 20 * claim.letter_count**2


class Proof(NamedTuple):
    claim: Claim
    certificate: Certificate
    bound: Bound

    @classmethod
    def checked(cls, claim: Claim, certificate: Certificate) -> "Proof":
        numbers = Rationals(_MOST_WORK)
        try:
            numbers.spend(table_work(claim))
            return cls(claim, certificate, certificate.check(claim, numbers))
        except GiveUpError as error:
            raise NotAProofError(f"it is too large to check: {error}") from None

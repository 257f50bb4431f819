"""A `Proof` is a certificate that has passed its check. Proofs and sums are made only here."""

from collections.abc import Sequence
from dataclasses import replace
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
    """The work of `claim.rule`. It is charged in advance, so that too large a q fails at once."""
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

    @property
    def terms(self) -> tuple["Proof", ...]:
        return (self,)


class Sum(NamedTuple):
    """Proofs in one setting. The claim has the operators of all of them, one after another."""

    claim: Claim
    terms: tuple[Proof, ...]
    bound: Bound


def added(terms: Sequence[Proof]) -> Proof | Sum:
    """O(t) is linear in O, so the bounds for several spaces add up to a bound for their span."""
    if len(terms) == 1:
        return terms[0]
    claims = [term.claim for term in terms]
    if len({(x.images, x.width, x.start, x.diagonal) for x in claims}) != 1:
        raise NotAProofError("its terms differ in their gate, their site or their letters")
    claim = replace(claims[0], operators=tuple(o for x in claims for o in x.operators))
    return Sum(claim, tuple(terms), Bound.of_sum([term.bound for term in terms]))

"""The certificates that come with the package, for the atlas at q = 2 and 3, and for Rule 54.

Each is checked when it is first needed, which takes up to about a second.
"""

import functools
import io
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from importlib import resources

from ..model.circuits.circuit import Circuit
from ..model.gates.permutations import mirror_image, relabelled
from . import files
from .bound import Bound
from .checker import Proof, Sum
from .circuits import NoClaimError, claim_for
from .claim import Claim
from .spaces import is_whole_space

LARGEST_Q = 3


def shipped_bound(circuit: Circuit, site: int, diagonal: bool) -> Bound | None:
    """For every operator, or every diagonal one, on this site of the infinite chain."""
    if circuit.q > LARGEST_Q:
        return None
    try:
        claim = claim_for(circuit, site, diagonal)
    except NoClaimError:
        return None
    names = set(_archive().namelist())
    for member in _class_of(claim):
        if (name := file_name(member)) in names:
            proof = _checked(name)
            # A file's name is no evidence of what it proves.
            if file_name(proof.claim) != name or not is_whole_space(proof.claim):
                raise ValueError(f"{name} in this installation proves something else")
            return proof.bound
    return None


def file_name(claim: Claim) -> str:
    kind = "diagonal" if claim.diagonal else "all"
    return f"{'-'.join(map(str, claim.images))}_{kind}_site{claim.start}.json"


def as_archive(texts: Mapping[str, str]) -> bytes:
    """A zip file of certificates by name. It holds no dates."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in sorted(texts):
            archive.writestr(zipfile.ZipInfo(name), texts[name], zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _class_of(claim: Claim) -> list[Claim]:
    """All claims with the same bound, of which the archive holds at most one.

    Relabelling the states changes no rank, and a mirror only exchanges the sublattices.
    """
    if claim.width == 3:
        return [replace(claim, start=1)]
    sides = (claim.images, claim.start), (mirror_image(claim.images), 1 - claim.start)
    return [
        Claim(tuple(images), start % 2, claim.diagonal)
        for gate, start in sides
        for images in relabelled(gate).tolist()
    ]


@functools.cache
def _checked(name: str) -> Proof | Sum:
    return files.from_text(_archive().read(name).decode(), name)


@functools.cache
def _archive() -> zipfile.ZipFile:
    content = resources.files(__package__).joinpath("certificates.zip").read_bytes()
    return zipfile.ZipFile(io.BytesIO(content))

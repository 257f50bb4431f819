"""The certificates that come with the package, for the classes of the atlas at q = 2 and 3.

Each is checked when it is first needed, which takes some hundredths of a second.
"""

import functools
import io
import zipfile
from collections.abc import Mapping
from importlib import resources

from ..model.circuits.circuit import Circuit
from ..model.circuits.periodic import brick_wall_gate
from ..model.permutations import images_of, mirror_image, relabelled
from . import files
from .bound import Bound
from .spaces import is_whole_space

_LARGEST_Q = 3


def shipped_bound(circuit: Circuit, site: int, diagonal: bool) -> Bound | None:
    """For every operator, or every diagonal one, on this site of the infinite chain."""
    if circuit.q > _LARGEST_Q or (gate := brick_wall_gate(circuit)) is None:
        return None
    if (images := images_of(gate)) is None:
        return None
    return _bound(tuple(images.tolist()), (site - circuit.layers(0)[0].offset) % 2, diagonal)


def file_name(images: tuple[int, ...] | list[int], start: int, diagonal: bool) -> str:
    return f"{'-'.join(map(str, images))}_{'diagonal' if diagonal else 'all'}_site{start}.json"


def as_archive(texts: Mapping[str, str]) -> bytes:
    """A zip file of certificates by name. It holds no dates."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in sorted(texts):
            archive.writestr(zipfile.ZipInfo(name), texts[name], zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


@functools.cache
def _bound(images: tuple[int, ...], start: int, diagonal: bool) -> Bound | None:
    """Relabelling changes no rank, and a mirror only exchanges the sublattices."""
    names = set(_archive().namelist())
    for gate, site in ((images, start), (mirror_image(images), 1 - start)):
        for member in relabelled(gate).tolist():
            if (name := file_name(member, site, diagonal)) in names:
                proof = files.from_text(_archive().read(name).decode(), name)
                claim = proof.claim
                # A file's name is no evidence of what it proves.
                found = claim.images, claim.start, claim.diagonal
                if found != (tuple(member), site, diagonal) or not is_whole_space(claim):
                    raise ValueError(f"{name} in this installation proves something else")
                return proof.bound
    return None


@functools.cache
def _archive() -> zipfile.ZipFile:
    content = resources.files(__package__).joinpath("certificates.zip").read_bytes()
    return zipfile.ZipFile(io.BytesIO(content))

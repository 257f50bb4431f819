"""The atlas: the rank growth and the proved bounds of every class of permutation gates.

The classes are shared among worker processes. Each result is appended to a journal, from which an
interrupted atlas goes on.
"""

import functools
import json
import math
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..model.gates import permutations
from ..model.gates.properties import properties
from ..plots.images import write_figure
from ..plots.rank_plots import atlas
from ..proofs import files
from ..proofs.arithmetic import GiveUpError
from ..proofs.bound import describe_bounds
from ..proofs.claim import Claim
from ..proofs.search.plan import Search
from ..proofs.shipped import as_archive, file_name
from ..proofs.spaces import whole_space
from ..ranks.growth import rank_growth
from ..support import checks, machine
from ..support.aliases import Array
from ..support.files import write_atomically
from ..support.progress import progress_bar
from .workers import run_locally

# (t, max_rank) of a first look, and of closer ones for the classes that it leaves open
_LOOKS = {"diagonal": [(24, 120), (40, 400), (60, 500)], "all": [(24, 120), (40, 400), (52, 500)]}
_FAST = 14  # a class that passes the first limit before this time needs no closer look
_BATCH, _LARGEST_SAMPLE = 16, 100_000
_LONG_EFFORT = 8
_KINDS = ("diagonal", "all")
_PROOF_COLUMNS = [f"{kind}_{name}" for kind in _KINDS for name in ("proved_degree", "bound")]
Row: TypeAlias = dict[str, Any]


def write_atlas(
    out: Path, q: int, sample: int | None, seed: int, workers: int | None, suffix: str = "png"
) -> pd.DataFrame:
    q = checks.whole_number("q", q, 2, 4)
    workers = machine.cores() if workers is None else checks.whole_number("workers", workers, low=1)
    options = "" if sample is None else f" --sample {sample} --seed {seed}"
    command = f"qhcg atlas --q {q}{options}"
    gates = _gates(q, sample, seed)
    journal = out / "progress.jsonl"
    rows = _read_journal(journal, command)
    left = [(n, gate) for n, gate in enumerate(gates.tolist()) if n not in rows]
    _work_through(_describe, left, _BATCH, rows, journal, workers)
    unproved = [row for row in rows.values() if "certificates" not in row and row["slow"]]
    _work_through(with_proofs, unproved, 1, rows, journal, workers)

    texts = {k: x for row in rows.values() for k, x in row.pop("certificates", {}).items()}
    write_atomically(out / "certificates.zip", as_archive(texts))
    table = pd.DataFrame([rows[n] for n in sorted(rows)]).set_index("class")
    table = table.reindex(columns=list(dict.fromkeys([*table.columns, *_PROOF_COLUMNS])))
    table = table.astype({name: "Int64" for name in table.columns if name.endswith("_degree")})
    write_atomically(out / "atlas.csv", table.to_csv().encode())
    slow = table[table.slow].drop(columns="slow").to_csv()
    write_atomically(out / "slow_classes.csv", f"# Made by: {command} --out DIR\n{slow}".encode())
    write_figure(out / f"atlas.{suffix}", functools.partial(atlas, table), 2)
    return table


def law_counts(table: pd.DataFrame) -> str:
    laws = (table[f"{kind}_law"].fillna("cannot tell") for kind in _KINDS)
    counts = pd.crosstab(*laws, rownames=["diagonal operators"], colnames=["all operators"])
    diagonal, every = (table[f"{kind}_proved_degree"].count() for kind in _KINDS)
    return (
        f"{len(table)} classes, which hold {table['size'].sum()} gates:\n{counts}\n"
        f"A tMPA is proved for diagonal operators in {diagonal} of them, and for all in {every}."
    )


def with_proofs(row: Row) -> Row:
    """A class with the bounds that `find_tmpa` proves on both sublattices, and their files."""
    images, texts = tuple(map(int, row["images"].split())), {}
    added: Row = {}
    for kind in _KINDS:
        bounds = {}
        for start in (1, 0) if row[f"{kind}_law"] != "exponential" else ():
            claim = whole_space(Claim(images, start, kind == "diagonal"))
            # A rank that is seen to be polynomial is worth a longer search.
            effort = _LONG_EFFORT if row[f"{kind}_law"] == "polynomial" else 1
            with suppress(GiveUpError):
                proof = Search(effort).prove([claim])
                bounds[start], texts[file_name(claim)] = proof.bound, files.to_text(proof)
        degree = text = None
        if len(bounds) == 2:
            degree, text = max(x.degree for x in bounds.values()), describe_bounds(bounds)
        elif bounds:
            ((start, bound),) = bounds.items()
            text = f"{bound} on site {start} only"
        added |= {f"{kind}_proved_degree": degree, f"{kind}_bound": text}
    return row | added | {"certificates": texts}


def _work_through(
    function: Callable, items: list, batch: int, rows: dict[int, Row], journal: Path, workers: int
) -> None:
    """Add the row that `function` makes of each item to `rows` and to the journal."""
    count = -(-len(items) // batch)
    # Batches are interleaved, because the costly classes have neighbouring numbers.
    tasks = ((n, functools.partial(_each, function, items[n::count])) for n in range(count))
    with (
        journal.open("a", encoding="utf-8") as file,
        closing(run_locally(tasks, min(workers, count))) as outcomes,
        progress_bar(None, 0, len(items), "class") as bar,
    ):
        for _, outcome in outcomes:
            if isinstance(outcome, BaseException):
                raise ChildProcessError(f"some classes failed ({outcome!r}); run it again to go on")
            rows |= {row["class"]: row for row in outcome}
            print(*map(json.dumps, outcome), sep="\n", file=file, flush=True)
            bar.update(len(outcome))


def _each(function: Callable[[Any], Row], items: list[Any], *_: object) -> list[Row]:
    return list(map(function, items))


def _gates(q: int, sample: int | None, seed: int) -> Array:
    """One member of each class."""
    if sample is None:
        if q > 3:
            raise ValueError(
                f"q = {q} has {math.factorial(q * q):.0e} permutation gates, too many to go "
                "through; add --sample 1000 for a seeded sample"
            )
        return permutations.classes(q)[0]
    count = checks.whole_number("sample", sample, 1, _LARGEST_SAMPLE)
    random = np.random.default_rng(checks.whole_number("seed", seed, low=0))
    drawn = random.permuted(np.tile(np.arange(q * q), (count, 1)), axis=1)
    return np.unique([permutations.members(gate)[0] for gate in drawn], axis=0)


def _read_journal(path: Path, command: str) -> dict[int, Row]:
    """The rows so far. The file is written again, without any line that a kill cut off."""
    heading = json.dumps({"command": command, "looks": _LOOKS})
    lines = path.read_text("utf-8").split("\n")[:-1] if path.exists() else [heading]
    if lines[:1] != [heading]:
        raise FileExistsError(f"{path} belongs to another atlas; choose another --out")
    write_atomically(path, "".join(f"{line}\n" for line in lines).encode())
    return {row["class"]: row for row in map(json.loads, lines[1:])}


def _describe(numbered: tuple[int, list[int]]) -> Row:
    """Ranks belong to the class, but the other properties to its most regular member."""
    number, first = numbered
    members = permutations.members(np.array(first))
    images = _most_regular(members)
    gate = permutations.from_permutation(images)
    found = properties(gate)
    row: Row = {"class": number, "images": " ".join(map(str, images)), "size": len(members)}
    row |= {name: getattr(found, name) for name in ("braid", "dual_unitary", "involution")}
    return row | {"conserved": len(found.conserved)} | _rank_columns(gate)


def _most_regular(members: Array) -> Array:
    """One that obeys the braid relation, then an involution, then one that fixes most |aa>."""
    states, q = np.arange(members.shape[1]), math.isqrt(members.shape[1])
    involution = (np.take_along_axis(members, members, 1) == states).all(axis=1)
    uniform = (members == states)[:, :: q + 1].sum(axis=1)
    braid = permutations.obeys_braid_relation(members)
    return members[np.lexsort([-uniform, ~involution, ~braid])[0]]


def _rank_columns(gate: Any) -> Row:
    """The law of the rank for each kind of operator, from ever longer times until it is clear."""
    row: Row = {}
    for kind in _KINDS:
        # All operators include the diagonal ones, so their rank is at least as large.
        settled = row.get("diagonal_law") == "exponential"
        for look, (t, most) in enumerate(_LOOKS[kind]):
            growth = rank_growth(gate, kind, t, max_rank=most)
            row.setdefault("slow", growth.stopped is None)  # at the very first look
            fast = growth.law == "exponential" and (look > 0 or len(growth.rank) <= _FAST)
            # If the limit came this early, a higher one would add few times.
            hopeless = look > 0 and len(growth.rank) <= _LOOKS[kind][0][0]
            if growth.formula or settled or hopeless or (growth.stopped and fast):
                break
        row[f"{kind}_law"] = law = "exponential" if settled else growth.law
        row[f"{kind}_degree"] = growth.degree if law == growth.law else None
        row[f"{kind}_rate"] = growth.rate and round(growth.rate, 4)
        row[f"{kind}_formula"] = growth.formula and str(growth.formula)
        row[f"{kind}_ranks"] = " ".join(map(str, growth.rank.values))
    return row

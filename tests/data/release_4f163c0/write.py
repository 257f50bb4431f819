"""Wrote the samples in this folder, with commit 4f163c0 on the path. They are never rewritten."""

import runpy
from pathlib import Path

import qhcg_tn as qh
from qhcg_tn.model.circuits.circuit import Circuit, Layer
from qhcg_tn.proofs.tmpa import Tmpa

HERE = Path(__file__).parent
ISING = qh.circuits.trotter("ZZ", 0.2, "X + 0.5 Z", substeps=2)


def purity(op):
    return (op.schmidt(cut=0) ** 2).sum()


GRIDS = {
    "tolerance": {"t": 3, "circuit": ISING, "operator": ["Z", "X"], "tolerance": 1e-2},
    "extra": {"t": 3, "operator": "1,0", "record": qh.Record(extra={"purity": purity}, times=3)},
}
FIELDS = qh.term("Z", dict(enumerate([1, -2, 3, -1, 2.5, -3], 1)))
SLOW = {  # that release certified a wrong OSEE for it
    "t": 40,
    "circuit": qh.circuits.trotter(
        qh.term("0.1 XX + 0.1 YY + 0.003 ZZ") + FIELDS, 0.1, substeps=10
    ),
    "operator": "X",
    "tolerance": 1e-2,
    "sites": "1..6",
    "start": 3,
}


def write_runs():
    record = qh.Record(renyi=[0.25, 2], charge="1,1", times=[4, 6])
    qh.evolve("hardcore", "1,1", 6, tolerance=1e-3, record=record).save(HERE / "gas_tolerance.nc")
    qh.evolve("haar", "Z", 7, tolerance=1e-3, max_bond=8).save(HERE / "missed.nc")
    checked = qh.evolve("xx", "X", 6, 1e-6)
    checked.check_convergence()
    checked.save(HERE / "checked.nc")
    qh.find_tmpa("hardcore", "diagonal").save(HERE / "tmpa.json")
    for grid in GRIDS.values():
        qh.sweep(**grid, store=HERE / "store")
    qh.sweep(**SLOW, store=HERE / "slow")


def write_surface():
    write = runpy.run_path(HERE.with_name("release_797cba9") / "write.py")["write_surface"]
    write.__globals__["HERE"] = HERE
    write.__globals__["RESULTS"] += [Circuit, Layer, Tmpa]
    write()


if __name__ == "__main__":
    write_runs()
    write_surface()

"""Wrote the sample in this folder, in format 5. It is never rewritten."""

from pathlib import Path

import qhcg_tn as qh

CASE = {
    "gate": qh.circuits.trotter("ZZ", 0.2, "X + 0.5 Z", substeps="auto"),
    "operator": "Z",
    "tolerance": 1e-3,
}

if __name__ == "__main__":
    qh.evolve(t=4, **CASE).save(Path(__file__).with_name("automatic.nc"))

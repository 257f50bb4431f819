"""Wrote the samples in this folder, in format 4. They are never rewritten."""

from pathlib import Path

import qhcg_tn as qh

CASES = {
    "tolerance": {
        "gate": qh.circuits.trotter("ZZ", 0.2, "X + 0.5 Z"),
        "operator": "Z",
        "tolerance": 1e-3,
        "record": qh.Record(correlation="X + 1j Z"),
    },
}

if __name__ == "__main__":
    for name, case in CASES.items():
        qh.evolve(t=5, **case).save(Path(__file__).with_name(f"{name}.nc"))

"""Wrote the samples in this folder, with commit 6995965 on the path. They are never rewritten."""

import dataclasses
import inspect
import json
from pathlib import Path

import numpy as np
from qhcg_tn.analysis.rank_laws import Formula
from qhcg_tn.analysis.rank_result import RankGrowth
from qhcg_tn.model.circuit import Layer
from qhcg_tn.model.gate_properties import Properties
from qhcg_tn.study.engines import EngineComparison

import qhcg_tn as qh
from qhcg_tn import cli
from qhcg_tn.analysis.fits import GrowthFit, Law
from qhcg_tn.analysis.transport import Transport
from qhcg_tn.analysis.trust import Convergence

HERE = Path(__file__).parent
RESULTS = [
    GrowthFit,
    Law,
    Convergence,
    Transport,
    RankGrowth,
    Formula,
    EngineComparison,
    Properties,
]


class Echo(qh.circuits.Circuit):
    """A user's own circuit."""

    def layers(self, step):
        return [Layer(2, 2, step, lambda site: self.known_gates[step % 2])]

    def description(self):
        return {"kind": "echo"}, self.known_gates

    @property
    def known_gates(self):
        return [qh.gates.xxz(0.3, 0.7), qh.gates.haar(2, 4)]


def write_runs():
    ising = qh.circuits.trotter("ZZ + 0.3 XY", 0.1, "1.4 X + 0.9 Z")
    record = qh.Record(expectation="011", otoc="XZ", times=[0, 2, 3])
    run = qh.evolve(ising, "Z", 3, 1e-20, start=2, sites=range(5), record=record)
    run.check_convergence()
    run.save(HERE / "hamiltonian.nc")
    qh.evolve("rule54", "Z", 6, record=qh.Record(weights=True, renyi=2)).save(HERE / "rule54.nc")
    record = qh.Record(correlation="1,1", spectra=0)
    run = qh.evolve("hardcore", "1,1", 3, density=0.3, engine="quimb", record=record)
    run.save(HERE / "density.nc")
    qh.evolve(Echo(q=2), "X", 2).save(HERE / "own_circuit.nc")

    store, wide = HERE / "store", np.kron(qh.operators.pauli("X + 0.5j Z"), [[1, 2], [3, 4]])
    qh.sweep(3, circuit=["haar", "haar_circuit"], operator="Z", seed=[1, 2], store=store)
    qh.sweep(2, circuit=qh.gates.haar(2, 5), operator=wide, sites="0..3", store=store)
    qh.sweep(3, circuit=lambda n, i: qh.gates.haar(2, 9 + 3 * n + i), operator="Y", store=store)


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed
    ]


def write_surface():
    found = {}

    def add(path, thing):
        found[path] = {"module": thing.__module__, "name": thing.__qualname__}
        if thing not in (qh.Run, qh.Operator, qh.IncompleteWarning, qh.TruncationWarning):
            found[path]["parameters"] = parameters(thing)
        if inspect.isclass(thing):
            members = {k: v for k, v in vars(thing).items() if not k.startswith("_")}
            found[path]["members"] = {
                k: parameters(v) if inspect.isfunction(v) else None for k, v in members.items()
            }
            if dataclasses.is_dataclass(thing):
                found[path]["fields"] = [field.name for field in dataclasses.fields(thing)]

    for name in set(qh.__all__) - {"__version__"}:
        if not inspect.ismodule(thing := getattr(qh, name)):
            add(name, thing)
            continue
        for inner in thing.__all__:
            add(f"{name}.{inner}", getattr(thing, inner))
    for result in (*RESULTS, Layer):
        add(f"result:{result.__name__}", result)
    flags = {
        name: sorted(flag for option in command.params for flag in option.opts)
        for name, command in cli.qhcg.commands.items()
    }
    names = ",\n".join(f"{json.dumps(path)}: {json.dumps(found[path])}" for path in sorted(found))
    (HERE / "surface.json").write_text(
        f'{{"flags": {json.dumps(flags)},\n"names": {{\n{names}\n}}}}\n'
    )


if __name__ == "__main__":
    write_runs()
    write_surface()

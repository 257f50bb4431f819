"""Wrote the samples in this folder, with commit 47d0adf on the path. They are never rewritten."""

import inspect
import json
from pathlib import Path

import numpy as np
from qhcg_tn.study.growth import GrowthFit, Law
from qhcg_tn.study.trust import Convergence

import qhcg_tn as qh
from qhcg_tn import cli

HERE = Path(__file__).parent
TWO_SITES = np.arange(16).reshape(4, 4) ** 2 % 7 + 1j * (np.arange(16).reshape(4, 4) % 3)


def write_runs():
    gas, probe = qh.gates.hardcore(3), qh.ket_bra(2, 1, 3)
    record = qh.Record(
        renyi=[2, np.inf], spectra=[0, 1], correlation=probe, otoc=np.kron(probe, probe),
        weights=True, times=[0, 3, 6],
    )  # fmt: skip
    run = qh.evolve(gas, qh.ket_bra(1, 2, 3) + 0.5j * qh.ket_bra(1, 0, 3), 6, record=record)
    run.check_convergence()
    run.save(HERE / "gas.nc")
    qh.evolve(qh.gates.haar_circuit(2, seed=3), TWO_SITES, 2).save(HERE / "random_circuit.nc")
    stopped = {"memory_limit": 300_000, "checkpoint": HERE / "stopped.nc"}
    qh.evolve(gas, qh.ket_bra(1, 1, 3), 30, cutoff=1e-10, **stopped)

    store = HERE / "store"
    qh.sweep(4, operator=["1,2", "1,0"], record=qh.Record(otoc="2,1", times=[4]), store=store)
    qh.sweep(2, circuit="haar_circuit", operator=TWO_SITES, seed=1, max_bond=64, store=store)
    qh.sweep(3, circuit=lambda layer, site: qh.gates.swap(2), operator="Y", store=store)


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed
    ]


def write_surface():
    found = {"": {"module": "qhcg_tn", "name": "__version__"}}

    def add(path, thing):
        found[path] = {"module": thing.__module__, "name": thing.__qualname__}
        if thing not in (qh.Run, qh.Operator, qh.IncompleteWarning, qh.TruncationWarning):
            found[path]["parameters"] = parameters(thing)
        if inspect.isclass(thing):
            members = {k: v for k, v in vars(thing).items() if not k.startswith("_")}
            found[path]["members"] = {
                k: parameters(v) if inspect.isfunction(v) else None for k, v in members.items()
            }

    for name in qh.__all__[1:]:
        thing = getattr(qh, name)
        if not inspect.ismodule(thing):
            add(name, thing)
            continue
        own = [k for k, v in vars(thing).items() if getattr(v, "__module__", "") == thing.__name__]
        for inner in sorted({*getattr(thing, "__all__", []), *own}):
            if not inner.startswith("_"):
                add(f"{name}.{inner}", getattr(thing, inner))
    for result in (GrowthFit, Law, Convergence, qh.exact.ansatz.Residuals):
        add(f"result:{result.__name__}", result)
    del found[""]
    flags = {
        name: sorted(flag for option in command.params for flag in option.opts)
        for name, command in cli.qhcg.commands.items()
    }
    lines = [f"{json.dumps(path)}: {json.dumps(about)}" for path, about in found.items()]
    names = ",\n".join(lines)
    (HERE / "surface.json").write_text(
        f'{{"flags": {json.dumps(flags)},\n"names": {{\n{names}\n}}}}\n'
    )


if __name__ == "__main__":
    write_runs()
    write_surface()

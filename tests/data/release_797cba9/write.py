"""Wrote the samples in this folder, with commit 797cba9 on the path. They are never rewritten."""

import dataclasses
import inspect
import json
from pathlib import Path

from qhcg_tn.model.disorder import Disorder
from qhcg_tn.model.gate_properties import Properties
from qhcg_tn.model.site_algebras import Boson, Spin
from qhcg_tn.model.terms import Terms

import qhcg_tn as qh
from qhcg_tn import cli
from qhcg_tn.analysis.fits import GrowthFit, Law
from qhcg_tn.analysis.transport import Transport
from qhcg_tn.analysis.trust import Convergence
from qhcg_tn.exact.ansatz import Residuals
from qhcg_tn.ranks.laws import Formula
from qhcg_tn.ranks.result import RankGrowth
from qhcg_tn.runs.comparison import EngineComparison

HERE = Path(__file__).parent
RESULTS = [GrowthFit, Law, Convergence, Transport, RankGrowth, Formula, EngineComparison]
RESULTS += [Properties, Residuals, Disorder, Terms, Spin, Boson]


def write_runs():
    qh.evolve("from_permutation:0,1,2,3,4,7,6,5,8", "1,1", 5).save(HERE / "permutation.nc")
    noisy = qh.circuits.sequence(["xxz", qh.circuits.amplitude_damping(0.2)])
    qh.evolve(noisy, "X + 0.5j Z", 5, 1e-4).save(HERE / "truncated_noise.nc")
    kicked = qh.circuits.sequence([qh.gates.haar(2, 1), qh.circuits.onsite("X")], period=1)
    qh.evolve(kicked, "Z", 4, 1e-3).save(HERE / "period.nc")
    qh.evolve("xxz", "I", 3, sites=range(6), picture="propagator").save(HERE / "propagator.nc")

    field = qh.term("XX + YY") + qh.term("Z", qh.disorder.uniform(-1, 1))
    circuits = ["sequence:haar|dual_unitary", "periodic:haar;xx", qh.circuits.trotter(field, 0.1)]
    qh.sweep(2, circuit=circuits, operator="Z", seed=[1, 2], store=HERE / "store")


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
    for result in RESULTS:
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

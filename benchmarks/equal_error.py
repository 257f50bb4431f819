"""Time against true error, beside TeNPy, and what asking for a tolerance costs.

    python benchmarks/equal_error.py [MODEL ...] [--without tenpy] [--figure PATH]

The true error is the distance of the final operator from a much tighter run. TeNPy gets several
cutoffs and several values of `cbe_expand`, and at each of our errors its fastest counts.
docs/performance.md explains the method.
"""

import argparse
import itertools
import os
import sys
import warnings
from typing import NamedTuple

import contenders
import matplotlib.pyplot as plt
import numpy as np
from contenders import CASES
from measure import timed
from threadpoolctl import threadpool_limits

from qhcg_tn.plots.common import log_scale

TOLERANCES = 1e-2, 1e-3
RUNGS = [float(f"{digit}e-{power}") for power in range(3, 12) for digit in (5, 2, 1)]


class Model(NamedTuple):
    title: str
    reference: float  # the cutoff of the run that counts as exact
    cutoffs: tuple[float, ...] = ()
    expands: tuple[float | None, ...] = ()  # None is TeNPy's plain engine


MODELS = {
    "Ising": Model("Ising Hamiltonian", 1e-11, (1e-6, 1e-7, 1e-8), (0.2, 0.3)),
    "XXZ": Model("XXZ Hamiltonian", 1e-11, (1e-7, 1e-8, 1e-9), (0.6, 1)),
    "XXZ_circuit": Model("XXZ circuit", 1e-9, (1e-5, 1e-6, 1e-7), (1, 2)),
    "Haar": Model("Haar gate", 1e-8, (1e-3, 1e-4, 1e-5), (2, None)),
    "E12": Model("the gas, E^12", 1e-12),
    "E11": Model("the gas, E^11", 1e-12),
}


class Point(NamedTuple):
    error: float
    seconds: float
    cutoff: float
    expand: float | None = None


def fastest(function, *arguments, repeats=2, **options):
    return min(timed(function, *arguments, **options)[0] for _ in range(repeats))


def curves(case, model, exact):
    """Ours, and one of TeNPy's for each `expand`. The two take turns, as the machine drifts."""

    def point(contender, cutoff, expand=None):
        own = case._replace(cutoff=cutoff, expand=expand)
        seconds, result = timed(contender, own)
        seconds = min(seconds, fastest(contender, own, repeats=1))
        return Point(contenders.distance(case, exact, result.tensors()), seconds, cutoff, expand)

    threads, trial = {}, case._replace(cutoff=model.cutoffs[1], expand=model.expands[-1])
    for count in {1, os.cpu_count()}:
        with threadpool_limits(count):
            threads[count] = fastest(contenders.tenpy, trial, repeats=1)
    ours, theirs = [], {expand: [] for expand in model.expands}
    for cutoff in (*model.cutoffs, model.cutoffs[-1] / 4):
        if cutoff in model.cutoffs:
            ours.append(point(contenders.ours, cutoff))
        with threadpool_limits(min(threads, key=threads.get)):
            for expand, curve in theirs.items():
                curve.append(point(contenders.tenpy, cutoff, expand))
    return ours, list(theirs.values())


def seconds_to_reach(error, curve):
    """By a point that does as well, or by a straight line between two on logarithmic axes."""
    options = [point.seconds for point in curve if point.error <= error]
    for loose, tight in itertools.pairwise(curve):
        if loose.error > error > tight.error:
            share = np.log(loose.error / error) / np.log(loose.error / tight.error)
            options.append(loose.seconds ** (1 - share) * tight.seconds**share)
    return min(options, default=np.inf)


def print_ratios(model, ours, theirs):
    for point in ours:
        seconds, best = min((seconds_to_reach(point.error, x), n) for n, x in enumerate(theirs))
        print(
            f"{model.title}: error {point.error:.1e} takes us {point.seconds:.2f} s, and TeNPy "
            f"{seconds:.2f} s with cbe_expand {model.expands[best]}: "
            f"{seconds / point.seconds:.1f} times",
            flush=True,
        )


def print_cost_of_tolerance(case, model, exact):
    """Beside the loosest cutoff whose OSEE is right at every cut and time."""

    def data(**settings):
        return contenders.evolved(case, **settings).data

    def error(found):
        return abs(found.osee - exact.osee).max().item()

    for tolerance in TOLERANCES:
        hindsight = next(x for x in RUNGS if error(data(cutoff=x)) <= tolerance)
        found = data(tolerance=tolerance)
        plain, searched = (
            fastest(data, **x) for x in ({"cutoff": hindsight}, {"tolerance": tolerance})
        )
        print(
            f"{model.title}: tolerance {tolerance:g} chose cutoff {found.cutoff:g}, with an error "
            f"of {error(found):.1e}, in {searched:.2f} s. Cutoff {hindsight:g} takes "
            f"{plain:.2f} s: {searched / plain:.1f} times",
            flush=True,
        )


def draw(ax, model, ours, theirs):
    for curve, marker in zip(theirs, "s^", strict=True):
        errors, seconds, _, (expand, *_) = zip(*curve, strict=True)
        label = "TeNPy, plain SVD" if expand is None else f"TeNPy, cbe_expand {expand:g}"
        ax.loglog(errors, seconds, marker=marker, color="#D55E00", fillstyle="none", label=label)
    ax.loglog(*list(zip(*ours, strict=True))[:2], "o-", color="#0072B2", label="qhcg_tn")
    ax.set(title=model.title, xlabel="distance from the exact operator", ylabel="seconds")
    ax.set_ylim(top=2 * ax.get_ylim()[1])
    for axis in (ax.xaxis, ax.yaxis):
        log_scale(axis)
    ax.legend(fontsize="small", loc="upper right")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(MODELS))
    parser.add_argument("--without", nargs="*", default=[], choices=["tenpy", "tolerance"])
    parser.add_argument("--figure", default="equal_error.png")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    figure, axes = plt.subplots(2, 2, figsize=(8, 6.4), layout="constrained")
    panels = iter(axes.flat)
    for name in options.names:
        case, model = CASES[name], MODELS[name]
        exact = contenders.evolved(case, cutoff=model.reference)
        if "tolerance" not in options.without:
            print_cost_of_tolerance(case, model, exact.data)
        if model.cutoffs and "tenpy" not in options.without:
            found = curves(case, model, contenders.tensors_of(case, exact))
            print(*found, sep="\n", file=sys.stderr)  # every point
            print_ratios(model, *found)
            draw(next(panels), model, *found)
            figure.savefig(options.figure, dpi=110)


if __name__ == "__main__":
    main()

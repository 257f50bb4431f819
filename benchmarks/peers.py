"""This package beside TeNPy's TEBD and quimb's gate sandwich at equal settings, as a table.

    python benchmarks/peers.py [CASE ...] [--without quimb] [--against CHECKOUT]

Each contender runs in its own process. Peers run on one BLAS thread or on all cores, whichever
is faster on a shorter run. --against adds the version of this package in another checkout.
docs/performance.md explains the columns.
"""

import argparse
import os
import sys
import warnings

import contenders
from contenders import CASES
from measure import isolated, resident, timed
from threadpoolctl import threadpool_limits

NAMES = ["E12", "E11", "E10", "E12_long", "complex", "Rule54"]
NAMES += ["quimb_E12", "quimb_E12_100", "quimb_Haar"]
PATIENCE = 5  # seconds of repeats, of which the fastest counts


def warm(contender, name, checkout):
    """(seconds, OSEE, MiB before the run, BLAS threads)."""
    if checkout:
        sys.path.insert(0, checkout)
    warnings.simplefilter("ignore")
    case, threads, evolve = CASES[name], None, getattr(contenders, contender)
    evolve(case._replace(t=min(case.t, 20 if case.dt else 10), max_bond=64))
    imports = resident()
    if not contender.startswith("our"):
        trials, shorter = {}, case._replace(t=case.t * 3 // 4 if case.t < 20 else case.t // 2)
        for count in sorted({1, os.cpu_count()}):
            with threadpool_limits(count):
                trials[count] = timed(evolve, shorter)[0]
        threads = min(trials, key=trials.get)
    runs = []
    with threadpool_limits(threads):
        while len(runs) < 5 and sum(seconds for seconds, _ in runs) < PATIENCE:
            runs.append(timed(lambda: evolve(case).osee))
    return min(seconds for seconds, _ in runs), runs[0][1], imports, threads


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=NAMES)
    parser.add_argument("--without", nargs="*", default=[], choices=["tenpy", "quimb"])
    parser.add_argument("--against")
    options = parser.parse_args()
    print("| case | library | BLAS threads | seconds | x ours | MiB | OSEE |")
    print("| --- " * 7 + "|")
    for name in options.names:
        entries = [("ours", None), *[("ours", options.against)] * bool(options.against)]
        entries += [(peer, None) for peer in CASES[name].peers if peer not in options.without]
        times = []
        for contender, checkout in entries:
            (seconds, osee, imports, threads), peak = isolated(warm, contender, name, checkout)
            times.append(seconds)
            print(
                f"| {name} | {'other checkout' if checkout else contender} | {threads or ''} "
                f"| {seconds:.3g} | {seconds / times[0]:.1f} | {peak - imports:.0f} | {osee:.7f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

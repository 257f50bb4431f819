"""Where a run spends its time on one thread, by the compiled loop that it is in."""

import collections
import warnings
from unittest import mock

import contenders
from contenders import CASES
from measure import timed

from qhcg_tn.mpo.kernels import gram
from qhcg_tn.mpo.svd import split

LOOPS = {
    "contracting, gates and tiny blocks": [(split, "decompose"), (split, "truncate")],
    "Gram matrices and their eigenvalues": [(gram, "diagonalised")],
    "singular vectors of large blocks": [(gram, "leading_factors"), (gram, "orthonormalise")],
    "medium blocks": [(split, "factor_medium")],
}
spent = collections.Counter()


def counted(stage, function):
    def call(*arguments):
        seconds, result = timed(function, *arguments)
        spent[stage] += seconds
        return result

    return call


def profile(case):
    spent.clear()
    evolving, run = timed(contenders.evolved, case, threads=1)
    total = evolving + timed(lambda: run.data)[0] + (canonical := timed(run.operator.osee)[0])
    shares = {**spent, "Python and NumPy": total - spent.total(), "(the final sweeps)": canonical}
    return total, ", ".join(f"{stage} {x / total:.0%}" for stage, x in shares.items())


warnings.simplefilter("ignore")
for stage, loops in LOOPS.items():
    for home, name in loops:
        mock.patch.object(home, name, counted(stage, getattr(home, name))).start()
for name, cutoff in ("E12", 1e-12), ("E11", 1e-12), ("Haar", 1e-4):
    total, shares = min(profile(CASES[name]._replace(cutoff=cutoff)) for _ in range(4))
    print(f"{name}, {total:.2f} s: {shares}")

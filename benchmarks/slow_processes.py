"""What a tolerance certifies where the physics is slow, beside dense evolution.

    python benchmarks/slow_processes.py [COUNT [FIRST_SEED]]

It fails if a certified value is off by more than twice the tolerance.
"""

import collections
import sys
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from slow_processes import KINDS, case, certified_errors


def main(count=140, first=0):
    warnings.simplefilter("ignore")
    worst, whole = collections.defaultdict(list), collections.Counter()
    for seed in range(first, first + count):
        run, errors = certified_errors(*case(seed))
        kind, is_whole = KINDS[seed % len(KINDS)], "tolerance_missed_from" not in run.data.attrs
        worst[kind].append(max(errors.values()))
        whole[kind] += is_whole
        if worst[kind][-1] > 1 or not (is_whole or "max_bond_binds_from" in run.data.attrs):
            print(seed, kind, errors, run.trusted_until, file=sys.stderr, flush=True)
    print("| kind | cases | certified to the end | largest certified error, in tolerances |")
    print("| --- " * 4 + "|")
    for kind, errors in worst.items():
        print(f"| {kind} | {len(errors)} | {whole[kind]} | {max(errors):.2f} |")
    sys.exit(int(max(map(max, worst.values())) > 2))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""How the cost grows with t and q, what measuring costs, and how fast the command starts."""

import os
import subprocess
import sys
import tempfile

import numpy as np
from measure import isolated, timed

import qhcg_tn as qh


def evolved(gate, operator, t):
    run = qh.evolve(gate, operator, t, progress=False)
    return run, run.data


def long_run(t):
    gate, operator = qh.gates.hardcore(3), qh.ket_bra(1, 2, 3)
    evolved(gate, operator, 20)
    seconds, (run, data) = timed(evolved, gate, operator, t)
    op = run.operator
    profiles, _ = timed(lambda: (op.otoc(operator.T), op.right_weight(), op.left_weight()))
    last = data.sel(t=t, cut=0)
    distance = op.distance(qh.exact.operator(operator, t), relative=True)
    gap = abs(float(last.osee - last.osee_exact))
    return seconds, profiles, int(last.bond_dim), gap, op.truncation_error, distance


def growth():
    print("| t | evolve s | profiles s | MiB | bond | OSEE error | error bound | true distance |")
    print("| --- " * 8 + "|")
    times, costs = [100, 300, 1000], []
    for t in times:
        (seconds, profiles, bond, *errors), peak = isolated(long_run, t)
        costs.append(seconds)
        tail = " | ".join(f"{error:.1e}" for error in errors)
        print(
            f"| {t} | {seconds:.3g} | {profiles:.2g} | {peak:.0f} | {bond} | {tail} |", flush=True
        )
    print(f"\nFitted exponent: {np.polyfit(np.log(times), np.log(costs), 1)[0]:.2f}\n")


def conserving(q):
    matrix = np.random.default_rng(0).normal(size=(q, q, 2)) @ [1, 1j]
    matrix[0, 1:] = matrix[1:, 0] = 0
    return matrix


def best_of_three(make_gate, operator, t):
    return min(timed(lambda: evolved(make_gate(), operator, t))[0] for _ in range(3))


def structure():
    print("| case, t = 100 | seconds | against q = 3 |\n| --- | --- | --- |")
    operators = {
        "E^12": lambda q: qh.ket_bra(1, 2, q),
        "E^11": lambda q: qh.ket_bra(1, 1, q),
        "random conserving": conserving,
    }
    base = {}
    for name, make in operators.items():
        base[name] = best_of_three(lambda: qh.gates.hardcore(3), make(3), 100)
        large = best_of_three(lambda: qh.gates.hardcore(64), make(64), 100)
        print(f"| {name}, q = 64 | {large:.2g} | {large / base[name]:.2f} |", flush=True)
    relabel = np.eye(3)[[2, 0, 1]]
    gate = np.kron(relabel, relabel) @ qh.gates.hardcore(3) @ np.kron(relabel, relabel).T
    seconds = best_of_three(lambda: gate, relabel @ qh.ket_bra(1, 2, 3) @ relabel.T, 100)
    print(f"| E^12, q = 3, states relabelled | {seconds:.2g} | {seconds / base['E^12']:.2f} |\n")


def density():
    def cost(**options):
        return min(
            timed(lambda: qh.evolve("hardcore", "1,2", 300, progress=False, **options).data)[0]
            for _ in range(3)
        )

    uniform, thin = cost(), cost(density=0.2)
    print(f"E^12, t = 300: {uniform:.2f} s; density 0.2: {thin:.2f} s, ratio {thin / uniform:.2f}")


def start_up():
    for arguments in ("--help", "run --t 20 --out ."):
        command = [sys.executable, "-m", "qhcg_tn", *arguments.split()]
        with tempfile.TemporaryDirectory() as folder:
            seconds, _ = timed(subprocess.run, command, cwd=folder, check=True, capture_output=True)
        print(f"qhcg {arguments}: {seconds:.2f} s")


def first_run():
    """With an empty cache, in a new interpreter."""
    program = """if True:
        import time, qhcg_tn as qh
        qh.evolve
        tiny = [("hardcore", "1,2", 10), ("haar", "Z", 6)]
        for case in [*tiny, ("hardcore", "1,1", 30), ("haar", "Z", 8)]:
            start = time.perf_counter()
            qh.evolve(*case).data
            print(f"First run of {case}: {time.perf_counter() - start:.1f} s")
    """
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        subprocess.run([sys.executable, "-c", program], env=environment, check=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (growth, structure, density, start_up, first_run)}
    for name in sys.argv[1:] or parts:
        parts[name]()

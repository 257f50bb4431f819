"""How a sweep's time and memory grow with its cases, and how well the memory limit holds."""

import tempfile
import time
import warnings

from measure import isolated, resident, timed

import qhcg_tn as qh
from qhcg_tn.sweeps import workers


def sweep(count):
    """(seconds, seconds until the first case goes to a worker, MiB before)."""
    sent, pack = [], workers.pack
    workers.pack = lambda task: sent.append(time.perf_counter()) or pack(task)
    run, before, start = qh.sweep, resident(), time.perf_counter()
    seconds, data = timed(run, 2, circuit="haar", operator="Z", seed=range(count), progress=False)
    assert (data.status == "finished").all()
    return seconds, sent[0] - start, before


def in_this_process():
    """Three small cases: the time of `sweep` with and without workers, over that of a loop."""

    def loop():
        return [qh.evolve("hardcore", "1,2", 10, q=q).data for q in (3, 4, 5)]

    jobs = [loop, *(lambda n=n: qh.sweep(10, q=[3, 4, 5], workers=n) for n in (0, None))]
    plain, here, apart = (min(timed(job)[0] for _ in range(5)) for job in jobs)
    print(f"A loop takes {plain:.2f} s, workers=0 {here / plain:.1f} times that,", end=" ")
    print(f"and worker processes {apart / plain:.0f} times", flush=True)


def limited(folder):
    import quimb.tensor  # noqa: F401  (so that its import is not counted as the run's memory)

    warnings.simplefilter("ignore")
    options = {"record": qh.Record(otoc="Z", weights=True), "progress": False}
    qh.evolve("haar", "Z", 8, **options)
    before = resident()
    run = qh.evolve(
        "haar",
        "Z",
        30,
        max_bond=600,
        memory_limit="1 GiB",
        checkpoint=f"{folder}/run.nc",
        **options,
    )
    return run.t, run.status, before


if __name__ == "__main__":
    in_this_process()
    for count in (1000, 10_000):
        (seconds, first, before), peak = isolated(sweep, count)
        print(
            f"{count} cases: {seconds:.0f} s, the first sent after {first:.2f} s, "
            f"{peak - before:.0f} MiB",
            flush=True,
        )
    with tempfile.TemporaryDirectory() as folder:
        (t, status, before), peak = isolated(limited, folder)
    print(
        f"With 1 GiB: {status} at t = {t}, peak {peak:.0f} MiB, {peak - before:.0f} above the "
        "imports"
    )

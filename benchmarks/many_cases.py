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

"""The autocorrelation of Z in the XXZ chain at time 4: a direct run over `correlate`.

Each takes the loosest cutoff at which it is right at the times 1, 2, 3 and 4. The direct run
measures only at those, and `correlate` at every step. The reference is `correlate` at 1e-13.
"""

import warnings

from measure import timed

import qhcg_tn as qh

XXZ = qh.circuits.trotter("XX + YY + 0.5 ZZ", dt=0.1)
STEPS = [10, 20, 30, 40]
ERRORS = 1e-2, 3e-3, 1e-3
CUTOFFS = [float(f"{digit}e-{power}") for power in range(3, 12) for digit in (5, 2, 1)]


def halves(cutoff):
    return qh.correlate(XXZ, "Z", 40, cutoff=cutoff).correlation.sel(t=STEPS).values


def direct(cutoff):
    record = qh.Record(correlation="Z", times=STEPS)
    return qh.evolve(XXZ, "Z", 40, cutoff=cutoff, record=record).data.correlation.sel(site=1).values


def costs(method, exact):
    """(cutoff, error, seconds) for each of `ERRORS`."""
    cutoffs, error = iter(CUTOFFS), 1
    for wanted in ERRORS:
        while error > wanted:
            seconds, values = timed(method, cutoff := next(cutoffs))
            error = abs(values - exact).max()
        yield cutoff, error, seconds if seconds > 5 else min(seconds, timed(method, cutoff)[0])


warnings.simplefilter("ignore", qh.TruncationWarning)
reference = halves(1e-13)
for ours, plain in zip(costs(halves, reference), costs(direct, reference), strict=True):
    each = ("cutoff {:g}, error {:.1e}, {:.2f} s".format(*x) for x in (ours, plain))
    print(
        "correlate: {}; direct: {}".format(*each), f": {plain[2] / ours[2]:.0f} times", flush=True
    )

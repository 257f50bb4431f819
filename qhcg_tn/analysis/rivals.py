"""Whether a window of times can tell one law of growth from its rivals.

Curves are compared by their local exponent β = d ln |dy / d ln t| / d ln t, which depends on
neither prefactor nor offset. It is 0 for ln t, b for t^b, and 1 ± b t for exp(±b t). So every law
is a case of β = b + k t, and the general case stands for a crossover.

The rule: a law is named if the crossover, and every law whose misfit is not clearly larger than
the least, has that law's local exponent over the later half of the window.
"""

import itertools
from typing import NamedTuple

import numpy as np
import scipy.optimize

from ..support.aliases import Array
from .laws import RATE_SIGNS, WITH_OFFSET, Law, Series, root_mean_square, straight_line

_SHORTEST_SPAN = 2  # last time over first; on a shorter window every law is nearly straight
_CLEAR_LEAD = 2  # a rival is ruled out if its misfit is this many times the least
_ALLOWED = 0.05  # how far a rival's local exponent may be from the 0 of ln t, or the 1 of t
_ALLOWED_SHARE = 0.02  # of a fitted exponent; stricter, as that can pass off a slow drift as a law
_SPARE_POINTS = 2  # a law is tested by the times that it has beyond its number of parameters

_FIT_ROUNDING = 1e-10  # of the data's mean; misfits closer than this may differ by rounding alone
_FLAT = 0.01  # relative change for each factor e in time, below which data are constant
_FLAT_SCATTER = 5 * _FLAT  # relative; data without a drift are not constant if they swing more
_FIXED = {"logarithmic": 0.0, "linear": 1.0}  # the exponents that are not fitted
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


class _Rival(NamedTuple):
    name: str
    exponents: Array  # at the middle of the window in ln t, and at its end
    residual: float


def judge(laws: dict[str, Law], series: Series, floor: float) -> tuple[str | None, str]:
    """The law that wins, if any, and the verdict. Changes below `floor` are rounding.

    Only the given laws are candidates and rivals, so leaving one out rules it out.
    """
    first, last = min(t[0] for t, _ in series), max(t[-1] for t, _ in series)
    if last < _SHORTEST_SPAN * first:
        return None, f"cannot tell, because the window spans less than a factor of {_SHORTEST_SPAN}"
    level = abs(np.mean([y.mean() for _, y in series]))
    noise = _FIT_ROUNDING * level + floor
    scatter = root_mean_square(np.concatenate([y - y.mean() for _, y in series]))
    if scatter <= noise:
        return "constant", "constant"
    times = np.array([np.sqrt(first * last), last])
    best, verdict = _by_exponents(laws, series, times, noise)
    drift = np.mean([straight_line(np.log(t), y)[0] for t, y in series])
    is_flat = abs(drift) <= _FLAT * level + noise and scatter <= _FLAT_SCATTER * level + noise
    if is_flat and not (best and _exponents(laws[best], times)[-1] >= 0):  # however slow, it grows
        return "constant", "constant"
    return best, verdict


def _by_exponents(
    laws: dict[str, Law], series: Series, times: Array, noise: float
) -> tuple[str | None, str]:
    growing = [law for law in laws.values() if law.name != "constant"]
    fitted = [_Rival(law.name, _exponents(law, times), law.residual) for law in growing]
    crossovers = [_crossover(t, y, times, fitted) for t, y in series]
    least = min(max(x.residual for x in crossovers), *(x.residual for x in fitted))
    enough = _CLEAR_LEAD * least + noise
    close = [x for x in fitted if x.residual <= enough]

    count = min(len(t) for t, _ in series)
    candidates = [x for x in fitted if _is_tested(laws[x.name], count, times[-1])]
    named = [x for x in candidates if all(_agrees(x, rival) for rival in close + crossovers)]
    if named:  # these are nearly one curve, so take the simplest of those that fit
        best = min(named, key=lambda x: (x.residual > enough, _freedom(x.name), x.residual))
        words = "a power law with an offset" if best.name == "offset power" else best.name
        return best.name, f"{words} fits best"
    # A third parameter always gains something, so it must lead clearly to be the one discussed.
    candidates.sort(key=lambda x: x.residual * _CLEAR_LEAD ** (x.name in WITH_OFFSET))
    for law, rival in itertools.product(candidates[:1], close):
        if law.residual <= enough and not _agrees(law, rival):
            return None, f"cannot tell {law.name} from {rival.name}"
    middle, end = max(crossovers, key=lambda x: np.ptp(x.exponents)).exponents
    return None, (
        f"cannot tell any law from a crossover, whose local exponent goes from {middle:.2f} to "
        f"{end:.2f}, where ln t has 0 and t has 1"
    )


def _freedom(name: str) -> int:
    return (name not in _FIXED) + (name in WITH_OFFSET)


def _is_tested(law: Law, count: int, last: float) -> bool:
    """Before the time 1 / b, exp(±b t) is like any other curve that starts to bend."""
    if law.name in RATE_SIGNS and law.second * last < 1:
        return False
    return law.name not in WITH_OFFSET or count >= 3 + _SPARE_POINTS


def _agrees(law: _Rival, rival: _Rival) -> bool:
    allowed = _ALLOWED if law.name in _FIXED else _ALLOWED_SHARE * abs(law.exponents).max()
    return bool((abs(rival.exponents - law.exponents) <= allowed).all())


def _exponents(law: Law, times: Array) -> Array:
    if law.name in RATE_SIGNS:
        return 1 + RATE_SIGNS[law.name] * law.second * times
    return np.full(len(times), _FIXED.get(law.name, law.second))


def _crossover(t: Array, y: Array, times: Array, laws: list[_Rival]) -> _Rival:
    """The best curve with dy / d ln t = a t^b exp(k t), sought from the best of the laws."""
    u, size = np.log(t / times[-1]), np.ptp(y) or 1.0
    half = np.diff(u) / 2
    nodes = u[:-1, None] + half[:, None] * (1 + _NODES)

    def misfits(shape: Array) -> Array:
        log_slope = shape[0] * nodes + shape[1] * np.exp(nodes)
        gains = half * (np.exp(log_slope - log_slope.max()) @ _WEIGHTS)
        return straight_line(np.append(0, np.cumsum(gains)), y / size)[2]

    shares = times / times[-1]
    k, b, _ = straight_line(shares, min(laws, key=lambda x: x.residual).exponents)
    found = scipy.optimize.least_squares(misfits, [b, k], gtol=1e-14)
    b, k = found.x
    return _Rival("a crossover", b + k * shares, size * root_mean_square(found.fun))

"""Datasets in, matplotlib axes out. No function here changes a global setting."""

from ..support.docstrings import describe
from .growth import bond_dim, expectation, fit, local_slope, osee, osee_map, overview, recorded
from .legends import legend
from .profiles import automaton, profile, profile_map
from .rank_plots import atlas, rank
from .resolved import osee_by_charge, size_distribution, transport
from .scaling import collapse, spectrum

__all__ = [
    "atlas",
    "automaton",
    "bond_dim",
    "collapse",
    "expectation",
    "fit",
    "legend",
    "local_slope",
    "osee",
    "osee_by_charge",
    "osee_map",
    "overview",
    "profile",
    "profile_map",
    "rank",
    "recorded",
    "size_distribution",
    "spectrum",
    "transport",
]
describe(
    map(globals().get, __all__),
    run="A run, its dataset, or a sweep over seeds alone.",
    runs="A run, a list or dict of runs, or a sweep. The keys of a dict are the labels.",
    source="A run, or an array over time and site.",
    ax="The axes to draw on. By default, those of a new figure.",
    axes="One matplotlib axes for each panel. By default, those of a new figure.",
    cut="By default the central cut. 'max' takes the largest value over cuts at each time.",
    bounds="Whether to draw the upper bounds. By default a lone run gets them.",
    time_axis="Whether time is on a 'log' or a 'linear' axis.",
    seeds="Whether a sweep's seeds are drawn as their 'mean' with its standard error, or "
    "'each' alone.",
    rank="What `rank_growth` or `find_tmpa` found, to draw as a further bound.",
    name="The recorded variable.",
    times="The recorded steps to show. By default, the last, and those nearest to a half "
    "and a quarter of it.",
    table="What `gates.slow_classes` returns, or the table of `qhcg atlas`.",
    history="What `automaton.history` returned.",
    result="What `fit_growth` found.",
    law="The name of the law.",
    growths="What `rank_growth` found, or a dict of such results by label.",
    log="Whether the colours are on a logarithmic scale.",
    smooth="Whether to average neighbouring sites.",
)


def __dir__() -> list[str]:
    return __all__

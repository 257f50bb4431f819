"""Random strengths for `qh.term`. Each is a function that may be called on any site."""

from .model.circuits.disorder import normal, uniform

__all__ = ["normal", "uniform"]


def __dir__() -> list[str]:
    return __all__

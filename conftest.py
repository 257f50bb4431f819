"""Settings shared by the tests and the docstring examples."""

import gc
import os
from unittest import mock

import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from qhcg_tn.support.threads import SERIAL_ENVIRONMENT

gc.set_threshold(20_000)  # imports and proofs make many objects and little garbage
matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    plt.close("all")


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    """Test workers already fill the cores, and so do the processes that they start."""
    with threadpool_limits(1), mock.patch.dict(os.environ, SERIAL_ENVIRONMENT):
        yield


@pytest.fixture
def stop_rendering(monkeypatch):
    """After a call, figures are still built, but their files are empty."""
    return lambda: monkeypatch.setattr(plt.Figure, "savefig", lambda *_, **__: None)


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would put the largest groups first


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep each file on one worker, or both would build its fixtures and compile its loops.

    The group "first" occupies one worker while the other compiles the loops that every run needs.
    """
    for item in items:
        if not any(map(item.get_closest_marker, ("xdist_group", "example"))):
            item.add_marker(pytest.mark.xdist_group(item.nodeid.partition("::")[0]))
    items.sort(key=lambda item: all(x.args != ("first",) for x in item.iter_markers("xdist_group")))


def pytest_collection_finish():
    """Spare the garbage collector a walk through every library after each few tests."""
    gc.freeze()

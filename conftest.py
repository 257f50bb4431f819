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


def pytest_collection_finish():
    """Spare the garbage collector a walk through every library after each few tests."""
    gc.freeze()

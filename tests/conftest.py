import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from tests.support import Mosquitto, need

# A shell starts a background job with SIGINT ignored, and some tests send one.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Hypothesis also draws constants from the modules loaded so far, so examples would depend on earlier tests.
providers._get_local_constants = providers.Constants


@pytest.fixture(scope="session")
def data():
    """The folder of real traces, networks and reference results."""
    folder = os.environ.get("EPOS_FOG_DATA")
    need(folder, "EPOS_FOG_DATA")
    return Path(folder).resolve()


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


def pytest_make_parametrize_id(val, argname):
    """Bytes stay out of a test's name: gzip's hold the time, and workers must all collect the same names."""
    return argname if isinstance(val, bytes) else None

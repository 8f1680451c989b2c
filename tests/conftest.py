import gc
import uuid

import hypothesis
import pytest
from hypothesis.internal.conjecture import providers

from mtshare.kernels import compile_once
from mtshare_runtime.settings import BusSettings
from tests.needs import need
from tests.secured_kafka import secure_broker
from tools.kafka.broker import Broker
from tools.kafka.jars import missing_tools
from tools.postgres import Postgres, programs_folder

hypothesis.settings.register_profile("mtshare", deadline=None, derandomize=True)
hypothesis.settings.load_profile("mtshare")
# Hypothesis also draws the literals of the modules loaded so far, which would tie its examples to the order of tests.
providers._get_local_constants = lambda: providers._local_constants


def pytest_sessionstart():
    compile_once()


def pytest_sessionfinish():
    """Python 3.11 crashes if the collector logs an abandoned future's traceback while pytest's summary parses code."""
    gc.collect()


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """The address of a real broker that all tests share. Give each test its own city name, and never stop it."""
    need(not missing_tools(), missing_tools())
    with Broker(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker.address


@pytest.fixture(scope="session")
def secured_kafka(tmp_path_factory):
    """Another broker, with TLS and SASL. A test that kills it starts it again."""
    need(not missing_tools(), missing_tools())
    secured = secure_broker(tmp_path_factory.mktemp("secured-kafka"))
    with secured.broker:
        yield secured


@pytest.fixture(scope="session")
def postgres():
    """A real PostgreSQL server that all tests share. A test that kills it starts it again."""
    need(programs_folder(), "needs PostgreSQL's initdb")
    with Postgres() as server:
        yield server


@pytest.fixture(params=["embedded", "kafka"])
def bus_settings(request, tmp_path):
    """An empty city on each bus in turn."""
    brokers = request.getfixturevalue("kafka") if request.param == "kafka" else ""
    return BusSettings(kafka=brokers, log_dir=str(tmp_path / "log"), city_name=f"test-{uuid.uuid4().hex[:8]}")

import contextlib
import gc
import re
import tempfile
import uuid
from pathlib import Path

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

_GROUPS = {
    "screens": r"end_to_end/screens/",
    "guarded": r"end_to_end/test_(access|calls|examples|topics)\.py",
    "secured-kafka": r"test_(kubernetes|secured_broker|unreadable)\.py",
}
"""The files that use one set of running services. Any other file is a group of its own."""
_WORKERS_BROKER = pytest.StashKey[str]()

hypothesis.settings.register_profile("mtshare", deadline=None, derandomize=True)
hypothesis.settings.load_profile("mtshare")
# Hypothesis also draws the literals of the modules loaded so far, which would tie its examples to the order of tests.
providers._get_local_constants = lambda: providers._local_constants


def pytest_sessionstart():
    compile_once()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share running services go to one worker, which then starts them once."""
    for item in items:
        file = item.nodeid.partition("::")[0]
        group = next((name for name, files in _GROUPS.items() if re.search(files, file)), file)
        item.add_marker(pytest.mark.xdist_group(group))


def pytest_xdist_setupnodes(config):
    """One broker serves all the workers."""
    if not missing_tools():
        config.stash[_WORKERS_BROKER] = _start_broker(config)


def pytest_configure_node(node):
    node.workerinput["kafka"] = node.config.stash.get(_WORKERS_BROKER, "")


def _start_broker(config):
    config.add_cleanup((exits := contextlib.ExitStack()).close)
    folder = exits.enter_context(tempfile.TemporaryDirectory(prefix="mtshare-kafka-"))
    return exits.enter_context(Broker(Path(folder))).address


def pytest_sessionfinish():
    """Python 3.11 crashes if the collector logs an abandoned future's traceback while pytest's summary parses code."""
    gc.collect()


@pytest.fixture(scope="session")
def kafka(pytestconfig):
    """The address of a real broker that all tests share. Give each test its own city name, and never stop it."""
    need(not missing_tools(), missing_tools())
    return getattr(pytestconfig, "workerinput", {}).get("kafka") or _start_broker(pytestconfig)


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

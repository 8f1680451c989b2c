import gc
import json
import signal
import subprocess
import sys
import weakref

import pytest

from mtshare_runtime.process import collect_garbage

SERVICE = """
import asyncio, logging, structlog
from mtshare_runtime.process import run_service
from mtshare_runtime.settings import ServerSettings

async def main():
    try:
        for _ in range(3):
            logging.getLogger("aiokafka").error("no broker")
        logging.getLogger("aiokafka").debug("a request with a password")
        print("running", flush=True)
        await asyncio.Event().wait()
    finally:
        print("stopping", flush=True)
        await asyncio.sleep(0.2)
        structlog.get_logger().info("cleaned up")

run_service("test", ServerSettings(log_level="debug"), main)
"""


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_signal_even_twice_stops_a_service_cleanly_and_every_log_line_is_json(number):
    with subprocess.Popen([sys.executable, "-c", SERVICE], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as service:
        for _ in range(2):
            service.stdout.readline()
            service.send_signal(number)
        lines = [json.loads(line) for line in service.stderr]
    assert service.returncode == 0
    assert [(line["service"], line["event"]) for line in lines] == [
        ("test", "no broker"),
        ("test", "cleaned up"),
        ("test", "stopped"),
    ]


def test_a_service_raises_its_limit_of_open_files_and_says_when_the_hard_one_is_low():
    service = """
import resource
from mtshare_runtime.process import run_service
from mtshare_runtime.settings import ServerSettings

async def main():
    print(resource.getrlimit(resource.RLIMIT_NOFILE)[0])

resource.setrlimit(resource.RLIMIT_NOFILE, (256, 2000))
run_service("test", ServerSettings(log_level="warning"), main)
"""
    ended = subprocess.run([sys.executable, "-c", service], capture_output=True, check=True)
    warning = json.loads(ended.stderr)
    assert int(ended.stdout) == warning["limit"] == 2000
    assert "ulimit -n" in warning["remedy"]


def test_a_cycle_that_was_frozen_while_in_use_is_collected():
    class Router:
        pass

    router = Router()
    router.work, alive = router, weakref.ref(router)
    try:
        collect_garbage()
        del router
        collect_garbage()
    finally:
        gc.unfreeze()
    assert alive() is None

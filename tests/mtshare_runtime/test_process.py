import json
import signal
import subprocess
import sys

import pytest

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

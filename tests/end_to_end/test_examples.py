"""The examples, run as a user would run them."""

import os
import re
import signal
import subprocess
import sys

from mtshare_api.v1.taxi_pb2 import DUTY_OFF_DUTY
from tests.end_to_end.conftest import TOKENS
from tests.end_to_end.town import PATIENCE_S, corner
from tests.needs import ROOT


def start(example, caller, *arguments):
    command = [sys.executable, "-u", ROOT / "examples" / example, *map(str, arguments)]
    environment = os.environ | {"TOKEN": TOKENS[caller]}
    return subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def test_the_drivers_app_delivers_the_rider_of_the_riders_app(guarded, client):
    with start("driver_app.py", "other-cab", guarded.address, "other-cab", *corner(0, 0)) as driver:
        try:
            assert driver.stdout.readline() == "On duty.\n"
            driver.stdin.write("\n\n")
            driver.stdin.flush()
            with start("rider_app.py", "app", guarded.address, *corner(2, 0), *corner(8, 0)) as rider:
                story, _ = rider.communicate(timeout=PATIENCE_S)
        finally:
            driver.send_signal(signal.SIGINT)
    assert re.findall(r"RIDE_STATE_(\w+) other-cab", story) == ["ASSIGNED", "ABOARD", "COMPLETED"]
    assert client.get_taxi("other-cab").duty == DUTY_OFF_DUTY

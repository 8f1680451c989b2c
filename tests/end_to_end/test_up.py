import re
import signal
import subprocess
import sys

import psutil
import pytest

from mtshare import Client
from mtshare_runtime.errors import UnavailableError
from tests.certificates import make_certificates
from tests.end_to_end.conftest import TOKENS
from tests.end_to_end.town import PATIENCE_S, corner, eventually, trip


def test_up_serves_tls_restarts_a_service_that_dies_and_stops_all_on_ctrl_c(town, tmp_path):
    command = [sys.executable, "-m", "mtshare", "up", town, "--port", "0", "--no-console", "--policy", "mt-share"]
    authority, certificate, key = make_certificates(tmp_path)
    (tmp_path / "tokens").write_text(f"service inner {TOKENS['service']}\noperator desk {TOKENS['operator']}\n")
    command += ["--tls-cert", certificate, "--tls-key", key, "--tls-ca", authority, "--tokens-file", "tokens"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as up:
        try:
            address = next(found[1] for line in up.stdout if (found := re.match(r"API \(gRPC\) +(\S+)", line)))
            with Client(address, token=TOKENS["operator"], ca_file=str(authority), timeout_s=PATIENCE_S) as client:
                client.update_taxi("cab", corner(0, 0))
                ride = client.create_ride(trip("ride"))
                matching = next(child for child in psutil.Process(up.pid).children() if "matching" in child.cmdline())
                matching.kill()
                eventually(lambda: not matching.is_running())
                (recovered := client.get_ride("ride")).ClearField("taxi_position")  # Only reads have it.
                assert recovered == ride
                assert [found.id for found in eventually(lambda: list(client.search_rides("ride")))] == ["ride"]
            with (
                Client(address, timeout_s=2) as plain,
                pytest.raises(UnavailableError, match="uses TLS"),
            ):
                plain.get_ride("ride")
            services = psutil.Process(up.pid).children()
        finally:
            up.send_signal(signal.SIGINT)
        assert up.wait(PATIENCE_S) == 0
    assert len(services) == 5
    assert not any(service.is_running() for service in services)

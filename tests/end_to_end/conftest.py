import contextlib
import uuid

import pytest

from mtshare import Client
from mtshare_api.v1.ride_pb2 import RIDE_STATE_ARRIVED, RIDE_STATE_ASSIGNED, RIDE_STATE_SCHEDULED
from mtshare_api.v1.taxi_pb2 import DUTY_OFF_DUTY
from mtshare_core.model.errors import WrongStateError
from mtshare_runtime.settings import BusSettings, ServerSettings
from tests.end_to_end.town import cluster_of, corner, save_town

CALLERS = {
    "service": ("service", "inner"),
    "operator": ("operator", "desk"),
    "app": ("rider", "app"),
    "other-app": ("rider", "other-app"),
    "cab": ("driver", "cab"),
    "other-cab": ("driver", "other-cab"),
}
TOKENS = {name: f"{name}-token-of-the-tests" for name in CALLERS}


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    return save_town(tmp_path_factory.mktemp("town") / "city")


@pytest.fixture(scope="package")
def guarded(town, tmp_path_factory):
    """The services on the embedded log, with tokens. Tests share them, and leave no taxi on duty."""
    folder = tmp_path_factory.mktemp("guarded")
    (folder / "tokens").write_text("".join(f"{role} {who} {TOKENS[name]}\n" for name, (role, who) in CALLERS.items()))
    server = ServerSettings(tokens_file=str(folder / "tokens"))
    with cluster_of(town, folder, BusSettings(log_dir=str(folder / "log")), server=server) as cluster:
        yield cluster


@pytest.fixture
def client(guarded):
    with Client(guarded.address, token=TOKENS["operator"]) as client:
        yield client
        # A ride that is left open would be moved to the next test's taxi, and take its seats.
        for ride in client.list_rides(states=[RIDE_STATE_SCHEDULED, RIDE_STATE_ASSIGNED, RIDE_STATE_ARRIVED]):
            with contextlib.suppress(WrongStateError):
                client.end_ride(ride.id, "The test is over.")
        for taxi in client.list_taxis():
            client.update_taxi(taxi.id, duty=DUTY_OFF_DUTY)


@pytest.fixture
def name():
    """An id that no other test uses."""
    return uuid.uuid4().hex[:12]


@pytest.fixture
def taxi(client, name):
    """The only taxi on duty."""
    return client.update_taxi(f"taxi-{name}", corner(0, 0)).id

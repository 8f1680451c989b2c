import contextlib

import pytest

from mtshare import Client
from mtshare_api.v1.ride_pb2 import RIDE_STATE_ABOARD, RIDE_STATE_ARRIVED, RIDE_STATE_ASSIGNED, RIDE_STATE_SCHEDULED
from mtshare_core.model.errors import WrongStateError
from mtshare_runtime.settings import BusSettings
from tests.browser import opened_browser
from tests.end_to_end.conftest import TOKENS
from tests.end_to_end.screens.fleet import cooperative, corner, save_named_town
from tests.end_to_end.town import PATIENCE_S

OPEN = [RIDE_STATE_SCHEDULED, RIDE_STATE_ASSIGNED, RIDE_STATE_ARRIVED, RIDE_STATE_ABOARD]


@pytest.fixture(scope="package")
def named_town(town, tmp_path_factory):
    return save_named_town(tmp_path_factory.mktemp("named"))


@pytest.fixture(scope="package")
def fleet(named_town, tmp_path_factory):
    """Tests share these services, and leave no ride open and no taxi in the fleet."""
    folder = tmp_path_factory.mktemp("screens")
    with cooperative(named_town, folder, BusSettings(log_dir=str(folder / "log"))) as cluster:
        yield cluster
        for service in cluster.services.values():
            assert '"level": "error"' not in service.log_file.read_text(), service.name


@pytest.fixture
def client(fleet):
    with Client(fleet.address, token=TOKENS["operator"], timeout_s=PATIENCE_S) as client:
        yield client
        for ride in client.list_rides(states=OPEN):
            with contextlib.suppress(WrongStateError):
                client.end_ride(ride.id, "The test is over.")
        for taxi in client.list_taxis():
            client.retire_taxi(taxi.id)


@pytest.fixture
def taxi(client, name):
    """The only taxi, a block from the station."""
    return client.update_taxi(f"taxi-{name}", corner(12), plate="AA-01-BB", description="Black estate").id


@pytest.fixture(scope="module")
def browser():
    with opened_browser() as browser:
        yield browser

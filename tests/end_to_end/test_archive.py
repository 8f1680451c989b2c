"""The archive as a process beside the others, on PostgreSQL, reached through matching."""

import itertools

import pytest

from mtshare import Client
from mtshare_api.v1.dispatch_service_pb2 import RIDE_STEP_DROPPED_OFF, RIDE_STEP_PICKED_UP
from mtshare_archive.settings import ArchiveSettings
from mtshare_core.model.errors import InvalidFieldError
from mtshare_io.rules.files import RuleFiles
from mtshare_runtime.errors import ForbiddenError, UnavailableError
from mtshare_runtime.settings import BusSettings, ServerSettings
from tests.end_to_end.conftest import CALLERS, TOKENS
from tests.end_to_end.town import PATIENCE_S, cluster_of, corner, eventually, kill, trip

WHO = {"rider_id": "patient-77", "rider_name": "Zelda Quixote", "rider_phone": "912 345 678", "account_id": "clinic"}


@pytest.fixture(scope="module")
def guarded(town, postgres, tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    (folder / "tokens").write_text("".join(f"{role} {who} {TOKENS[name]}\n" for name, (role, who) in CALLERS.items()))
    (folder / "tariff.toml").write_text('currency = "USD"\nbase = 2.5\nper_km = 1.5\nper_minute = 0\n')
    settings = {
        "server": ServerSettings(tokens_file=str(folder / "tokens"), log_level="debug"),
        "rule_files": RuleFiles(tariff=folder / "tariff.toml"),
        "archive": ArchiveSettings(postgres.new_database()),
    }
    with cluster_of(town, folder, BusSettings(log_dir=str(folder / "log")), **settings) as cluster:
        yield cluster
    logs = "".join(service.log_file.read_text() for service in cluster.services.values())
    assert [value for value in (*WHO.values(), "AA-01", "a call failed") if value in logs] == []


@pytest.fixture
def callers(guarded):
    clients = {name: Client(guarded.address, token=token, timeout_s=PATIENCE_S) for name, token in TOKENS.items()}
    yield clients
    for client in clients.values():
        client.close()


def carry(callers, ride_id):
    callers["cab"].update_taxi("cab", corner(0, 0), plate="AA-01", driver_id="d7")
    callers["app"].create_ride(trip(ride_id, **WHO))
    for step in RIDE_STEP_PICKED_UP, RIDE_STEP_DROPPED_OFF:
        ride = callers["cab"].confirm_ride(ride_id, "cab", step)
    return ride


def test_each_role_finds_its_own_rides_and_an_operator_corrects_the_fare(callers, name):
    fare = carry(callers, name).fare.final_minor_units
    assert eventually(lambda: callers["operator"].get_ride_history(name).events[-1].kind == "completed")
    found = {caller: list(client.search_rides(f"quixote {name}")) for caller, client in callers.items()}
    assert {caller for caller in found if found[caller]} == {"app", "cab", "operator", "service"}
    assert [found[caller][0].request.account_id for caller in ("app", "cab")] == ["clinic", ""]
    assert [found[caller][0].driver_id for caller in ("app", "cab")] == ["", "d7"]
    for caller in "other-app", "other-cab":
        with pytest.raises(ForbiddenError):
            callers[caller].get_ride_history(name)
    before = callers["cab"].get_statement("driver").rows[0].fares_minor_units
    callers["operator"].correct_fare(name, fare - 100, "Late")
    assert callers["operator"].get_ride_history(name).events[-1].actor == "operator desk"
    assert [(row.id, row.fares_minor_units) for row in callers["cab"].get_statement("driver").rows] == [
        ("d7", before - 100)
    ]
    with pytest.raises(InvalidFieldError, match="after_cursor"):
        next(callers["operator"].watch_rides(10**9))


def test_rides_go_on_while_the_archive_or_its_database_is_down_and_a_watch_misses_none(
    guarded, postgres, callers, name
):
    archive, operator = guarded.services["archive"], callers["operator"]
    carry(callers, f"{name}-0")
    watch = (update.ride for update in operator.watch_rides(0) if update.ride.id.startswith(name))
    seen = [next(watch)]
    postgres.kill()
    try:
        carry(callers, f"{name}-1")
        kill(archive)
        carry(callers, f"{name}-2")
        with Client(guarded.address, token=TOKENS["operator"], timeout_s=0.3) as hasty, pytest.raises(UnavailableError):
            next(hasty.search_rides())
        archive.start()
        archive.wait_until_listening()
    finally:
        postgres.start()
    told = [ride for number in range(3) for ride in operator.watch_ride(f"{name}-{number}")]
    seen += itertools.islice(watch, len(told) - 1)
    assert [(ride.id, ride.sequence, ride.fare) for ride in seen] == [
        (ride.id, ride.sequence, ride.fare) for ride in told
    ]

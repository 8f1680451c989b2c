"""The run's folder of a day that really happened, made from the archive."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import sqlalchemy as sa

from mtshare.settings.run_setup import RunSetup
from mtshare_api.fares import read_fare
from mtshare_api.rides import ATTENTIONS, REASONS, STATES, read_request
from mtshare_api.times import to_ms
from mtshare_archive.batch import Progress
from mtshare_archive.export import ExportedRide, export, exported_rides
from mtshare_archive.statements import Stretch
from mtshare_archive.words import time_ms
from mtshare_core.model.geometry import Point
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.model.stop_place import StopPlace
from mtshare_core.model.tariff import Tariff
from mtshare_core.policies.promises import wait_limit_ms
from mtshare_sim.dispatch import Timings
from mtshare_sim.recorded import RecordedDay
from mtshare_sim.run import conclude, tracked_taxis, with_baseline
from mtshare_sim.run_files import check_run_folder, write_run

_DRIVING = (
    "Driving is reckoned along the quickest ways between each taxi's stops, so empty moves and errands are not in it."
)


def write_real_day(
    connection: sa.Connection, stretch: Stretch, city: Path, settings: Mapping[str, Any], out: Path, command: str
) -> Path:
    """Write the files of a run, and return its report's path. `settings` are those of `simulate`."""
    with TemporaryDirectory(prefix="mtshare-") as scratch:
        files = {"taxis": Path(scratch, "taxis.csv"), "roster": Path(scratch, "roster.csv")}
        zone = {"timezone": Progress.read(connection).timezone}
        setup = RunSetup.of(city, Path(scratch, "trips.csv"), {"baseline": False, **settings, **files, **zone})
        check_run_folder(out, setup.report, [city, *settings.values()])
        export(connection, stretch, Path(scratch))
        scenario, reporting = dataclasses.replace(setup, tell=lambda *_: None).load(ample_fleet=True)
    rides = [_last_update(ride, scenario.settings) for ride in exported_rides(connection, stretch)]
    if scenario.rules.tariff is None and (fare := next((ride.fare for ride in rides if ride.fare), None)):
        # The fares are on record. Without the prices, the report only cannot say what the meter would have shown.
        tariff = Tariff(fare.currency, 0, 0, 0, decimals=fare.decimals)
        scenario = dataclasses.replace(scenario, rules=scenario.rules._replace(tariff=tariff))
    trips, taxis = dataclasses.replace(scenario.trips, notes=()), dataclasses.replace(scenario.taxis, notes=(_DRIVING,))
    scenario = dataclasses.replace(scenario, trips=trips, taxis=taxis)
    day = RecordedDay(scenario, rides, tracked_taxis(scenario, reporting))
    run = conclude(scenario, day, Timings([], 0), reporting)
    unknown = {"response_us": dict.fromkeys(run.summary["response_us"]), "dispatch_us_per_request": None}
    run = dataclasses.replace(run, summary=run.summary | unknown | {"recorded": True})
    return write_run(with_baseline(run), out, command)


def _last_update(exported: ExportedRide, settings: DispatchSettings) -> Ride:
    """As far as a run's figures read it. `pickup_ms` is set only if the rider got in."""
    message, state = exported.message, STATES[exported.message.state]
    stops = (message.pickup_place, message.pickup_point), (message.dropoff_place, message.dropoff_point)
    pickup, dropoff = (StopPlace(Point(at.lon, at.lat), place.walk_m) if place.walk_m else None for place, at in stops)
    ended_ms, requested_ms = exported.row.ended_ms or to_ms(message.update_time), to_ms(message.create_time)
    pickup_ms = time_ms(message, "picked_up_time")
    if pickup_ms is None and state is RideState.COMPLETED:
        pickup_ms = min(time_ms(message, "pickup_time") or ended_ms, ended_ms)
    request = read_request(message.request)._replace(id=exported.id)
    booked_ms = request.pickup_at_ms
    if request.arrive_by_ms:  # Its earliest pickup is not on record, and lies a whole wait before its latest.
        wait_ms = request.max_wait_ms or wait_limit_ms(settings, to_ms(message.direct_duration))
        booked_ms = max(to_ms(message.pickup_deadline) - wait_ms, requested_ms)
    return Ride(
        request,
        number=message.archive_key,
        sequence=message.sequence,
        state=state,
        updated_ms=ended_ms,
        release_ms=requested_ms,
        origin=-1,
        destination=-1,
        direct_ms=to_ms(message.direct_duration),
        earliest_ms=booked_ms or requested_ms,
        pickup_by_ms=to_ms(message.pickup_deadline),
        deadline_ms=to_ms(message.dropoff_deadline),
        max_aboard_ms=request.max_aboard_ms,
        taxi_id=message.taxi_id,
        pickup_ms=pickup_ms,
        promised_pickup_ms=time_ms(message, "promised_pickup_time"),
        reason=REASONS[message.reason],
        taxi_changes=message.taxi_changes,
        # The archive knows that a rider was stranded, and not where.
        stranded_at=request.pickup if exported.row.stranded else None,
        attention=ATTENTIONS[message.attention],
        pickup_place=pickup,
        dropoff_place=dropoff,
        fare=read_fare(message.fare) if message.HasField("fare") else None,
    )

"""Play a generated week in the simulator and against the real services, with a restart every night, and check it."""

import argparse
import itertools
import sys
from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path

import mtshare
from mtshare import runs
from mtshare.replay.options import ReplayOptions
from mtshare.replay.playing import running_services
from mtshare.replay.remote_dispatch import RemoteDispatch
from mtshare.settings.run_setup import RunSetup
from mtshare.terminal.interrupts import stop_on_sigterm
from mtshare.terminal.progress import progress_bars
from mtshare_core.city import City
from mtshare_core.closures.cities import city_under
from mtshare_core.model.closures import ClosureCalendar
from mtshare_core.model.commands import TICK_MS
from mtshare_core.model.errors import MtShareError
from mtshare_runtime.rpc.channels import Credentials
from mtshare_runtime.settings import BusSettings
from mtshare_sim.run import conclude
from mtshare_sim.run_files import write_run
from mtshare_sim.scenario import Scenario
from mtshare_sim.world import World
from tools.week import checks
from tools.week.checks import Check
from tools.week.fares import FareReference
from tools.week.inputs import ZONE, Week, write_week
from tools.week.services import NightlyRestarts

_FAULTS_SHOWN = 5


def main() -> None:
    """Exit with 1 if any check fails."""
    options, failed = _options(), False
    stop_on_sigterm()
    try:
        for finding, faults in _play_and_check(options):
            print(f"{'FAILED' if faults else 'ok':<8}{finding}", flush=True)
            print("".join(f"{'':10}{fault}\n" for fault in faults[:_FAULTS_SHOWN]), end="")
            failed |= bool(faults)
    except (MtShareError, OSError) as error:
        sys.exit(str(error))
    sys.exit(failed)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m tools.week", description=__doc__)
    parser.add_argument("roads", nargs="?", default="demo", help="A map with street names. Default: the demo town.")
    parser.add_argument("--out", type=Path, help="For the city, the inputs and both runs. Default: under build/week.")
    parser.add_argument("--first-day", type=date.fromisoformat, default="2026-03-25", help=f"In the time of {ZONE}.")
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--trips-a-day", type=int, default=500)
    return parser.parse_args()


def _play_and_check(options: argparse.Namespace) -> Iterator[Check]:
    out = options.out or Path("build/week", Path(options.roads).name.partition(".")[0])
    if not (out / "city").exists():
        mtshare.build_city(options.roads, out=out / "city", timezone=str(ZONE))
    week = write_week(
        mtshare.load_city(out / "city"), out / "inputs", options.first_day, options.days, options.trips_a_day
    )
    files = {name: week.folder / f"{name}.csv" for name in ("taxis", "roster", "standing_orders", "closures")}
    settings = files | {"tariff": week.folder / "tariff.toml", "promises": "service", "baseline": False}
    setup = RunSetup.of(out / "city", week.folder / "trips.csv", settings)
    with progress_bars() as progress:
        scenario = runs.simulate(setup, out / "simulated", progress).scenario
    services = _replay(setup, scenario, out / "replayed")
    yield _same_files(out, services.restarts)
    updates = [ride for changes in services.heard for ride in changes.rides]
    rides = {ride.id: ride for ride in updates}.values()
    yield checks.within_shifts(rides, week.shifts)
    yield checks.bookings_in_time(rides)
    yield checks.booked_once(updates, week.occurrences)
    yield checks.returns_after(rides)
    yield _same_fares(week, scenario, services)


def _replay(setup: RunSetup, scenario: Scenario, out: Path) -> NightlyRestarts:
    with (
        running_services(scenario, setup, ReplayOptions(), BusSettings(log_dir="", city_name="")) as cluster,
        RemoteDispatch(cluster.address, Credentials(), cluster.settings.bus) as remote,
        progress_bars() as progress,
    ):
        remote.begin(scenario.city.version)
        world = World(scenario, services := NightlyRestarts(cluster, remote, scenario.start_ms))
        remote.quiet_until_ms = world.quiet_until_ms
        world.run(progress)
    write_run(conclude(scenario, world, services.timings()), out, "")
    return services


def _same_files(out: Path, restarts: int) -> Check:
    faults = []
    for name in "events.csv", "rides.csv":
        sides = ((out / side / name).read_text().splitlines() for side in ("simulated", "replayed"))
        different = (pair for pair in itertools.zip_longest(*sides) if pair[0] != pair[1])
        faults += [f"{name} has {one} and {other}" for one, other in itertools.islice(different, 1)]
    return Check(f"the services, restarted {restarts} times, write the simulator's events.csv and rides.csv", faults)


def _same_fares(week: Week, scenario: Scenario, services: NightlyRestarts) -> Check:
    city_at = _cities_by_time(scenario)
    cities = {id(city): city for city in (city_at(changes.now_ms) for changes in services.heard)}
    reference = FareReference(week.folder / "tariff.toml", city_at, list(cities.values()))
    faults = list(reference.disagreements(services.heard))
    met = ", ".join(f"{name} {count:,}" for name, count in sorted(reference.parts_met.items()))
    return Check(f"{len(faults)} fares differ from the reference's. Rides by part of the tariff: {met}", faults)


def _cities_by_time(scenario: Scenario) -> Callable[[int], City]:
    calendar, cities = ClosureCalendar({}, scenario.rules.closures, scenario.rules.local_time), dict[str, City]()

    def city_at(time_ms: int) -> City:
        """Closures begin and end at a tick."""
        closures = calendar.in_force(time_ms - (time_ms - scenario.start_ms) % TICK_MS)
        if (key := " ".join(closure.id for closure in closures)) not in cities:
            cities[key] = city_under(scenario.city, closures)
        return cities[key]

    return city_at


if __name__ == "__main__":
    main()

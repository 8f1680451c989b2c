"""What `simulate`, `replay`, `compare`, `sweep` and `size` share: their settings, and the inputs that these name."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from mtshare.settings.keywords import with_keywords
from mtshare.settings.promises import PromiseSet
from mtshare.terminal.notes import tell
from mtshare_core.model.errors import InvalidFieldError, check_range
from mtshare_core.model.local_time import LocalTime
from mtshare_core.model.settings import DispatchSettings
from mtshare_io.options import TripOptions
from mtshare_io.rules.files import RuleFiles, read_rules
from mtshare_io.rules.fleet_files import ROSTER_HELP
from mtshare_sim.limits import MAX_TAXIS, check_fleet
from mtshare_sim.report_options import BASELINE_REQUESTS, ReportOptions
from mtshare_sim.rider_choice import RiderChoice
from mtshare_sim.troubles import Troubles

if TYPE_CHECKING:
    from mtshare_core.city import City
    from mtshare_io.tables import Taxis, Trips
    from mtshare_io.trips import TableSource
    from mtshare_sim.run_result import Reporting
    from mtshare_sim.scenario import Scenario

CitySource: TypeAlias = "City | str | os.PathLike[str]"

DEFAULT_FLEET = 2000


def _option(default: Any, text: str, **more: str) -> Any:
    return field(default=default, metadata={"help": text, **more})


@dataclass(frozen=True)
class FleetOptions:
    """Which taxis take part, and what is drawn at random."""

    taxis: Path | None = field(default=None, metadata={"help": "A file of the taxis' starts. Default: random."})
    fleet: int | None = _option(None, f"How many taxis: {DEFAULT_FLEET}, or all of a shorter file.")
    add_taxis: int = _option(0, "Add so many taxis to the fleet, of its commonest size and on duty throughout.")
    hail_share: float | None = _option(
        None, "Make this seeded share of the trips, and no others, street hails.", panel="Random draws"
    )
    seed: int = _option(0, "Seeds taxi starts, hails and troubles.", panel="Random draws")
    roster: Path | None = field(default=None, metadata={"help": ROSTER_HELP})
    standing_orders: Path | None = field(default=None, metadata={"help": "A table of rides that repeat by a rule."})

    def __post_init__(self) -> None:
        given: object = self.taxis
        if isinstance(given, int | str | Path) and str(given).isdecimal() and not Path(str(given)).exists():
            problem = f"names a file of the taxis' starts, and there is none called {given}."
            raise InvalidFieldError("taxis", f"{problem} For {given} taxis, give --fleet {given}.")
        if self.fleet is not None and self.fleet < 1:
            raise InvalidFieldError("fleet", "must be at least 1")
        check_fleet(self.fleet or 0)
        check_range("add_taxis", self.add_taxis, 0, MAX_TAXIS)
        if self.seed < 0:
            raise InvalidFieldError("seed", "must not be negative")


SETTING_GROUPS = (
    FleetOptions(),
    PromiseSet(),
    DispatchSettings(),
    RuleFiles(),
    ReportOptions(),
    TripOptions(),
    Troubles(),
    RiderChoice(),
)
"""Every setting of a run is a field of one of these. They are in the order of `RunSetup`'s fields."""


@dataclass(frozen=True, eq=False)
class RunSetup:
    """A run's inputs, not yet read, and its checked settings."""

    city: CitySource
    trips: "TableSource"
    fleet: FleetOptions
    promise_set: PromiseSet
    settings: DispatchSettings
    rule_files: RuleFiles
    report: ReportOptions
    reading: TripOptions
    troubles: Troubles
    choice: RiderChoice
    tell: Callable[[Any, Iterable[str]], None] = tell
    """Hears the readers' notes on each input."""

    @classmethod
    def of(
        cls, city: CitySource, trips: "TableSource", keywords: Mapping[str, Any], others: Iterable[str] = ()
    ) -> Self:
        """From settings that are named as the flags. `others` are the caller's own keywords, for suggestions."""
        return cls(city, trips, *with_keywords(SETTING_GROUPS, keywords, list(others)))

    @property
    def inputs(self) -> list[object]:
        """All that the run reads, which its output must not replace."""
        groups = (group for group in vars(self).values() if dataclasses.is_dataclass(group) and group is not self.city)
        files = (value for group in groups for value in vars(group).values() if isinstance(value, Path))
        return [self.city, self.trips, self.fleet.taxis, *files]

    def load(self, ample_fleet: bool = False, resample: bool = False) -> "tuple[Scenario, Reporting]":
        """Read the inputs. With `ample_fleet`, a fleet whose size is not given is the largest worth trying."""
        from mtshare_core.closures.cities import check_listed
        from mtshare_io.city.served import last_switch
        from mtshare_io.trips import read_trips
        from mtshare_io.trips.zone_shapes import read_zones
        from mtshare_sim.run_result import Reporting
        from mtshare_sim.scenario import Scenario, with_hails, with_more_taxis

        rules = read_rules(self.rule_files, lambda path, note: self.tell(path, [note]))
        city, reading = opened_city(self.city), self.reading
        if isinstance(self.city, str | os.PathLike) and last_switch(Path(self.city)):
            self.tell(self.city, [f"Playing city {city.version}, to which `mtshare city switch` has switched it."])
        rules = rules._replace(local_time=LocalTime.named(reading.in_city(city.facts).timezone))
        check_listed(city, rules.closures)
        trips = read_trips(self.trips, city, reading)
        self.tell(self.trips, trips.notes)
        if trips.agreed_fare is not None and rules.tariff is None:
            self.tell(self.trips, ["The agreed fares are not used, since only a --tariff gives them a currency."])
        if self.fleet.hail_share is not None:
            trips = with_hails(trips, self.fleet.hail_share, self.fleet.seed)
        taxis, taxi_ids = self._taxis(city, trips, ample_fleet)
        if self.fleet.add_taxis:
            check_fleet(len(taxis) + self.fleet.add_taxis)
            taxis = with_more_taxis(taxis, self.fleet.add_taxis, trips, self.fleet.seed)
        zones = read_zones(reading.zones, reading.zone_field) if reading.zones else ()
        report = self.report
        if report.baseline is None:
            wanted = self.promise_set.promises == "service" or len(trips) <= BASELINE_REQUESTS
            report = dataclasses.replace(report, baseline=wanted)
        scenario = Scenario(
            city,
            trips,
            taxis,
            self.settings,
            self.troubles,
            self.fleet.seed,
            rules,
            choice=self.choice,
            resample=resample,
        )
        scenario = self._with_the_week(scenario, taxi_ids)
        return scenario, Reporting(report, tuple(zones), playback=True)

    def _with_the_week(self, scenario: "Scenario", taxi_ids: list[str]) -> "Scenario":
        if (source := self.fleet.roster) is not None:
            from mtshare_io.rules.roster import read_roster

            rosters = read_roster(source, scenario.city, taxi_ids, self.reading)
            self.tell(source, rosters.notes)
            scenario = dataclasses.replace(scenario, rosters=rosters.rows)
        if (source := self.fleet.standing_orders) is not None:
            from mtshare_io.rules.standing_orders import read_standing_orders
            from mtshare_sim.standing_orders import with_standing_orders

            scenario = with_standing_orders(scenario, read_standing_orders(source, scenario.city, self.reading))
        return scenario

    def _taxis(self, city: "City", trips: "Trips", ample: bool) -> "tuple[Taxis, list[str]]":
        """Those that take part, and the ids of all that there are."""
        from mtshare_io.trips import read_taxis
        from mtshare_sim.scenario import first_taxis, random_taxis

        source, count = self.fleet.taxis, self.fleet.fleet
        if source is None:
            taxis = random_taxis(city, count or (_ample(trips) if ample else DEFAULT_FLEET), self.fleet.seed)
            return taxis, taxis.ids
        taxis = read_taxis(source, city, trips.start, self.reading)
        self.tell(source, taxis.notes)
        count = count or (len(taxis) if ample else min(DEFAULT_FLEET, len(taxis)))
        return first_taxis(taxis, count), [*taxis.ids, *taxis.skipped_ids]


def _ample(trips: "Trips") -> int:
    """A taxi for each request of the busiest hour, and no fewer than `simulate` takes."""
    from mtshare_sim.experiments.fleet_size import busiest_hour

    return min(max(busiest_hour(trips), DEFAULT_FLEET), MAX_TAXIS)


def opened_city(city: CitySource) -> "City":
    """A city, or the one that a folder serves, so that a simulation runs on what the services would."""
    from mtshare_core.city import City
    from mtshare_io.city.served import load_served_city

    if not isinstance(city, City | str | os.PathLike):
        raise InvalidFieldError("city", f"must be a city or the path of one, and this is a {type(city).__name__}")
    return city if isinstance(city, City) else load_served_city(Path(city))

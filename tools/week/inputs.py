"""The files of a generated week on any city: taxis, a roster, standing orders, trips, a tariff and closures."""

import csv
import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from mtshare_core.city import City
from mtshare_core.closures.stretches import stretches_of
from mtshare_core.model.closures import Closure
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.roads.network import edge_between
from mtshare_io.generated.demand import generate_trips
from mtshare_io.tables import Trips

ZONE = ZoneInfo("Europe/Lisbon")
TAXIS, ORDERS = 60, 20
_WEEKDAYS = "MO", "TU", "WE", "TH", "FR", "SA", "SU"
_DAY = timedelta(days=1)
_TARIFF = """currency = "EUR"
base = 3.25
per_km = 0.51
per_minute = 0.12
minimum = 4.50
booking_fee = 0.80
private_fee = 2.00
waiting_per_minute = 0.30

[[period]]
name = "night"
days = "Mon-Sun"
from = "21:00"
to = "06:00"
base = 3.90
per_km = 0.61

[[period]]
name = "weekend"
days = "Sat-Sun"
from = "06:00"
to = "21:00"
per_km = 0.58

[[holiday]]
dates = [{holiday}]
base = 4.20

[[zone]]
name = "centre"
outline = {centre}

[[zone]]
name = "airport"
outline = {airport}

[[flat]]
between = ["airport", "centre"]
price = 9.00
"""


class Shift(NamedTuple):
    """A time in which a taxi may have riders, in Unix milliseconds. It is worked out apart from the product."""

    taxi_id: str
    start_ms: int
    end_ms: int


@dataclass(frozen=True)
class Week:
    """Where the files are, and what they should lead to."""

    folder: Path
    shifts: list[Shift]
    occurrences: dict[str, datetime]
    """By ride id, the local time of each ride of the standing orders."""


def unix_ms(local: datetime) -> int:
    """A time on the city's clocks."""
    return round(local.replace(tzinfo=ZONE).timestamp() * 1000)


def write_week(city: City, folder: Path, first_day: date, days: int, trips_a_day: int) -> Week:
    """Write the files. The same arguments give the same week."""
    folder.mkdir(parents=True, exist_ok=True)
    dates, rng = [first_day + number * _DAY for number in range(days)], np.random.default_rng(0)
    trips = generate_trips(city, days * trips_a_day, (days * 24 - 2) * 60, start=datetime.combine(first_day, time()))
    depot = trips.pickup[np.abs(trips.pickup - np.median(trips.pickup, axis=0)).sum(axis=1).argmin()].tolist()
    _write_trips(folder / "trips.csv", trips, rng)
    _write_taxis(folder / "taxis.csv", trips)
    _write_closures(folder / "closures.csv", city, trips, dates)
    far = trips.dropoff[np.argsort(np.abs(trips.dropoff - depot).sum(axis=1))[len(trips) * 9 // 10]]
    side = float(np.abs(far - depot).max() / 3)
    tariff = _TARIFF.format(holiday=dates[-1], centre=_square(depot, side), airport=_square(far.tolist(), side))
    (folder / "tariff.toml").write_text(tariff)
    shifts = _write_roster(folder / "roster.csv", dates, depot)
    return Week(folder, shifts, _write_orders(folder / "standing_orders.csv", trips, dates))


def _write(path: Path, header: str, rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header.split(), *rows])


def _square(centre: Sequence[float], half: float) -> list[list[float]]:
    return [[centre[0] + east * half, centre[1] + north * half] for east, north in ((-1, -1), (1, -1), (1, 1), (-1, 1))]


def _write_trips(path: Path, trips: Trips, rng: np.random.Generator) -> None:
    """A third are booked up to two days ahead. Some need a wheelchair place, and some have an agreed fare."""
    start, rows = trips.start.replace(tzinfo=ZONE).astimezone(UTC), []
    for row, key in enumerate(trips.ids):
        wanted = start + timedelta(milliseconds=trips.release_ms.item(row))
        ahead = min(timedelta(minutes=int(rng.integers(30, 2880))), wanted - start) if row % 3 == 1 else timedelta()
        times = [moment.astimezone(ZONE).isoformat() for moment in (wanted - ahead, wanted)]
        party = int(rng.choice([1, 1, 1, 2, 2, 5])), int(row % 31 == 7), 12.5 if row % 47 == 5 else ""
        rows.append([key, times[0], times[1] if ahead else "", *trips.pickup[row], *trips.dropoff[row], *party])
    ends = "pickup_lon pickup_lat dropoff_lon dropoff_lat"
    _write(path, f"id time pickup_at {ends} passengers wheelchairs agreed_fare", rows)


def _write_taxis(path: Path, trips: Trips) -> None:
    """Of every five, three are saloons, one is a minibus and one a wheelchair van."""
    kinds = [(4, 0, "Saloon")] * 3 + [(8, 0, "Minibus"), (5, 1, "Wheelchair van")]
    rows = ([f"t{n}", *trips.pickup[n], *kinds[n % 5], f"AA-{n:02}-PT"] for n in range(TAXIS))
    _write(path, "id lon lat seats wheelchair_places description plate", rows)


def _write_roster(path: Path, dates: Sequence[date], depot: Sequence[float]) -> list[Shift]:
    """Each taxi has one shift with a break on six days of the week. Some start and end at the depot."""
    rows, shifts = list[list[object]](), []
    for number in range(TAXIS):
        key, free_day, hour = f"t{number}", number % 7, (5, 6, 7, 13, 14, 15, 21, 22)[number % 8]
        places = [*depot, *depot] if number % 6 == 0 else [""] * 4
        hours = hour, hour + 9, hour + 4, hour + 4.5
        clock = [f"{int(each) % 24:02}:{round(each % 1 * 60):02}" for each in hours]
        names = " ".join(name for weekday, name in enumerate(_WEEKDAYS) if weekday != free_day)
        rows.append([key, f"d{number}", names, *clock, *places, ""])
        worked = [day for day in (dates[0] - _DAY, *dates, dates[-1] + _DAY) if day.weekday() != free_day]
        if number % 10 == 3:  # Its driver has a day off, and another drives it for the afternoon instead.
            day_off = worked.pop(1)
            stand_in = [datetime.combine(day_off, time(hour)) for hour in (12, 18)]
            rows.append([key, "", "", day_off, day_off, *[""] * 6, "off"])
            rows.append([key, f"relief{number}", "", *stand_in, *[""] * 7])
            shifts.append(Shift(key, *map(unix_ms, stand_in)))
        for day in worked:
            start, end, pause, resume = (unix_ms(datetime.combine(day, time()) + timedelta(hours=h)) for h in hours)
            shifts += Shift(key, start, pause), Shift(key, resume, end)
    _write(path, "taxi driver days start end break_start break_end start_lon start_lat end_lon end_lat kind", rows)
    return shifts


def _write_orders(path: Path, trips: Trips, dates: Sequence[date]) -> dict[str, datetime]:
    """Dialysis three times a week, school on weekdays, and work at night. Some are private, or by the arrival."""
    kinds = [("MO,WE,FR", 7, 12), ("TU,TH,SA", 8, 13), ("MO,TU,WE,TH,FR", 9, 16), (",".join(_WEEKDAYS), 22, 5)]
    rows, occurrences = [], {}
    for number in range(ORDERS):
        (by_day, hour, back), key = kinds[number % 4], f"order{number}"
        leaves, returns = time(hour, number * 7 % 60), time(back, 30) if number % 5 else None
        needs = "yes" if number % 4 == 2 else "no", int(number % 8 == 0), "yes" if number % 7 == 1 else "no"
        start, rule = datetime.combine(dates[0], leaves), f"FREQ=WEEKLY;BYDAY={by_day}"
        rows.append([key, *trips.pickup[number], *trips.dropoff[number], start, rule, returns or "", *needs])
        for day in (day for day in dates if _WEEKDAYS[day.weekday()] in by_day):
            occurrences[f"{key}@{day}"] = datetime.combine(day, leaves)
            if returns:
                occurrences[f"{key}@{day}-return"] = datetime.combine(day + _DAY * (returns < leaves), returns)
    ends = "pickup_lon pickup_lat dropoff_lon dropoff_lat"
    _write(path, f"id {ends} start rule return arrive_by wheelchairs private", rows)
    return occurrences


def _write_closures(path: Path, city: City, trips: Trips, dates: Sequence[date]) -> None:
    """One busy street is closed for a morning, and another is jammed for an evening."""
    roads, uses = city.roads, Counter[str]()
    for ends in zip(
        *(city.snapper.nearest_many(points[:200], 1.0) for points in (trips.pickup, trips.dropoff)), strict=True
    ):
        way = city.times.path(*map(int, ends))[0].tolist()
        uses.update(
            sorted({roads.street_name(edge_between(roads.forward, *step)) for step in itertools.pairwise(way)} - {""})
        )
    jammed, closed = itertools.islice((name for name, _ in uses.most_common() if _is_one_street(city, name)), 2)
    morning, evening = dates[len(dates) // 7], dates[len(dates) * 5 // 7]
    rows = [
        ["works", closed, f"{morning} 07:00", f"{morning} 13:00", 0],
        ["match", jammed, f"{evening} 17:00", f"{evening} 21:00", 8],
    ]
    _write(path, "id street start end speed_kmh", rows)


def _is_one_street(city: City, name: str) -> bool:
    try:
        return bool(stretches_of(city.roads, Closure("trial", street=name)).any())
    except InvalidFieldError:
        return False

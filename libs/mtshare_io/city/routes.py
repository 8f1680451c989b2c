"""Each trip's direct route as GeoJSON, for checking a map before trusting it."""

import json
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from mtshare_core.city import City
from mtshare_core.closures.cities import city_under, closures_key
from mtshare_core.model.closures import ClosureCalendar, ListedClosure
from mtshare_core.model.local_time import UNIVERSAL_TIME, LocalTime
from mtshare_core.roads.direct_routes import DirectRouter
from mtshare_core.roads.pace import TimeSpread, WeeklyPace, second_of_week
from mtshare_io import output
from mtshare_io.tables import NOT_SET, Trips

_EPOCH = datetime(1970, 1, 1)


def write_routes(
    city: City, trips: Trips, path: Path, closures: Sequence[ListedClosure] = (), local_time: LocalTime = UNIVERSAL_TIME
) -> None:
    """Write a LineString for each trip, with its `id`, `metres`, `seconds` and `seconds_p90`.

    The times are those at the trip's hour of the week; for a booking, at the hour of its pickup. Trips under the same
    closures are written together.
    """
    pace, spread = WeeklyPace(city.facts), TimeSpread(city.facts)
    pickups = trips.pickup if trips.given_pickup is None else trips.given_pickup
    dropoffs = trips.dropoff if trips.given_dropoff is None else trips.given_dropoff
    leaving_ms = np.where(trips.pickup_at_ms == NOT_SET, trips.release_ms, trips.pickup_at_ms)
    seconds = second_of_week(int((trips.start - _EPOCH).total_seconds()) + leaving_ms // 1000).tolist()
    calendar, start_ms = ClosureCalendar({}, closures, local_time), local_time.ms_of(trips.start)
    in_force = [calendar.in_force(start_ms + time_ms) for time_ms in leaving_ms.tolist()]
    rows_by_key = defaultdict(list)
    for row, each in enumerate(in_force):
        rows_by_key[closures_key(each)].append(row)
    with output.replacing(path) as partial, partial.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        separator = "\n"
        for rows in rows_by_key.values():
            then = city_under(city, in_force[rows[0]])
            router = DirectRouter(then.roads, then.times)
            for row in rows:
                route = router.route(pickups[row], dropoffs[row])
                expected_ms = route.map_ms * pace.at(seconds[row])
                properties = {
                    "id": trips.ids[row],
                    "metres": round(route.length_m, 1),
                    "seconds": round(expected_ms / 1000, 1),
                    "seconds_p90": round(expected_ms * spread.factor(expected_ms, 0.9) / 1000, 1),
                }
                line = {"type": "LineString", "coordinates": route.line.round(7).tolist()}
                file.write(separator + json.dumps({"type": "Feature", "properties": properties, "geometry": line}))
                separator = ",\n"
        file.write("\n]}\n")

"""Each trip's direct route as GeoJSON, for checking a map before trusting it."""

import json
from datetime import datetime
from pathlib import Path

import numpy as np

from mtshare_core.city import City
from mtshare_core.roads.direct_routes import DirectRouter
from mtshare_core.roads.pace import TimeSpread, WeeklyPace, second_of_week
from mtshare_io import output
from mtshare_io.tables import NOT_SET, Trips

_EPOCH = datetime(1970, 1, 1)


def write_routes(city: City, trips: Trips, path: Path) -> None:
    """Write a LineString for each trip, with its `id`, `metres`, `seconds` and `seconds_p90`.

    The times are those at the trip's hour of the week; for a booking, at the hour of its pickup.
    """
    router, pace, spread = DirectRouter(city.roads, city.times), WeeklyPace(city.facts), TimeSpread(city.facts)
    pickups = trips.pickup if trips.given_pickup is None else trips.given_pickup
    dropoffs = trips.dropoff if trips.given_dropoff is None else trips.given_dropoff
    leaving_ms = np.where(trips.pickup_at_ms == NOT_SET, trips.release_ms, trips.pickup_at_ms)
    seconds = second_of_week(int((trips.start - _EPOCH).total_seconds()) + leaving_ms // 1000).tolist()
    with output.replacing(path) as partial, partial.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        for row, trip_id in enumerate(trips.ids):
            route = router.route(pickups[row], dropoffs[row])
            expected_ms = route.map_ms * pace.at(seconds[row])
            properties = {
                "id": trip_id,
                "metres": round(route.length_m, 1),
                "seconds": round(expected_ms / 1000, 1),
                "seconds_p90": round(expected_ms * spread.factor(expected_ms, 0.9) / 1000, 1),
            }
            line = {"type": "LineString", "coordinates": route.line.round(7).tolist()}
            file.write(",\n" if row else "\n")
            file.write(json.dumps({"type": "Feature", "properties": properties, "geometry": line}))
        file.write("\n]}\n")

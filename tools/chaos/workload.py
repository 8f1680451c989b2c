"""The city, trips and taxis of a trial."""

import random
from dataclasses import dataclass
from pathlib import Path

from mtshare_api.v1.point_pb2 import Point
from mtshare_api.v1.ride_pb2 import RideRequest
from mtshare_io.city.making import Recipe, make_city
from mtshare_io.city.store import load_city, save_city
from mtshare_io.generated.demand import generate_trips
from mtshare_io.trips import read_trips

_GENERATED_TRIPS = 10_000


@dataclass(frozen=True)
class Workload:
    city: Path
    trips: list[RideRequest]
    """Asked for in their order, but at an even rate and under new ids."""
    taxis: list[Point]
    requests_per_second: float
    streets: list[tuple[str, str]]
    """The ids of each one's two ends."""


def make_workload(folder: Path, roads: Path, trips_file: Path | None, fleet: int, rate: float) -> Workload:
    """Without a file, the trips are generated. Taxis start where trips end."""
    save_city(make_city(Recipe(roads)), folder)
    city = load_city(folder)
    trips = read_trips(trips_file, city) if trips_file else generate_trips(city, _GENERATED_TRIPS)
    requests = [
        RideRequest(pickup=Point(lon=pickup[0], lat=pickup[1]), dropoff=Point(lon=dropoff[0], lat=dropoff[1]))
        for pickup, dropoff in zip(trips.pickup.tolist(), trips.dropoff.tolist(), strict=True)
    ]
    starts = [trip.dropoff for trip in random.Random(0).choices(requests, k=fleet)]
    ends = (city.roads.labels(end[city.roads.stretch_edges]) for end in (city.roads.source, city.roads.target))
    streets = list(zip(*ends, strict=True))
    return Workload(folder, requests, starts, rate, streets)

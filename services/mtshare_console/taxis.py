"""What the console remembers of `taxi-positions`: where each taxi was last heard."""

from typing import NamedTuple

from mtshare_api.times import to_ms
from mtshare_api.v1 import taxi_pb2 as pb

REMEMBER_MS = 3_600_000


class SeenTaxi(NamedTuple):
    lon: float
    lat: float
    heading_deg: float
    cluster: int
    """-1 for none."""
    heard_ms: int


class TaxiBoard:
    def __init__(self) -> None:
        self.taxis: dict[str, SeenTaxi] = {}

    def hear(self, message: pb.TaxiPositions) -> None:
        heard_ms = to_ms(message.time)
        for seen in message.positions:
            point, cluster = seen.point, seen.cluster if seen.HasField("cluster") else -1
            self.taxis[seen.taxi_id] = SeenTaxi(point.lon, point.lat, seen.heading_deg, cluster, heard_ms)

    def forget(self, now_ms: int) -> None:
        for taxi_id in [taxi_id for taxi_id, taxi in self.taxis.items() if taxi.heard_ms < now_ms - REMEMBER_MS]:
            del self.taxis[taxi_id]

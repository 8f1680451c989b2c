"""What the console remembers of the fleet: where each taxi was last heard or placed, and whether it works."""

from collections.abc import Collection
from typing import NamedTuple

from mtshare_api.taxis import read_taxi
from mtshare_api.times import to_ms
from mtshare_api.v1 import taxi_pb2 as pb
from mtshare_core.fleet.working_time import working_time
from mtshare_core.model.taxis import Duty, Taxi

REMEMBER_MS = 3_600_000
_SILENT_AFTER_MS = 60_000
_DUTIES = {Duty.OFF_DUTY: "offDuty", Duty.BROKEN_DOWN: "brokenDown"}
TROUBLES = ("brokenDown", "unresponsive", "silent")
"""The conditions that an operator should look at, the worst first."""


class SeenTaxi(NamedTuple):
    """A taxi's last known place."""

    lon: float
    lat: float
    heading_deg: float
    cluster: int
    """-1 for none."""
    heard_ms: int


class TaxiBoard:
    """Joins `taxi-positions`, which is prompt, with matching's list, which also has the taxis without GPS."""

    def __init__(self) -> None:
        self.taxis: dict[str, SeenTaxi] = {}
        self.listed: dict[str, Taxi] = {}
        """The taxis that matching has listed."""
        self.conditions: dict[str, str] = {}
        """Of the same."""
        self._left: dict[str, int] = {}
        """When each retired taxi was dropped. Positions of it may still be on their way."""
        self._now_ms = 0

    def hear(self, message: pb.TaxiPositions) -> None:
        """Take a message of `taxi-positions`."""
        heard_ms = to_ms(message.time)
        for seen in message.positions:
            if seen.taxi_id not in self._left:
                point, cluster = seen.point, seen.cluster if seen.HasField("cluster") else -1
                self.taxis[seen.taxi_id] = SeenTaxi(point.lon, point.lat, seen.heading_deg, cluster, heard_ms)

    def know(self, taxi: pb.Taxi) -> None:
        """Take what matching says of a taxi."""
        if taxi.retired:
            self._remove(taxi.id)
            return
        self._left.pop(taxi.id, None)
        self.listed[taxi.id] = read_taxi(taxi, 0)
        self.conditions[taxi.id] = _condition(self.listed[taxi.id], self._now_ms)
        seen, placed = self.taxis.get(taxi.id), taxi.position
        if taxi.HasField("position") and (seen is None or to_ms(placed.time) > seen.heard_ms):
            lon, lat, cluster = placed.point.lon, placed.point.lat, seen.cluster if seen else -1
            self.taxis[taxi.id] = SeenTaxi(lon, lat, placed.heading_deg, cluster, to_ms(placed.time))

    def keep_only(self, listed: Collection[str]) -> None:
        """Drop the taxis that a whole list of the fleet lacks."""
        for taxi_id in [taxi_id for taxi_id in self.taxis if taxi_id not in listed]:
            self._remove(taxi_id)

    def condition(self, taxi_id: str, now_ms: int) -> str:
        """One of `TROUBLES`, "offDuty", "offShift" or "onDuty"."""
        if listed := self.conditions.get(taxi_id):
            return listed
        return "silent" if self.taxis[taxi_id].heard_ms < now_ms - _SILENT_AFTER_MS else "onDuty"

    def forget(self, now_ms: int) -> None:
        """Drop the taxis that were heard long ago, and that matching has never listed, and those long retired."""
        self._now_ms = now_ms
        self._left = {taxi_id: left_ms for taxi_id, left_ms in self._left.items() if left_ms >= now_ms - REMEMBER_MS}
        for taxi_id in self.taxis.keys() - self.conditions.keys():
            if self.taxis[taxi_id].heard_ms < now_ms - REMEMBER_MS:
                del self.taxis[taxi_id]

    def _remove(self, taxi_id: str) -> None:
        self.taxis.pop(taxi_id, None)
        self.listed.pop(taxi_id, None)
        self.conditions.pop(taxi_id, None)
        self._left[taxi_id] = self._now_ms


def _condition(taxi: Taxi, now_ms: int) -> str:
    if taxi.duty in _DUTIES:
        return _DUTIES[taxi.duty]
    if not any(stretch.start_ms <= now_ms < stretch.end_ms for stretch in working_time(taxi)):
        return "offShift"
    return "unresponsive" if taxi.unresponsive else "silent" if taxi.silent else "onDuty"

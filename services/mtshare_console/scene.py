"""All that the console knows of a city, and the frame that it shows of it."""

import gzip
import json
import math
import time
from collections import Counter
from collections.abc import Iterable
from enum import IntEnum

import numpy as np
from google.protobuf.duration_pb2 import Duration

from mtshare_api.times import to_ms
from mtshare_api.v1 import dispatch_service_pb2, ride_pb2
from mtshare_console.base_map import BaseMap
from mtshare_console.lists import View, rides_in
from mtshare_console.rides import RideBoard, SeenRide
from mtshare_console.taxis import TROUBLES, SeenTaxi, TaxiBoard

FRESH_S = 0.5
"""Pages that ask within this time of each other share a frame."""
_LIVE_FOR_S = 5.0
_SHOW_REJECTION_MS = 60_000
_AT_THE_KERB = (ride_pb2.RIDE_STATE_ASSIGNED, ride_pb2.RIDE_STATE_ARRIVED)


class TaxiLook(IntEnum):
    """In the order of the page's symbols."""

    SILENT = 0
    EMPTY = 1
    FETCHING = 2
    ONE_RIDER = 3
    TWO_RIDERS = 4
    MORE_RIDERS = 5
    NOT_WORKING = 6


class RiderLook(IntEnum):
    """In the order of the page's symbols."""

    WAITING = 0
    HAIL = 1
    REJECTED = 2
    NEEDS_ATTENTION = 3


class Scene:
    """The map, the rides, the taxis and the services' health."""

    def __init__(self, atlas: BaseMap) -> None:
        self.atlas = atlas
        self.rides = RideBoard()
        self.taxis = TaxiBoard()
        self.status = dispatch_service_pb2.Status()
        self.status_at = time.monotonic()
        self.demand: list[float] = []
        self.problems: dict[str, str] = {}
        """By service; empty for one that is well."""
        self._packed = b""
        self._packed_at = -math.inf

    @property
    def now_ms(self) -> int:
        """The dispatcher's clock, which runs on while it does not answer."""
        return to_ms(self.status.time) + round(1000 * (time.monotonic() - self.status_at))

    def public_status(self) -> dict[str, object]:
        """What any page may know: the city's clock, and the features that a rider can ask for."""
        features = sorted({feature for taxi in self.taxis.listed.values() for feature in taxi.features})
        return {"nowMs": self.now_ms, "timezone": self.status.timezone or "UTC", "features": features}

    def frame_gzip(self) -> bytes:
        """The frame as it is sent."""
        if time.monotonic() - self._packed_at > FRESH_S:
            self._packed = gzip.compress(json.dumps(self.frame(), separators=(",", ":")).encode(), 1)
            self._packed_at = time.monotonic()
        return self._packed

    def frame(self) -> dict[str, object]:
        """The whole picture, never a difference, so that a page needs no earlier frame and any replica can answer."""
        now_ms = self.now_ms
        aboard: Counter[str] = Counter()
        for ride in self.rides.open.values():
            aboard[ride.taxi_id] += ride.passengers if ride.state == ride_pb2.RIDE_STATE_ABOARD else 0
        return {
            **self.public_status(),
            "city": self.atlas.version,
            "isLive": time.monotonic() - self.status_at < _LIVE_FOR_S,
            "policy": self.status.policy,
            "taxis": self._taxis(aboard, now_ms),
            "riders": self._riders(now_ms),
            "fleetIsEmpty": bool(self.status.city_version) and not (self.status.taxis or self.taxis.taxis),
            "counts": self._counts(now_ms),
            "demand": [round(per_hour, 1) for per_hour in self.demand[: self.atlas.partitions]],
            "figures": self._figures(aboard.total()),
            "health": [{"name": name, "problem": problem} for name, problem in self.problems.items()],
        }

    def _counts(self, now_ms: int) -> dict[str, int]:
        views = View.ATTENTION, View.UNDER_WAY, View.BOOKED
        in_trouble = sum(self.taxis.condition(taxi_id, now_ms) in TROUBLES for taxi_id in self.taxis.taxis)
        return {view.value: len(rides_in(self.rides, view, now_ms)) for view in views} | {"taxisInTrouble": in_trouble}

    def _taxis(self, aboard: Counter[str], now_ms: int) -> dict[str, object]:
        taxis = self.taxis.taxis
        return {
            "id": list(taxis),
            **self._places(taxis.values()),
            "state": [_taxi_look(self.taxis.condition(taxi_id, now_ms), aboard.get(taxi_id)) for taxi_id in taxis],
            "cluster": [taxi.cluster for taxi in taxis.values()],
            "heading": [round(taxi.heading_deg) for taxi in taxis.values()],
        }

    def _riders(self, now_ms: int) -> dict[str, object]:
        waiting = [ride for ride in self.rides.open.values() if _is_waiting(ride)]
        rejected = list(self.rides.rejected_since(now_ms - _SHOW_REJECTION_MS))
        looks = list(map(_rider_look, waiting))
        return {
            "id": [ride.id for ride in rejected + waiting],
            **self._places(rejected + waiting),
            "kind": [RiderLook.REJECTED] * len(rejected) + looks,
        }

    def _places(self, things: Iterable[SeenTaxi | SeenRide]) -> dict[str, list[int]]:
        points = np.array([(thing.lon, thing.lat) for thing in things]).reshape(-1, 2)
        x, y = self.atlas.projection.metres(points).round().astype(np.int64).T.tolist()
        return {"x": x, "y": y}

    def _figures(self, riders: int) -> dict[str, float | None]:
        return {
            "servedShare": self.rides.served_share,
            "meanWaitS": self.rides.mean_wait_s,
            "meanDetourS": self.rides.mean_detour_s,
            "ridersPerTaxi": riders / len(self.taxis.taxis) if self.taxis.taxis else None,
            "responseP50Ms": _milliseconds(self.status.response_p50),
            "responseP99Ms": _milliseconds(self.status.response_p99),
        }


def _is_waiting(ride: SeenRide) -> bool:
    return ride.state in _AT_THE_KERB or (bool(ride.attention) and ride.state == ride_pb2.RIDE_STATE_SCHEDULED)


def _rider_look(ride: SeenRide) -> RiderLook:
    return RiderLook.NEEDS_ATTENTION if ride.attention else RiderLook.HAIL if ride.hail else RiderLook.WAITING


def _taxi_look(condition: str, aboard: int | None) -> int:
    """`aboard` is None for a taxi that has no ride at all."""
    if condition in ("silent", "unresponsive"):
        return TaxiLook.SILENT
    if condition == "brokenDown" or (condition in ("offDuty", "offShift") and aboard is None):
        return TaxiLook.NOT_WORKING
    return TaxiLook.EMPTY if aboard is None else min(TaxiLook.FETCHING + aboard, TaxiLook.MORE_RIDERS)


def _milliseconds(duration: Duration) -> float | None:
    return duration.ToMicroseconds() / 1000 or None

"""The log of a run, from which every figure is computed afterwards."""

import numpy as np
import polars as pl

from mtshare_core.matching.rides import FINAL_STATES, Ride, RideState
from mtshare_core.roads.network import RoadNetwork

_EVENT_OF = {
    RideState.ABOARD: "pickup",
    RideState.COMPLETED: "dropoff",
    RideState.CANCELLED: "cancel",
    RideState.NO_SHOW: "no_show",
    RideState.SCHEDULED: "schedule",
    RideState.REJECTED: "reject",
}
_SCHEMA = {
    "time_ms": pl.Int64,
    "event": pl.String,
    "request": pl.String,
    "taxi": pl.String,
    "vertex": pl.Int32,
    "aboard": pl.Int32,
    "reason": pl.String,
}


class EventLog:
    def __init__(self) -> None:
        self.rides: dict[str, Ride] = {}
        """The last update of each ride."""
        self.open_rides = 0
        self._rows: list[tuple[int, str, str | None, str | None, int | None, int | None, str | None]] = []
        self._aboard: dict[str, int] = {}

    def via(self, time_ms: int, taxi_id: str, vertex: int) -> None:
        self._rows.append((time_ms, "via", None, taxi_id, vertex, None, None))

    def sighting(self, time_ms: int, request_id: str, taxi_id: str) -> None:
        self._rows.append((time_ms, "sighting", request_id, taxi_id, None, None, None))

    def ride(self, time_ms: int, ride: Ride) -> bool:
        """Log what an update says that the one before it did not. True if that is a pickup or a drop-off."""
        key, state = ride.request.id, ride.state
        before = self.rides.get(key)
        self.rides[key] = ride
        if before is not None and before.state is state and before.taxi_id == ride.taxi_id:
            return False
        self.open_rides += (state not in FINAL_STATES) - (before is not None and before.state not in FINAL_STATES)
        # Another taxi may yet meet a hail that none could take.
        if state is RideState.ARRIVED or (state is RideState.REJECTED and ride.sightings):
            return False
        taxi_id, aboard = ride.taxi_id or (before.taxi_id if before else "") or None, None
        change = (state is RideState.ABOARD) - (before is not None and before.state is RideState.ABOARD)
        if change and taxi_id:
            aboard = self._aboard[taxi_id] = self._aboard.get(taxi_id, 0) + change * ride.request.passengers
        reason = ride.reason.value if ride.reason else None
        self._rows.append((time_ms, _EVENT_OF.get(state, "assign"), key, taxi_id, None, aboard, reason))
        return state is RideState.ABOARD or state is RideState.COMPLETED

    def table(self, roads: RoadNetwork) -> pl.DataFrame:
        columns = zip(*self._rows, strict=True) if self._rows else [()] * len(_SCHEMA)
        events = pl.DataFrame(dict(zip(_SCHEMA, map(list, columns), strict=True)), schema=_SCHEMA)
        labels = pl.Series(roads.names if len(roads.names) else roads.ids).cast(pl.String)
        # A via is known to be one only once the taxi has reached the vertex after it.
        events = events.sort("time_ms", maintain_order=True)
        seconds = pl.Series("time_s", np.divide(events["time_ms"].to_numpy(), 1000))
        return events.with_columns(vertex=labels.gather(events["vertex"])).drop("time_ms").insert_column(0, seconds)

"""The log of a run, from which every figure is computed afterwards."""

import io
from typing import Any

import numpy as np
import polars as pl

from mtshare_core.model.rides import FINAL_STATES, Ride, RideState
from mtshare_core.model.taxis import Duty, Taxi
from mtshare_core.model.updates import UpdateKind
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
_OUTCOMES = {
    "request": pl.String,
    "state": pl.String,
    "reason": pl.String,
    "taxi": pl.String,
    "earliest_ms": pl.Int64,
    "deadline_ms": pl.Int64,
    "promised_pickup_ms": pl.Int64,
    "taxi_changes": pl.Int32,
    "obstacle": pl.String,
    "pickup_by_ms": pl.Int64,
    "max_aboard_ms": pl.Int64,
    "last_walk_ms": pl.Int64,
    "stranded": pl.Boolean,
}
_ROWS_PER_CHUNK = 20_000
_INFERRED, _UNDO = "inferred", "undo"
_UNDONE_EVENT = {
    UpdateKind.ARRIVED: "arrival",
    UpdateKind.PICKED_UP: "pickup",
    UpdateKind.COMPLETED: "dropoff",
    UpdateKind.NO_SHOW: "no_show",
}


class _Rows:
    """A growing table, kept compressed until it is read, so that a long run's memory stays flat."""

    def __init__(self, schema: dict[str, Any]) -> None:
        self._schema = schema
        self._recent: list[tuple[Any, ...]] = []
        self._chunks: list[bytes] = []

    def append(self, row: tuple[Any, ...]) -> None:
        self._recent.append(row)
        if len(self._recent) == _ROWS_PER_CHUNK:
            self._recent_table().write_ipc(packed := io.BytesIO(), compression="zstd")
            self._chunks.append(packed.getvalue())
            self._recent.clear()

    def table(self) -> pl.DataFrame:
        return pl.concat([*map(pl.read_ipc, self._chunks), self._recent_table()])

    def _recent_table(self) -> pl.DataFrame:
        columns = zip(*self._recent, strict=True) if self._recent else [()] * len(self._schema)
        return pl.DataFrame(dict(zip(self._schema, map(list, columns), strict=True)), schema=self._schema)


class EventLog:
    """The rows of events.csv, and how each ride ended."""

    def __init__(self) -> None:
        self.rides: dict[str, Ride] = {}
        """The last update of each ride that has not ended."""
        self._rows, self._outcomes = _Rows(_SCHEMA), _Rows(_OUTCOMES)
        self._aboard: dict[str, int] = {}
        self._first_pickup_by_ms: dict[str, int] = {}
        """Of the rides that were stranded, whose own deadline is then that of the second pickup."""
        self._absences: dict[str, str] = {}
        """The event of each taxi that has broken down, or is out of touch."""

    def taxi(self, time_ms: int, taxi: Taxi) -> None:
        """Log that a taxi has broken down, or that the dispatcher has lost touch with it or regained it."""
        lost = "silent" if taxi.silent else "unresponsive" if taxi.unresponsive else None
        event = "breakdown" if taxi.duty is Duty.BROKEN_DOWN else "out_of_touch" if lost else "in_touch"
        if event != self._absences.get(taxi.id, "in_touch"):
            self._absences[taxi.id] = event
            self._rows.append((time_ms, event, None, taxi.id, None, None, lost if event == "out_of_touch" else None))

    def via(self, time_ms: int, taxi_id: str, vertex: int) -> None:
        """Log a vertex at which a taxi left the shortest way, or came to a halt."""
        self._rows.append((time_ms, "via", None, taxi_id, vertex, None, None))

    def sighting(self, time_ms: int, request_id: str, taxi_id: str) -> None:
        """Log that a taxi met a street hail."""
        self._rows.append((time_ms, "sighting", request_id, taxi_id, None, None, None))

    def decline(self, time_ms: int, request_id: str) -> None:
        """Log that a rider did not take their quote."""
        self._rows.append((time_ms, "decline", request_id, None, None, None, None))

    def ride(self, time_ms: int, ride: Ride) -> bool:
        """Log what an update says that the one before it did not. True if that is a pickup or a drop-off."""
        key, state = ride.request.id, ride.state
        before, reason = self.rides.get(key), ride.reason.value if ride.reason else None
        if state in FINAL_STATES:
            self.rides.pop(key, None)
            self._note_outcome(ride, state.value, reason)
        else:
            self.rides[key] = ride
        if ride.kind is UpdateKind.UNDONE:
            self._undo(time_ms, ride, before)
            return False
        if ride.kind is UpdateKind.FLAGS_CHANGED and state in FINAL_STATES:
            return False
        if before is not None and before.state is state and before.taxi_id == ride.taxi_id:
            return False
        # Another taxi may yet meet a hail that none could take.
        if state is RideState.ARRIVED or (state is RideState.REJECTED and ride.sightings):
            return False
        taxi_id, aboard = ride.taxi_id or (before.taxi_id if before else "") or None, None
        change = (state is RideState.ABOARD) - (before is not None and before.state is RideState.ABOARD)
        if change and taxi_id:
            aboard = self._aboard[taxi_id] = self._aboard.get(taxi_id, 0) + change * ride.request.passengers
        if before is not None and change < 0 and state is RideState.SCHEDULED:
            self._first_pickup_by_ms.setdefault(key, before.pickup_by_ms)
        if state is RideState.COMPLETED and not change and ride.pickup_inferred:
            boarded_ms, vertex = _when(time_ms, ride, ride.pickup_ms), _stop_vertex(ride, RideState.ABOARD)
            self._rows.append((boarded_ms, "pickup", key, taxi_id, vertex, None, _INFERRED))
        if state is RideState.ABOARD and ride.pickup_inferred:
            time_ms, reason = _when(time_ms, ride, ride.pickup_ms), _INFERRED
        elif state is RideState.COMPLETED and ride.dropoff_inferred:
            time_ms, reason = _when(time_ms, ride, ride.dropoff_ms), _INFERRED
        vertex = _stop_vertex(ride, state) if ride.pickup_place or ride.dropoff_place else None
        self._rows.append((time_ms, _EVENT_OF.get(state, "assign"), key, taxi_id, vertex, aboard, reason))
        return state is RideState.ABOARD or state is RideState.COMPLETED

    def _undo(self, time_ms: int, ride: Ride, before: Ride | None) -> None:
        """The row's reason is the event that is taken back."""
        if step := ride.undone_tap:
            change = (ride.state is RideState.ABOARD) - (before is not None and before.state is RideState.ABOARD)
            self._aboard[step.taxi_id] = self._aboard.get(step.taxi_id, 0) + change * ride.request.passengers
            row = time_ms, _UNDO, ride.id, step.taxi_id, None, self._aboard[step.taxi_id], _UNDONE_EVENT[step.kind]
            self._rows.append(row)

    def left_open(self, ride: Ride) -> None:
        """The run is over, and this ride still waits for an operator."""
        self._note_outcome(ride, "open", ride.attention.value if ride.attention else None)

    def _note_outcome(self, ride: Ride, state: str, reason: str | None) -> None:
        promises = ride.earliest_ms, ride.deadline_ms, ride.promised_pickup_ms, ride.taxi_changes
        obstacle, last_walk_ms = ride.explanation.main_obstacle, ride.dropoff_place.walk_ms if ride.dropoff_place else 0
        limits = self._first_pickup_by_ms.get(ride.id, ride.pickup_by_ms), ride.max_aboard_ms, last_walk_ms
        ending = ride.id, state, reason, ride.taxi_id or None
        self._outcomes.append((*ending, *promises, obstacle and obstacle.value, *limits, ride.stranded_at is not None))

    def outcomes(self) -> pl.DataFrame:
        """How each ride ended, and what it had been promised. A hail may have been rejected before it was served."""
        return self._outcomes.table().unique("request", keep="last", maintain_order=True)

    def table(self, roads: RoadNetwork) -> pl.DataFrame:
        """The events in time order, with vertices under their ids in the source map."""
        events = _without_undone(self._rows.table())
        labels = pl.Series(roads.names if len(roads.names) else roads.ids).cast(pl.String)
        # A via is known to be one only once the taxi has reached the vertex after it.
        events = events.sort("time_ms", maintain_order=True)
        seconds = pl.Series("time_s", np.divide(events["time_ms"].to_numpy(), 1000))
        return events.with_columns(vertex=labels.gather(events["vertex"])).drop("time_ms").insert_column(0, seconds)


def _without_undone(events: pl.DataFrame) -> pl.DataFrame:
    """Drop each row that the ride's next row about the same step undoes."""
    is_undo = pl.col("event") == _UNDO
    if not events.select(is_undo.any()).item():
        return events
    step = pl.when(is_undo).then("reason").otherwise("event")
    return events.filter(is_undo | ~is_undo.shift(-1, fill_value=False).over("request", step))


def _stop_vertex(ride: Ride, state: RideState) -> int | None:
    """Where the pickup or drop-off that leads to a state is, unless at the rider's own vertex."""
    if state is RideState.ABOARD and ride.pickup_place:
        return ride.origin
    return ride.destination if state is RideState.COMPLETED and ride.dropoff_place else None


def _when(time_ms: int, ride: Ride, happened_ms: int | None) -> int:
    """A time of the dispatcher's clock as one of the run's, given the time of the ride's update in the run."""
    return time_ms if happened_ms is None else time_ms - (ride.updated_ms - happened_ms)

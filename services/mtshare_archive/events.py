"""A ride's events: how one is found from two updates, and how it reads."""

from typing import Any, NamedTuple

from mtshare_api.times import set_time, to_ms
from mtshare_api.v1 import ride_pb2
from mtshare_api.v1.archive_pb2 import RideEvent
from mtshare_api.v1.point_pb2 import Point
from mtshare_archive.rides import Personal
from mtshare_archive.words import major_units, time_ms, time_text, word
from mtshare_core.model.local_time import LocalTime

REQUESTED, FARE_CORRECTED = "requested", "fare_corrected"

_SENTENCES = {
    REQUESTED: "The ride was requested.",
    FARE_CORRECTED: "The fare was corrected.",
    "rejected": "The request was refused.",
    "scheduled": "The booking was accepted.",
    "assigned": "Taxi {taxi} was sent.",
    "accepted": "The driver of taxi {taxi} accepted the ride.",
    "retimed": "The expected times moved.",
    "arrived": "Taxi {taxi} reached the pickup.",
    "left_pickup": "Taxi {taxi} left the pickup.",
    "picked_up": "The rider got into taxi {taxi}.",
    "pickup_confirmed": "The driver confirmed the pickup.",
    "released": "The ride lost its taxi.",
    "completed": "The rider was delivered.",
    "cancelled": "The ride was cancelled.",
    "no_show": "The rider did not come.",
    "changed": "The request was changed.",
    "stop_moved": "A stop was moved.",
    "undone": "A step was taken back.",
    "pin_changed": "",
    "flags_changed": "",
}
_CAUSES = {
    "hail": "A driver met the rider in the street.",
    "gps": "GPS showed this.",
    "breakdown": "The taxi had broken down.",
    "taxi_silent": "The taxi had stopped reporting.",
    "taxi_retired": "The taxi had been retired.",
    "driver_unresponsive": "The driver did not respond.",
    "stop_overdue": "A stop was overdue.",
    "map_change": "The map had changed.",
    "clock_jump": "The clock had jumped.",
}
_FLAGS = {
    "at_risk": ("A deadline is no longer at risk.", "A deadline is at risk."),
    "pinned": ("The ride may change taxis again.", "The ride is pinned to its taxi."),
    "attention": ("It no longer needs an operator.", "It needs an operator: {new}."),
}
_STOPS = {"pickup_stop", "dropoff_stop"}
_FORGOTTEN_FIELDS: dict[str, set[str]] = {Personal.EXPIRED: {"note"}, Personal.ERASED: {"note", "dropoff", *_STOPS}}


class Event(NamedTuple):
    """A row of `events`, without its ride and position."""

    time_ms: int
    kind: str
    cause: str | None
    actor_role: str | None
    actor_name: str | None
    taxi_id: str | None = None
    detail: str | None = None
    """A reason in words."""
    changes: list[dict[str, str]] | None = None
    """Each has `field`, `old` and `new`."""

    def stripped(self, personal: str) -> "Event":
        """Without what is no longer to be kept."""
        fields = _FORGOTTEN_FIELDS.get(personal, set())
        blank = {"old": "", "new": ""}
        changes = self.changes and [each | blank if each["field"] in fields else each for each in self.changes]
        return self._replace(changes=changes, detail=None if personal == Personal.ERASED else self.detail)


def events_of(before: ride_pb2.Ride | None, after: ride_pb2.Ride, zone: LocalTime) -> list[Event]:
    """What an update says that the one before it did not. New expected times alone are no event."""
    changes = _changes(before, after, zone) if before else []
    if after.update_kind == ride_pb2.UPDATE_KIND_RETIMED and before and not changes and after.state == before.state:
        return []
    event = Event(
        to_ms(after.update_time),
        word(ride_pb2.UpdateKind, after.update_kind) or word(ride_pb2.RideState, after.state) or "",
        word(ride_pb2.UpdateCause, after.update_cause),
        word(ride_pb2.ActorRole, after.actor.role),
        after.actor.name or None,
        after.taxi_id or (before and before.taxi_id) or None,
        after.advice if after.advice and not (before and before.advice == after.advice) else None,
        changes or None,
    )
    if before:
        return [event]
    if after.sequence > 1:  # The archive has missed the ride's beginning.
        return [Event(to_ms(after.create_time), REQUESTED, None, None, None), event]
    # The request is the caller's, and its answer the dispatcher's.
    requested = event._replace(kind=REQUESTED, taxi_id=None, detail=None)
    return [requested, event._replace(cause=None, actor_role="dispatcher", actor_name=None)]


def change(field: str, old: str, new: str) -> dict[str, str]:
    """One of an event's `changes`."""
    return {"field": field, "old": old, "new": new}


def event_message(event: Event, with_names: bool) -> RideEvent:
    """An event for a caller, who may not be shown the names on others' tokens."""
    message = RideEvent(kind=event.kind, cause=event.cause or "", taxi_id=event.taxi_id or "", text=_text(event))
    message.actor = " ".join(filter(None, (event.actor_role, event.actor_name if with_names else None)))
    set_time(message.time, event.time_ms)
    for each in event.changes or ():
        message.changes.add(field=each["field"], old_value=each["old"], new_value=each["new"])
    return message


def _changes(before: ride_pb2.Ride, after: ride_pb2.Ride, zone: LocalTime) -> list[dict[str, str]]:
    old, new = _values(before), _values(after)
    if before.request != after.request:
        old, new = old | _asked(before.request, zone), new | _asked(after.request, zone)
    return [change(field, _shown(old[field]), _shown(new[field])) for field in new if old[field] != new[field]]


def _values(ride: ride_pb2.Ride) -> dict[str, Any]:
    fare = ride.fare
    return {
        "taxi": ride.taxi_id,
        "pickup_stop": ride.pickup_place.name or ride.pickup_point,
        "dropoff_stop": ride.dropoff_place.name or ride.dropoff_point,
        "at_risk": ride.at_risk,
        "attention": word(ride_pb2.Attention, ride.attention),
        "pinned": ride.pinned,
        "quoted_fare": fare.currency and major_units(fare.solo_minor_units, fare.decimals),
        "fare": fare.HasField("final_minor_units") and major_units(fare.final_minor_units, fare.decimals),
    }


def _asked(request: ride_pb2.RideRequest, zone: LocalTime) -> dict[str, Any]:
    booked = {"booked_pickup": "earliest_pickup_time", "booked_arrival": "arrive_by_time"}
    times = {name: (at := time_ms(request, field)) and time_text(at, zone) for name, field in booked.items()}
    return times | {
        name: getattr(request, name) for name in ("dropoff", "passengers", "wheelchairs", "luggage", "note")
    }


def _shown(value: object) -> str:
    if isinstance(value, Point):
        return f"{value.lon:.5f}, {value.lat:.5f}"
    return "true" if value is True else "" if value is None or value is False else str(value)


def _text(event: Event) -> str:
    first = _SENTENCES.get(event.kind, f"{event.kind.replace('_', ' ').capitalize()}.").format(taxi=event.taxi_id)
    changes = (_change_in_words(**each) for each in event.changes or ())
    detail = f"Reason: {event.detail}" if event.detail and event.kind == FARE_CORRECTED else event.detail
    return " ".join(filter(None, (first, _CAUSES.get(event.cause or ""), *changes, detail)))


def _change_in_words(field: str, old: str, new: str) -> str:
    name = field.replace("_", " ").replace("dropoff", "drop-off")
    if field in _FLAGS:
        return _FLAGS[field][bool(new)].format(new=new.replace("_", " "))
    if field == "taxi":
        return f"It had been given to taxi {old}." if old else ""
    if field == "note":
        old, new = old and f"“{old}”", new and f"“{new}”"
    if old and new:
        return f"The {name} changed from {old} to {new}."
    return f"The {name} is {new}." if new else f"The {name} was {old}." if old else f"The {name} changed."

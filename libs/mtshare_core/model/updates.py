"""What each update of a ride says of itself: what happened, why, and who did it."""

from enum import Enum
from typing import NamedTuple


class UpdateKind(Enum):
    """What happened to a ride. Each of its transitions sets one."""

    REJECTED = "rejected"
    SCHEDULED = "scheduled"
    """It is booked, and gets its taxi later."""
    ASSIGNED = "assigned"
    """It got a taxi, or another one."""
    ACCEPTED = "accepted"
    RETIMED = "retimed"
    ARRIVED = "arrived"
    LEFT_PICKUP = "left_pickup"
    """The taxi that had arrived is no longer there."""
    PICKED_UP = "picked_up"
    PICKUP_CONFIRMED = "pickup_confirmed"
    """The driver confirmed a pickup that only GPS had shown."""
    RELEASED = "released"
    """It lost its taxi."""
    COMPLETED = "completed"
    CANCELLED = "cancelled"
    NO_SHOW = "no_show"
    CHANGED = "changed"
    """Its request changed. If it then needs another taxi or hold, the kind says that, and the cause is CHANGE."""
    STOP_MOVED = "stop_moved"
    REPRICED = "repriced"
    """Its fare fell, since the map or its speeds changed."""
    PIN_CHANGED = "pin_changed"
    FLAGS_CHANGED = "flags_changed"
    """`at_risk` or `attention` was set or cleared, and nothing else happened."""
    UNDONE = "undone"
    """A step was taken back. After COMPLETED or NO_SHOW, the ride is under way again."""

    __hash__ = object.__hash__  # Enum's own is a Python function, and every update is looked up to be journalled.


class UpdateCause(Enum):
    """What led to an update."""

    REQUEST = "request"
    HAIL = "hail"
    CONFIRMATION = "confirmation"
    CANCELLATION = "cancellation"
    CHANGE = "change"
    OPERATOR_COMMAND = "operator_command"
    GPS = "gps"
    """A fix, or a position in `UpdateTaxi`."""
    REPLANNING = "replanning"
    """The plan of its taxi changed for another ride's sake, or a better plan was found."""
    SEARCH = "search"
    """The dispatcher looked for a taxi, since the ride was due and had none."""
    TIMETABLE = "timetable"
    """The timetable of bookings lost or found room for it, or sent the taxi that it held."""
    BREAKDOWN = "breakdown"
    TAXI_SILENT = "taxi_silent"
    TAXI_RETIRED = "taxi_retired"
    DRIVER_UNRESPONSIVE = "driver_unresponsive"
    STOP_OVERDUE = "stop_overdue"
    SIGN_OF_LIFE = "sign_of_life"
    """A silent taxi or an unresponsive driver was heard again."""
    STANDING_ORDER = "standing_order"
    """Its order booked it, withdrew it, or put it off until the outward ride has arrived."""
    MAP_CHANGE = "map_change"
    CLOCK_JUMP = "clock_jump"
    """The clock jumped, or the dispatcher was stopped for long, which looks the same."""

    __hash__ = object.__hash__


class ActorRole(Enum):
    """Who can change a ride."""

    DISPATCHER = "dispatcher"
    RIDER = "rider"
    DRIVER = "driver"
    OPERATOR = "operator"

    __hash__ = object.__hash__


class Actor(NamedTuple):
    """Who made an update."""

    role: ActorRole
    name: str = ""
    """A driver's taxi, or the name on a rider app's or an operator's token. Empty if it is not known."""


DISPATCHER = Actor(ActorRole.DISPATCHER)
RIDER = Actor(ActorRole.RIDER)
OPERATOR = Actor(ActorRole.OPERATOR)
_DRIVER = ActorRole.DRIVER


def driver_of(taxi_id: str) -> Actor:
    """Whoever drives a taxi."""
    return tuple.__new__(Actor, (_DRIVER, taxi_id))

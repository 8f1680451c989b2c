"""A ride, from its request (definition 2) to its end. Times are milliseconds on the dispatcher's clock."""

from enum import Enum
from typing import NamedTuple

from mtshare_core.model.errors import WrongStateError
from mtshare_core.model.geometry import Point
from mtshare_core.model.reasons import Attention, Explanation, Reason
from mtshare_core.model.stop_place import StopPlace
from mtshare_core.model.tariff import Fare, Meter, Turn
from mtshare_core.model.updates import Actor, UpdateCause, UpdateKind


class Rider(NamedTuple):
    """Who rides. The dispatcher only carries it along, and it must reach no log."""

    id: str = ""
    name: str = ""
    phone: str = ""

    def __repr__(self) -> str:
        return "Rider(...)"


class RideRequest(NamedTuple):
    """What a rider asks for. A limit left as None is the fleet's."""

    id: str
    pickup: Point
    dropoff: Point
    passengers: int = 1
    private: bool = False
    """The ride is not to be shared."""
    features: tuple[str, ...] = ()
    """What the taxi must have, such as "ramp"."""
    pickup_at_ms: int | None = None
    """The earliest pickup of a ride booked ahead."""
    max_wait_ms: int | None = None
    max_aboard_ms: int | None = None
    owner: str = ""
    """Who made the request, for access control."""
    arrive_by_ms: int | None = None
    """The latest arrival of a ride that is booked by that, in place of `pickup_at_ms`."""
    wheelchairs: int = 0
    """How many of the passengers stay in a wheelchair. Each takes a wheelchair place, and no seat."""
    luggage: int = 0
    """The luggage places that the party needs."""
    max_walk_m: int | None = None
    """The longest walk at each end; 0 for a rider who cannot walk."""
    note: str = ""
    """For the driver."""
    rider: Rider | None = None
    account_id: str = ""
    """Who is billed."""
    agreed_fare: int | None = None
    """The price that an operator has agreed with the rider, in minor units, in place of the tariff's."""


class RideState(Enum):
    """Where a ride stands."""

    SCHEDULED = "scheduled"
    """Accepted, with no taxi for now: booked ahead, or its taxi fell out and another is being sought."""
    ASSIGNED = "assigned"
    ARRIVED = "arrived"
    """The taxi stands at the pickup."""
    ABOARD = "aboard"
    COMPLETED = "completed"
    CANCELLED = "cancelled"
    NO_SHOW = "no_show"
    REJECTED = "rejected"

    __hash__ = object.__hash__  # Enum's own is a Python function, and states are looked up in sets at every update.


FINAL_STATES = frozenset({RideState.COMPLETED, RideState.CANCELLED, RideState.NO_SHOW, RideState.REJECTED})
WAITING_STATES = RideState.SCHEDULED, RideState.ASSIGNED, RideState.ARRIVED
"""Accepted, and not yet picked up."""
IN_A_PLAN = RideState.ASSIGNED, RideState.ARRIVED, RideState.ABOARD
_OPEN_STATES = *WAITING_STATES, RideState.ABOARD
_UNACCEPTED = RideState.SCHEDULED, RideState.REJECTED
# Looking a member up on its enum takes as long as a call.
_ASSIGNED, _ARRIVED, _ABOARD = IN_A_PLAN
_COMPLETED, _REJECTED = RideState.COMPLETED, RideState.REJECTED
NOTICEABLE_MS = 1000
"""A smaller change of a time is not told, and a smaller delay is not lateness."""
_TOO_FAR_TO_WALK = "If that is too far to walk, change the ride or call the fleet."


class Sighting(NamedTuple):
    """A taxi met a street hail who had by then waited so long."""

    taxi_id: str
    waited_ms: int


class Tap(NamedTuple):
    """A step that a driver confirmed."""

    kind: UpdateKind
    """ARRIVED, PICKED_UP, COMPLETED or NO_SHOW."""
    taxi_id: str
    time_ms: int
    away_m: int = 0
    """How far from the stop GPS showed the taxi, if that contradicts the step."""


class Ride(NamedTuple):
    """One numbered update of a ride: all that is known of it.

    `request` is what was asked. `arrived_ms`, `picked_up_ms` and `dropped_off_ms` are what happened. The other times
    and the stops are derived from the request, and change with the plans.

    Only the transitions below set `state`. Each returns a copy, which counts once the ledger records it, and raises
    `WrongStateError` in a state that does not allow it. docs/reference/rides.md has the diagram.
    """

    request: RideRequest
    number: int
    """Counts the rides of a city from 0. Internal."""
    sequence: int
    """Counts this ride's updates from 1."""
    state: RideState
    updated_ms: int
    release_ms: int
    origin: int
    destination: int
    direct_ms: int
    earliest_ms: int
    """No pickup before this."""
    pickup_by_ms: int
    deadline_ms: int
    """The promise: delivered by this time."""
    max_aboard_ms: int | None
    taxi_id: str = ""
    pickup_ms: int | None = None
    """Expected, until it has happened. While the state is ARRIVED, when the taxi arrived."""
    dropoff_ms: int | None = None
    promised_pickup_ms: int | None = None
    """The pickup time that the rider was first told."""
    reason: Reason | None = None
    explanation: Explanation = Explanation()
    taxi_changes: int = 0
    declined_by: tuple[str, ...] = ()
    """The taxis whose drivers cancelled this ride."""
    sightings: tuple[Sighting, ...] = ()
    """Not empty for a street hail."""
    stranded_at: Point | None = None
    """Where a breakdown left the rider, which is then the place of `origin`."""
    detail: str = ""
    """Says more than `reason` does: the true cause of a rejection, or an operator's words."""
    at_risk: bool = False
    """The pickup or the arrival is expected after its deadline, or no taxi is in sight."""
    attention: Attention | None = None
    pinned: bool = False
    """An operator chose the taxi, and the dispatcher does not change it."""
    accept_by_ms: int | None = None
    """Set while the driver has yet to accept the ride."""
    lost_by: tuple[str, ...] = ()
    """The taxis that lost this ride, by not coming or to a better plan. A late pickup by one of them still counts."""
    pickup_inferred: bool = False
    """GPS showed the pickup, and the driver has not confirmed it."""
    dropoff_inferred: bool = False
    pickup_place: StopPlace | None = None
    """None where the taxi stops at `origin` itself, and nobody walks."""
    dropoff_place: StopPlace | None = None
    fare: Fare | None = None
    arrived_ms: int | None = None
    picked_up_ms: int | None = None
    dropped_off_ms: int | None = None
    kind: UpdateKind | None = None
    """With `cause` and `actor`, None in an update from a journal of format 1 or 2."""
    cause: UpdateCause | None = None
    actor: Actor | None = None
    disputed_tap: Tap | None = None
    """The tap that GPS or the ride's record contradicts, until that is settled."""
    undone_tap: Tap | None = None
    """The last step that was taken back, with the time of the undo."""
    dropped_off_at: Point | None = None
    """Where the rider got out, if GPS showed that this was not at the drop-off."""
    no_show_ms: int | None = None
    meter_before: Meter | None = None
    """The taxi's meter just before the drop-off, for an undo to put back. Internal."""
    far_m: tuple[int, int] = (0, 0)
    """From each of the rider's own points to its stop, if that is farther than they agreed to walk; otherwise 0."""
    turn: Turn | None = None
    drafted_map_ms: int | None = None
    """The direct time on the map by which a booking's times were derived; None once a stop has moved. Internal."""

    @property
    def id(self) -> str:
        return self.request.id

    @property
    def advice(self) -> str:
        """Why the ride was rejected or cancelled, or lost its taxi, or that a stop is far, in words to act on."""
        advice = self.detail or (self.reason.advice if self.reason else "")
        if self.far_m == (0, 0):
            return advice
        ends = zip(("pickup", "drop-off"), self.far_ahead_m, strict=True)
        far = [f"The taxi will stop {metres} m from the {end} that was asked for." for end, metres in ends if metres]
        return " ".join([advice, *far, _TOO_FAR_TO_WALK]).strip() if far else advice

    @property
    def far_ahead_m(self) -> tuple[int, int]:
        """`far_m` for the stops that are still to be made."""
        if self.state in FINAL_STATES:
            return 0, 0
        return (0, self.far_m[1]) if self.state is RideState.ABOARD or self.stranded_at else self.far_m

    @property
    def flag(self) -> Attention | None:
        """What an operator is shown: `attention`, or else a far stop, which outlasts any other trouble."""
        if self.attention or self.far_m == (0, 0):
            return self.attention
        return Attention.STOP_TOO_FAR if any(self.far_ahead_m) else None

    @property
    def missed(self) -> bool:
        """Whether it was due during an outage. No taxi is sought for it unless an operator or the rider acts."""
        return self.attention is Attention.MISSED_IN_OUTAGE

    @property
    def last_step(self) -> Tap | None:
        """The step that has led to the ride's state, if one has."""
        kind, time_ms = {
            RideState.ARRIVED: (UpdateKind.ARRIVED, self.pickup_ms),
            RideState.ABOARD: (UpdateKind.PICKED_UP, self.pickup_ms),
            RideState.COMPLETED: (UpdateKind.COMPLETED, self.dropoff_ms),
            RideState.NO_SHOW: (UpdateKind.NO_SHOW, self.no_show_ms),
        }.get(self.state, (None, None))
        return Tap(kind, self.taxi_id, time_ms or self.updated_ms) if kind and self.taxi_id else None

    def lateness_ms(self, pickup_ms: int, dropoff_ms: int) -> int:
        """By how much these times miss the promise, which is to be at the door by the deadline."""
        walk_ms = self.dropoff_place.walk_ms if self.dropoff_place else 0
        return max(pickup_ms - self.pickup_by_ms, dropoff_ms + walk_ms - self.deadline_ms)

    def is_late(self, pickup_ms: int, dropoff_ms: int) -> bool:
        """Whether a pickup or a drop-off at these times would break the promise."""
        return self.lateness_ms(pickup_ms, dropoff_ms) >= NOTICEABLE_MS

    def numbered(self, now_ms: int, cause: UpdateCause, actor: Actor) -> "Ride":
        """What a transition returned, as the ride's next update."""
        values: list[object] = [*self]
        values[_SEQUENCE], values[_UPDATED_MS], values[_CAUSE], values[_ACTOR] = self.sequence + 1, now_ms, cause, actor
        return tuple.__new__(Ride, values)

    def rejected(self, reason: Reason, detail: str = "", why: Explanation | None = None) -> "Ride":
        """The answer to a draft that the fleet does not take."""
        self._require(_UNACCEPTED, "rejected")
        why = why or self.explanation
        return self._replace(kind=UpdateKind.REJECTED, state=_REJECTED, reason=reason, detail=detail, explanation=why)

    def scheduled(self) -> "Ride":
        """A taxi is held for the booked time."""
        self._require((RideState.SCHEDULED,), "scheduled")
        pickup_ms = self.earliest_ms
        return self._replace(kind=UpdateKind.SCHEDULED, pickup_ms=pickup_ms, dropoff_ms=pickup_ms + self.direct_ms)

    def assigned(self, taxi_id: str, pickup_ms: int, earliest_ms: int, dropoff_ms: int) -> "Ride":
        """A taxi is coming: the first, or another one."""
        self._require(WAITING_STATES, "given a taxi")
        ride = self._replace(
            kind=UpdateKind.ASSIGNED,
            state=_ASSIGNED,
            taxi_id=taxi_id,
            earliest_ms=earliest_ms,
            pickup_ms=pickup_ms,
            dropoff_ms=dropoff_ms,
            promised_pickup_ms=pickup_ms if self.promised_pickup_ms is None else self.promised_pickup_ms,
        )
        if not self.sequence:
            return ride
        return ride._replace(
            taxi_changes=self.taxi_changes + (self.promised_pickup_ms is not None),
            reason=None,
            detail="",
            at_risk=self.is_late(pickup_ms, dropoff_ms),
            attention=self.attention if self.attention is Attention.RIDER_STRANDED else None,
            accept_by_ms=None,
            arrived_ms=None,
        )

    def accepted(self) -> "Ride":
        """The driver will take the ride."""
        self._require(IN_A_PLAN, "accepted")
        return self._replace(kind=UpdateKind.ACCEPTED, accept_by_ms=None)

    def retimed(self, pickup_ms: int | None, dropoff_ms: int, at_risk: bool) -> "Ride":
        """The plan has other times for the ride."""
        self._require(IN_A_PLAN, "given new times")
        return self._replace(kind=UpdateKind.RETIMED, pickup_ms=pickup_ms, dropoff_ms=dropoff_ms, at_risk=at_risk)

    def arrived(self, at_ms: int, dropoff_ms: int) -> "Ride":
        """The taxi stands at the pickup."""
        self._require((_ASSIGNED,), "marked arrived")
        return self._unflagged(dropoff_ms)._replace(
            kind=UpdateKind.ARRIVED, state=_ARRIVED, pickup_ms=at_ms, dropoff_ms=dropoff_ms, arrived_ms=at_ms
        )

    def left_pickup(self, pickup_ms: int, dropoff_ms: int, at_risk: bool) -> "Ride":
        """The taxi that had arrived has turned up elsewhere, and must come again."""
        self._require((RideState.ARRIVED,), "left by its taxi")
        ride = self.retimed(pickup_ms, dropoff_ms, at_risk)
        return ride._replace(kind=UpdateKind.LEFT_PICKUP, state=RideState.ASSIGNED, arrived_ms=None)

    def picked_up(self, at_ms: int, dropoff_ms: int, inferred: bool = False) -> "Ride":
        """The rider got in. It is `inferred` if only GPS shows that."""
        self._require((_ASSIGNED, _ARRIVED), "marked picked_up")
        return self._unflagged(dropoff_ms)._replace(
            kind=UpdateKind.PICKED_UP,
            state=_ABOARD,
            pickup_ms=at_ms,
            dropoff_ms=dropoff_ms,
            picked_up_ms=at_ms,
            pickup_inferred=inferred,
        )

    def pickup_confirmed(self) -> "Ride":
        """The driver confirms a pickup that only GPS had shown."""
        self._require((RideState.ABOARD,), "confirmed as picked up")
        attention = None if self.attention is Attention.STOP_UNCONFIRMED else self.attention
        return self._replace(kind=UpdateKind.PICKUP_CONFIRMED, pickup_inferred=False, attention=attention)

    def dropped_off(self, at_ms: int, inferred: bool = False) -> "Ride":
        """The rider got out. It is `inferred` if the driver has not said so."""
        self._require((_ABOARD,), "marked dropped_off")
        return self._closed(None, "")._replace(
            kind=UpdateKind.COMPLETED,
            state=_COMPLETED,
            dropoff_ms=at_ms,
            dropped_off_ms=at_ms,
            dropoff_inferred=inferred,
        )

    def delivered_without_pickup(self, taxi_id: str, pickup_ms: int, at_ms: int) -> "Ride":
        """A driver confirms the drop-off, and never confirmed the pickup. `pickup_ms` is an estimate."""
        self._require(WAITING_STATES, "marked dropped_off")
        ride = self.ended(RideState.COMPLETED, at_ms)
        return ride._replace(taxi_id=taxi_id, pickup_ms=pickup_ms, pickup_inferred=True, dropped_off_ms=at_ms)

    def released(self, reason: Reason | None) -> "Ride":
        """The ride has no taxi any more, and needs another."""
        self._require(_OPEN_STATES, "parted from its taxi")
        return self._replace(
            kind=UpdateKind.RELEASED,
            state=RideState.SCHEDULED,
            reason=reason,
            taxi_id="",
            pinned=False,
            pickup_ms=None,
            dropoff_ms=None,
            accept_by_ms=None,
            attention=self.attention if self.missed else None,
            pickup_inferred=False,
            arrived_ms=None,
            picked_up_ms=None,
            disputed_tap=None,
            turn=None,
        )

    def unplanned(self) -> "Ride":
        """The ride is to be planned afresh, through no taxi's fault. An operator's pin stays."""
        self._require(WAITING_STATES, "planned afresh")
        taxi_id = self.taxi_id if self.pinned else ""
        return self.released(None)._replace(
            taxi_id=taxi_id, pinned=self.pinned, at_risk=False, attention=None, detail=""
        )

    def ended(self, state: RideState, at_ms: int, reason: Reason | None = None, detail: str = "") -> "Ride":
        """The ride is COMPLETED, CANCELLED or NO_SHOW, wherever it stood."""
        self._require(_OPEN_STATES, "ended")
        return self._closed(reason, detail)._replace(
            kind=ENDINGS[state],
            state=state,
            dropoff_ms=at_ms if state is _COMPLETED else self.dropoff_ms,
            no_show_ms=at_ms if state is RideState.NO_SHOW else None,
        )

    def undone(self, at_ms: int, taxi_waits: bool = False) -> "Ride":
        """The ride as before its last step, but for its expected times. With `taxi_waits`, it is ARRIVED."""
        if (step := self.last_step) is None:
            raise WrongStateError(f"Ride {self.id!r} is {self.state.value}, so it has no step to undo.")
        ride = self._replace(
            kind=UpdateKind.UNDONE,
            undone_tap=step._replace(time_ms=at_ms),
            reason=None,
            detail="",
            attention=None,
            disputed_tap=None,
            fare=self.fare and self.fare.unsettled(),
            meter_before=None,
            no_show_ms=None,
            dropped_off_ms=None,
            dropped_off_at=None,
            dropoff_inferred=False,
        )
        # Journals before format 3 have no `picked_up_ms`.
        was_picked_up = self.picked_up_ms is not None or not (self.pickup_inferred or self.reason)
        if self.state is RideState.COMPLETED and was_picked_up:
            return ride._replace(state=RideState.ABOARD)
        ride = ride._replace(picked_up_ms=None, pickup_inferred=False)
        if taxi_waits:
            return ride._replace(state=RideState.ARRIVED, pickup_ms=self.arrived_ms)
        return ride._replace(state=RideState.ASSIGNED, arrived_ms=None)

    def disputed(self, tap: Tap) -> "Ride":
        """A driver reports a step that the ride's record contradicts. The record stands."""
        self._require((RideState.ABOARD, *ENDINGS), "disputed")
        return self._replace(kind=UpdateKind.FLAGS_CHANGED, attention=Attention.CONFLICTING_TAP, disputed_tap=tap)

    def undisputed(self) -> "Ride":
        """The disputed tap is borne out, withdrawn or overruled."""
        self._require((RideState.ABOARD, *ENDINGS), "cleared of a dispute")
        return self._replace(kind=UpdateKind.FLAGS_CHANGED, attention=None, disputed_tap=None)

    def settled(self, state: RideState, tap: Tap, detail: str) -> "Ride":
        """An operator finds that a ride ended otherwise than recorded. A delivery was by the tap's taxi."""
        self._require(tuple(ENDINGS), "settled")
        ride = self.undisputed()._replace(kind=ENDINGS[state], state=state, reason=Reason.ENDED_BY_OPERATOR)
        delivered, fare = state is RideState.COMPLETED, self.fare
        return ride._replace(
            detail=detail,
            taxi_id=tap.taxi_id if delivered else self.taxi_id,
            dropoff_ms=tap.time_ms if delivered else self.dropoff_ms,
            dropped_off_ms=tap.time_ms if delivered and tap.kind is UpdateKind.COMPLETED else None,
            no_show_ms=tap.time_ms if state is RideState.NO_SHOW else None,
            fare=fare and (fare.settled() if delivered else fare.unsettled()),
        )

    def changed(self, request: RideRequest) -> "Ride":
        """The rider asks for something else."""
        self._require(_OPEN_STATES, "changed")
        return self._replace(kind=UpdateKind.CHANGED, request=request)

    def stops_moved(self, pickup: tuple[int, StopPlace | None], dropoff: tuple[int, StopPlace | None]) -> "Ride":
        """The map has changed, and these are now the vertex and the place of each stop."""
        self._require(_OPEN_STATES, "given other stops")
        ride = self._replace(kind=UpdateKind.STOP_MOVED, origin=pickup[0], pickup_place=pickup[1])
        return ride._replace(destination=dropoff[0], dropoff_place=dropoff[1])

    def redrafted(self, draft: "Ride") -> "Ride":
        """The map has changed, and a booking takes the stops and the times of a new draft of its request."""
        self._require((RideState.SCHEDULED,), "drafted again")
        moved = (draft.far_m, draft.origin, draft.destination) != (self.far_m, self.origin, self.destination)
        ride = self.stops_moved((draft.origin, draft.pickup_place), (draft.destination, draft.dropoff_place))
        return ride._replace(
            kind=UpdateKind.STOP_MOVED if moved else UpdateKind.RETIMED,
            far_m=draft.far_m,
            drafted_map_ms=draft.drafted_map_ms,
            direct_ms=draft.direct_ms,
            earliest_ms=draft.earliest_ms,
            pickup_by_ms=draft.pickup_by_ms,
            deadline_ms=draft.deadline_ms,
            pickup_ms=draft.earliest_ms,
            dropoff_ms=draft.earliest_ms + draft.direct_ms,
        )

    def repriced(self, fare: Fare | None) -> "Ride":
        """The map has changed, and the trip costs less."""
        self._require(WAITING_STATES, "priced again")
        return self._replace(kind=UpdateKind.REPRICED, fare=fare)

    def shifted(self, by_ms: int) -> "Ride":
        """The clock has jumped by this much, and the ride's own times move with it."""
        self._require(_OPEN_STATES, "given new times")
        times = {name: time_ms + by_ms for name in _TIMES if (time_ms := getattr(self, name)) is not None}
        return self._replace(kind=UpdateKind.RETIMED, **times)

    def with_pin(self, taxi_id: str, pinned: bool) -> "Ride":
        """An operator ties the ride to a taxi, or frees it. Only a pin names a taxi for a ride that is in no plan."""
        self._require(_OPEN_STATES, "pinned")
        named = pinned or self.state is not RideState.SCHEDULED
        return self._replace(kind=UpdateKind.PIN_CHANGED, pinned=pinned, taxi_id=taxi_id if named else "")

    def flagged(self, attention: Attention | None, at_risk: bool) -> "Ride":
        """Only the warnings to the operator and the rider change."""
        self._require(_OPEN_STATES, "flagged")
        return self._replace(kind=UpdateKind.FLAGS_CHANGED, attention=attention, at_risk=at_risk)

    def _unflagged(self, dropoff_ms: int) -> "Ride":
        """Once the taxi is at the pickup, the only warning left is that of a late drop-off."""
        late = self.is_late(0, dropoff_ms)
        if late == self.at_risk and self.attention is None and self.accept_by_ms is None:
            return self
        return self._replace(at_risk=late, attention=None, accept_by_ms=None)

    def _closed(self, reason: Reason | None, detail: str) -> "Ride":
        """A ride that ends loses its warnings, but two drivers' conflicting stories stay before the operators."""
        has_warning = self.at_risk or self.attention or self.disputed_tap or self.accept_by_ms is not None
        if not has_warning and reason is self.reason and detail == self.detail:
            return self
        in_conflict = self.attention is Attention.CONFLICTING_TAP and reason is not Reason.ENDED_BY_OPERATOR
        return self._replace(
            reason=reason,
            detail=detail,
            at_risk=False,
            attention=self.attention if in_conflict else None,
            disputed_tap=self.disputed_tap if in_conflict else None,
            accept_by_ms=None,
        )

    def _require(self, states: tuple[RideState, ...], what: str) -> None:
        if self.state not in states:
            raise WrongStateError(f"Ride {self.id!r} is {self.state.value}, so it cannot be {what}.")


ENDINGS = {
    RideState.COMPLETED: UpdateKind.COMPLETED,
    RideState.CANCELLED: UpdateKind.CANCELLED,
    RideState.NO_SHOW: UpdateKind.NO_SHOW,
}
_DURATIONS = "direct_ms", "max_aboard_ms", "drafted_map_ms"
_TIMES = [name for name in Ride._fields if name.endswith("_ms") and name not in _DURATIONS]
_FIELD_INDEX = {name: index for index, name in enumerate(Ride._fields)}
_SEQUENCE, _UPDATED_MS, _CAUSE, _ACTOR = map(Ride._fields.index, ("sequence", "updated_ms", "cause", "actor"))


def _replace(self: Ride, **fields: object) -> Ride:
    values: list[object] = [*self]
    try:
        for name in fields:
            values[_FIELD_INDEX[name]] = fields[name]
    except KeyError as error:
        raise ValueError(f"A ride has no field {error}.") from None
    return tuple.__new__(Ride, values)


# A named tuple's own `_replace` takes three times as long. Mypy still checks every call's names and types against
# the fields. It does not know `but`, which is there only for programs that were written against an earlier release.
Ride._replace = Ride.but = _replace  # type: ignore[method-assign, attr-defined, assignment]

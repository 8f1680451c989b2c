"""What bookings need of the dispatcher, which lies above them. `Ledger` and `PlanEditor` say what each member does."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from mtshare_core.city import City
from mtshare_core.compiled import Records
from mtshare_core.fleet.census import Census
from mtshare_core.fleet.encoding import Encoder
from mtshare_core.fleet.plan_table import Fleet
from mtshare_core.fleet.working_time import WorkingTime
from mtshare_core.model.changes import Hold
from mtshare_core.model.closures import ClosureCalendar
from mtshare_core.model.local_time import LocalTime
from mtshare_core.model.records import Plans, Schedules
from mtshare_core.model.rides import Ride
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.model.standing_orders import StandingOrder
from mtshare_core.model.taxis import Taxi
from mtshare_core.model.updates import Actor, UpdateCause


class BookingLedger(Protocol):
    """The part of a `Ledger` that bookings read, and the changes that they may ask of it."""

    city: City
    calendar: ClosureCalendar
    settings: DispatchSettings
    fleet: Fleet
    encoder: Encoder
    census: Census
    local_time: LocalTime
    now_ms: int
    next_ride: int
    unsettled: bool

    @property
    def taxis(self) -> Mapping[str, Taxi]: ...
    @property
    def taxi_ids(self) -> Sequence[str]: ...
    @property
    def under_way(self) -> Mapping[int, Ride]: ...
    @property
    def holds(self) -> Mapping[int, Hold]: ...
    @property
    def rides(self) -> Mapping[str, Ride]: ...
    @property
    def standing_orders(self) -> Mapping[str, StandingOrder]: ...
    @property
    def trusts_clock(self) -> bool: ...

    def rejected_between(self, from_ms: int, until_ms: int) -> list[Ride]: ...
    def rostered_time(self, taxi_id: str) -> WorkingTime | None: ...
    def put_standing_order(self, order: StandingOrder) -> None: ...
    def record(self, ride: Ride, cause: UpdateCause, actor: Actor = ...) -> Ride: ...
    def put_hold(self, hold: Hold) -> None: ...
    def seek_taxi(self, number: int) -> None: ...
    def stop_seeking(self, number: int) -> None: ...
    def take_unsettled(self) -> tuple[list[int], list[int]]: ...


class BookingEditor(Protocol):
    """The part of a `PlanEditor` that sends a taxi."""

    def schedule(self, number: int) -> Schedules: ...
    def repair(self, taxis: Records, stops: Records) -> None: ...
    def assign(self, plans: Plans, ride: Ride, cause: UpdateCause) -> Ride: ...
    def tell_riders(self, number: int, cause: UpdateCause) -> None: ...

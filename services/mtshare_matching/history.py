"""Derives the `history` topic, which the archive reads, from the journal's entries."""

from mtshare_api.entries import Entry
from mtshare_api.history import FORMAT
from mtshare_api.taxis import taxi_message, write_period
from mtshare_api.v1 import ride_pb2
from mtshare_api.v1.archive_service_pb2 import HistoryItem, HistoryRecord
from mtshare_core.fleet.working_time import working_time
from mtshare_core.model.changes import Changes
from mtshare_core.model.records import NEVER_MS
from mtshare_core.model.rides import Ride
from mtshare_core.model.taxis import Duty, Period, Taxi
from mtshare_matching.state import State
from mtshare_runtime.bus.contract import Message

_ITEMS_IN_A_RECORD = 100


class History:
    """Gathers the items of some entries. Each is whole, so that the archive needs neither the city nor the state."""

    def __init__(self, state: State, timezone: str) -> None:
        self._state = state
        self._timezone = timezone
        self._records = [HistoryRecord()]
        self._now_ms = 0
        self._present: dict[int, Changes] = {}
        self._told: dict[int, tuple[object, ...]] = {}
        """What was last said under each taxi's number. Most changes, as of its meter, are not kept."""

    def notice(self, entry: Entry) -> None:
        """Each term's first entry tells of all taxis and open rides, for an archive that began after they did."""
        if entry.settings is not None:
            recorded = self._state.recorded
            plans = list(map(recorded.plan, recorded.taxis))
            rides, taxis = list(recorded.under_way.values()), list(recorded.taxis.values())
            self._present[entry.number] = Changes(recorded.now_ms, rides, taxis, plans, {})

    def take_present(self, entry: Entry) -> Changes | None:
        """What is to be added after this entry's own changes."""
        return self._present.pop(entry.number, None)

    def add_taxis(self, entry: Entry, changes: Changes) -> None:
        """Call it before adding the same changes' rides, whose drivers these name."""
        self._now_ms = changes.now_ms
        if not (news := [(taxi, periods) for taxi in changes.taxis if (periods := self._if_changed(taxi)) is not None]):
            return
        starts = {plan.taxi_id: plan.start for plan in changes.plans}
        for taxi, periods in news:
            item = self._add()
            item.taxi.CopyFrom(taxi_message(taxi))
            item.time_ms, item.entry = changes.now_ms, entry.number
            item.position.lon, item.position.lat = starts.get(taxi.id) or self._position(taxi)
            for start_ms, end_ms in periods:
                write_period(item.on_duty.add(), Period(start_ms, None if end_ms == NEVER_MS else end_ms))

    def add_ride(self, ride: Ride, message: ride_pb2.Ride) -> None:
        """Add an update, as clients are shown it."""
        item = self._add()
        item.ride.CopyFrom(message)
        item.owner, item.number = ride.request.owner, ride.number

    def take_messages(self, first_entry: int, last_entry: int) -> list[Message]:
        """At least one, even with no items, since the archive tells a gap by the entries' numbers."""
        records, self._records = self._records, [HistoryRecord()]
        for record in records:
            record.format, record.now_ms, record.timezone = FORMAT, self._now_ms, self._timezone
            record.first_entry, record.last_entry = first_entry, first_entry - 1
        records[-1].last_entry = last_entry
        return [Message(record.SerializeToString()) for record in records]

    def _add(self) -> HistoryItem:
        if len(self._records[-1].items) == _ITEMS_IN_A_RECORD:
            self._records.append(HistoryRecord())
        return self._records[-1].items.add()

    def _if_changed(self, taxi: Taxi) -> list[tuple[int, int]] | None:
        """Its times on duty, if those or anything else that the archive keeps of it have changed."""
        at_work = taxi.duty is Duty.ON_DUTY and not taxi.silent
        periods = [period[:2] for period in working_time(taxi)] if at_work else []
        places = taxi.seats, taxi.wheelchair_places, taxi.luggage_places, taxi.features
        facts = taxi.id, taxi.plate, taxi.description, taxi.driver_id, places, periods
        if self._told.get(taxi.number) == facts:
            return None
        self._told[taxi.number] = facts
        return periods

    def _position(self, taxi: Taxi) -> tuple[float, float]:
        recorded = self._state.recorded
        return recorded.plan(taxi.id).start if taxi.id in recorded.taxis else taxi.placed_at or (0.0, 0.0)

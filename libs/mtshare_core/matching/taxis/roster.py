"""Working the roster: changing it, beginning each shift, and sending taxis to where shifts start and end."""

import dataclasses
import hashlib
import math
from collections.abc import Iterable, Sequence

from mtshare_core.bookings.desk import Bookings
from mtshare_core.bookings.shift_places import Appointment
from mtshare_core.fleet.shifts import check_rosters
from mtshare_core.fleet.working_time import DAY_MS, WorkingTime, current_period, first_not_over
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.plan_editor import PlanEditor
from mtshare_core.matching.taxis.duty import TaxiHandler
from mtshare_core.model.commands import UpdateFleet, UpdateTaxi
from mtshare_core.model.errors import InvalidFieldError, NotFoundError
from mtshare_core.model.rides import Ride
from mtshare_core.model.roster import Dates, Roster, RosterRow, Stretch
from mtshare_core.model.taxis import MAX_TAXI_SNAP_M, Duty, Period, Taxi
from mtshare_core.policies.promises import off_the_map

_LOOK_EVERY_MS = 30_000
_SET_OUT_MS = 120_000
"""A taxi sets out for the place of its shift when it would be there this early."""
_BINDS_FOR_MS = 3 * 3_600_000
"""No ride and no way across a city is longer, so an appointment further off binds nothing."""
_OVERDUE_MS = 600_000
"""A taxi that is late for an appointment is still sent there for this long."""
_PAST_ROWS_KEPT_MS = 7 * DAY_MS
_NO_WORK = Period(0, 0)


class RosterHandler:
    """Keeps each taxi's `rostered` period and driver in step with its roster."""

    def __init__(self, ledger: Ledger, editor: PlanEditor, taxis: TaxiHandler, bookings: Bookings) -> None:
        self._ledger, self._editor, self._taxis, self._bookings = ledger, editor, taxis, bookings
        self._places = bookings.holds.shift_places
        self._due_ms: dict[str, int] = {}
        """When each roster is next to be looked at. One that is not here is now."""
        self._next_ms = self._last_look = 0

    def update(self, command: UpdateFleet) -> list[Ride]:
        """Make the whole change or none of it, and return the bookings that it leaves without a hold."""
        ledger, bookings = self._ledger, self._bookings
        updates, rosters = self._from_files(command) if command.from_files else self._as_given(command)
        changed = [self._taxis.preview(update) for update in updates]
        self._check(rosters, {taxi.id for taxi in changed})
        if command.dry_run:
            known = {taxi_id: ledger.taxis[taxi_id] for taxi_id in rosters if taxi_id in ledger.taxis}
            known |= {taxi.id: taxi for taxi in changed if taxi.id in ledger.taxis}
            rows = {taxi_id: rosters.get(taxi_id, self._roster(taxi_id)).rows for taxi_id in known}
            return bookings.would_uncover([(taxi, self._stretches(taxi.id, rows[taxi.id])) for taxi in known.values()])
        held = list(bookings.held)
        for update in updates:
            self._taxis.update(update)
        for taxi_id, roster in rosters.items():
            before = self._begun(ledger.rostered_time(taxi_id) or ())
            ledger.put_roster(roster)
            self._follow(taxi_id, before)
        self._next_ms = 0
        bookings.settle()
        return [ledger.under_way[number] for number in sorted(held) if number not in bookings.held]

    def tick(self) -> None:
        """Begin the stretches that are due, and send the taxis that must set out for the place of a shift."""
        ledger = self._ledger
        if ledger.now_ms >= self._next_ms:
            for taxi_id in [key for key in ledger.rosters if self._due_ms.get(key, 0) <= ledger.now_ms]:
                self._follow(taxi_id)
            self._next_ms = min(self._due_ms.values(), default=ledger.now_ms + DAY_MS)
        if self._places.appointments and self._last_look != ledger.now_ms // _LOOK_EVERY_MS:
            self._last_look = ledger.now_ms // _LOOK_EVERY_MS
            for number, appointment in sorted(self._places.appointments.items()):
                self._send_if_due(number, appointment.vertex)

    def restore(self) -> None:
        """Work out the appointments again, after a restart or a jump of the clock. The next tick does the rest."""
        self._due_ms.clear()
        self._places.appointments.clear()
        self._next_ms, self._last_look = 0, self._ledger.now_ms // _LOOK_EVERY_MS
        for taxi_id in self._ledger.rosters.keys() & self._ledger.taxis.keys():
            self._set_appointment(self._ledger.taxis[taxi_id], self._ledger.rostered_time(taxi_id) or ())

    def _as_given(self, command: UpdateFleet) -> tuple[list[UpdateTaxi], dict[str, Roster]]:
        rosters = {}
        for taxi_id, rows in command.rosters.items():
            roster = self._roster(taxi_id)
            if command.add and rows is not None:
                rows = tuple(dict.fromkeys((*(roster.rows or ()), *rows)))
            rosters[taxi_id] = roster._replace(rows=self._not_long_past(rows))
        return list(map(self._in_place, command.taxis)), rosters

    def _from_files(self, command: UpdateFleet) -> tuple[list[UpdateTaxi], dict[str, Roster]]:
        """Only what the files say differently from last time. A taxi that the roster file has dropped has no shifts."""
        updates, rosters = [], {}
        for update in command.taxis:
            roster, digest = self._roster(update.taxi_id), self._digest_of_taxi(update)
            if digest != roster.taxi_digest:
                updates.append(self._in_place(update))
                rosters[update.taxi_id] = roster._replace(taxi_digest=digest)
        listed = {key: () for key, roster in self._ledger.rosters.items() if roster.rows_digest and command.rosters}
        for taxi_id, rows in (listed | dict(command.rosters)).items():
            roster = rosters.get(taxi_id) or self._roster(taxi_id)
            if (digest := _digest(sorted(map(_plain, rows or ())))) != roster.rows_digest:
                rosters[taxi_id] = roster._replace(rows=self._not_long_past(rows), rows_digest=digest)
        return updates, rosters

    def _digest_of_taxi(self, update: UpdateTaxi) -> str:
        """Its position counts only for a new taxi. A shift in times of day is the same shift on any date."""
        given = {field.name: getattr(update, field.name) for field in dataclasses.fields(update)}
        ends = [f"{self._ledger.local_time.at(time_ms):%H%M}" if time_ms else "" for time_ms in update.shift or ()]
        given |= {"position": None, "actor": None, "shift": ends if any(ends) else None}
        return _digest(sorted(f"{name}={value}" for name, value in given.items() if value is not None))

    def _in_place(self, update: UpdateTaxi) -> UpdateTaxi:
        """A list of the fleet does not move a taxi that is out in the streets."""
        known = self._ledger.taxis.get(update.taxi_id)
        return update if known is None or known.retired else dataclasses.replace(update, position=None)

    def _not_long_past(self, rows: Sequence[RosterRow] | None) -> tuple[RosterRow, ...] | None:
        if rows is None:
            return None
        since_ms = self._ledger.now_ms - _PAST_ROWS_KEPT_MS
        is_past = (isinstance(row.when, Dates) and row.when.start_ms < row.when.end_ms < since_ms for row in rows)
        return tuple(row for row, past in zip(rows, is_past, strict=True) if not past)

    def _check(self, rosters: dict[str, Roster], joining: set[str]) -> None:
        ledger = self._ledger
        if unknown := [key for key in rosters if key not in ledger.taxis and key not in joining]:
            raise NotFoundError(f"The roster names taxi {unknown[0]!r}, which is not in the fleet. Add the taxi first.")
        for taxi_id, roster in rosters.items():
            for point in {point for row in roster.rows or () for point in (row.start_point, row.end_point) if point}:
                if ledger.city.snapper.nearest(point, MAX_TAXI_SNAP_M) < 0:
                    problem = off_the_map("roster", point, MAX_TAXI_SNAP_M).problem
                    raise InvalidFieldError("roster", f"the place of a shift of taxi {taxi_id!r} {problem}")
        # A retired taxi's old shifts do not keep its drivers from other taxis.
        others = {key: roster for key, roster in ledger.rosters.items() if key in ledger.taxis}
        working = {key: roster for key, roster in others.items() if not ledger.taxis[key].retired} | rosters
        if any(roster.rows for roster in rosters.values()):
            check_rosters({key: roster.rows for key, roster in working.items() if roster.rows}, ledger.local_time)

    def _roster(self, taxi_id: str) -> Roster:
        return self._ledger.rosters.get(taxi_id) or Roster(taxi_id)

    def _stretches(self, taxi_id: str, rows: Sequence[RosterRow] | None) -> WorkingTime | None:
        return None if rows is None else self._ledger.roster_calendar.stretches(taxi_id, rows, self._ledger.now_ms)

    def _begun(self, stretches: WorkingTime) -> Stretch:
        """The last stretch that has begun, or else an empty one."""
        stretch = current_period(stretches, self._ledger.now_ms)
        return stretch if stretch.start_ms <= self._ledger.now_ms else Stretch(0, 0)

    def _follow(self, taxi_id: str, before: Stretch | None = None) -> None:
        """Bring a taxi up to its roster. `before` is what the roster said of the present, if it has just changed."""
        ledger, now_ms = self._ledger, self._ledger.now_ms
        self._due_ms[taxi_id] = tomorrow_ms = (now_ms // DAY_MS + 1) * DAY_MS
        if (taxi := ledger.taxis.get(taxi_id)) is None:
            return
        stretches = ledger.rostered_time(taxi_id)
        stretch = self._begun(stretches or ())
        new = taxi._replace(rostered=None if stretches is None else Period(stretch.start_ms, stretch.end_ms))
        # The driver is set only as a shift begins or is changed, so one who was put in by hand stays until then.
        is_new_shift = stretch.shift_start_ms >= ((taxi.rostered or _NO_WORK).end_ms or 0)
        is_changed = before is not None and (before.driver_id != stretch.driver_id or before.end_ms <= now_ms)
        names_drivers = any(row.driver_id for row in self._roster(taxi_id).rows or ())
        if now_ms < stretch.end_ms and (is_new_shift or is_changed) and names_drivers:
            new = new._replace(driver_id=stretch.driver_id)
        if new != taxi:
            self._taxis.stop_if_unavailable(ledger.put_taxi(new))
        ledger.unsettle_taxi(taxi.number)
        self._due_ms[taxi_id] = min([tomorrow_ms, *self._set_appointment(new, stretches or ())])

    def _set_appointment(self, taxi: Taxi, stretches: WorkingTime) -> Iterable[int]:
        """Returns the times to come at which a taxi's stretch or its appointment may change."""
        now_ms, last = self._ledger.now_ms, self._begun(stretches)
        following = first_not_over(stretches, max(last.end_ms, now_ms))
        places = [(last.end_point, last.end_ms)]
        if following:
            places.append((following.start_point, following.start_ms))
        self._places.appointments.pop(taxi.number, None)
        for point, by_ms in places:
            if point and by_ms - _BINDS_FOR_MS <= now_ms < by_ms + _OVERDUE_MS:
                vertex = self._ledger.city.snapper.nearest(point, math.inf)
                self._places.appointments[taxi.number] = Appointment(vertex, by_ms)
                break
        changes_ms = (by_ms + by for _, by_ms in places for by in (-_BINDS_FOR_MS, 0, _OVERDUE_MS))
        return [time_ms for time_ms in changes_ms if time_ms > now_ms]

    def _send_if_due(self, number: int, vertex: int) -> None:
        ledger, table = self._ledger, self._ledger.fleet.table
        taxi, node_of = ledger.taxis[ledger.taxi_ids[number]], ledger.city.roads.node_of
        if ledger.fleet.stop_rows(number) or node_of[ledger.fleet.points(number)["vertex"].item(-1)] == node_of[vertex]:
            return
        can_go = taxi.rostered and not (taxi.retired or taxi.silent or taxi.duty is Duty.BROKEN_DOWN)
        if can_go and self._places.spare_ms(table.taxis[number : number + 1], table) <= _SET_OUT_MS:
            taxis, stops = self._editor.schedule(number)
            taxis["target"], taxis["committed_ms"] = vertex, ledger.now_ms
            self._editor.repair(taxis, stops)


def _plain(row: RosterRow) -> str:
    """The same text in every release, unlike a `repr`."""
    values = *row.when, row.kind.value, row.driver_id, *(row.start_point or ("",)), *(row.end_point or ("",))
    return ",".join(map(str, values))


def _digest(lines: Sequence[str]) -> str:
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16]

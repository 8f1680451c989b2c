"""The taxis that have left the fleet. New ones take their numbers, so that no array grows with the days."""

import numpy as np

from mtshare_core.matching.recorded_state import RecordedState
from mtshare_core.model.records import NEVER_MS, with_room
from mtshare_core.model.taxis import Taxi


class Departures:
    """Knows since when each taxi has been out of service, or past the end of its shift."""

    def __init__(self) -> None:
        self._gone_since_ms = np.empty(0, np.int64)

    def note(self, taxi: Taxi) -> None:
        """Take in a taxi's new record."""
        self._gone_since_ms = with_room(self._gone_since_ms, taxi.number + 1)
        self._gone_since_ms[taxi.number] = _gone_since_ms(taxi)

    def number_for_new_taxi(self, state: RecordedState) -> int:
        """The lowest number of a taxi that is due to be forgotten and that no ride names, or else the next."""
        count, after_s = len(state.taxi_ids), state.settings.forget_taxis_s
        if after_s is None or not state.trusts_clock:
            return count
        due = np.flatnonzero(self._gone_since_ms[:count] <= state.now_ms - 1000 * after_s)
        if not len(due):
            return count
        named = {
            taxi_id for ride in state.rides.values() for taxi_id in (ride.taxi_id, *ride.declined_by, *ride.lost_by)
        }
        return next((int(number) for number in due if state.taxi_ids[number] not in named), count)


def _gone_since_ms(taxi: Taxi) -> int:
    """A roster, or a shift that is still to come, keeps a taxi. Journals before format 3 have no `changed_ms`."""
    if (taxi.rostered and not taxi.retired) or (not taxi.out_of_service and taxi.shift.end_ms is None):
        return NEVER_MS
    shift = () if taxi.retired else taxi.shift
    return max(taxi.changed_ms, taxi.placed_ms, *(time_ms or 0 for time_ms in shift))

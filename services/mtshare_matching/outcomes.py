"""Counts and times the answers to ride requests."""

import time
from collections import Counter, deque

from mtshare_core.matching.rides import Ride
from mtshare_core.matching.taxis import Duty, Plan, Taxi
from mtshare_matching.state import State
from mtshare_runtime.metrics import CANDIDATES, OUTCOMES, RESPONSE_SECONDS, TAXIS

_RECENT = 1000
_TAXI_STATES = ("silent", "broken_down", "off_duty", "occupied", "fetching", "vacant")


class Outcomes:
    def __init__(self) -> None:
        self._recent_s: deque[float] = deque(maxlen=_RECENT)

    def answered(self, ride: Ride, began: float) -> None:
        self._recent_s.append(took_s := time.perf_counter() - began)
        RESPONSE_SECONDS.observe(took_s)
        CANDIDATES.observe(ride.explanation.candidates)
        OUTCOMES.labels(ride.state.value, ride.reason.value if ride.reason else "").inc()

    def shed(self) -> None:
        OUTCOMES.labels("shed", "").inc()

    def percentile_s(self, share: float) -> float:
        return sorted(self._recent_s)[int(share * len(self._recent_s))] if self._recent_s else 0.0


def count_taxis(state: State | None) -> None:
    """Without a state, as on a standby, every count is 0."""
    counts = Counter(_state_of(taxi, state.plans.get(taxi.id)) for taxi in state.taxis.values()) if state else Counter()
    for name in _TAXI_STATES:
        TAXIS.labels(name).set(counts[name])


def _state_of(taxi: Taxi, plan: Plan | None) -> str:
    if taxi.silent:
        return "silent"
    if taxi.duty is not Duty.ON_DUTY:
        return str(taxi.duty.value)
    if plan is None or not plan.stops:
        return "vacant"
    return "occupied" if plan.aboard else "fetching"

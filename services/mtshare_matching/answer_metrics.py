"""Counts and times the answers to ride requests."""

import time
from collections import deque
from functools import cache

from prometheus_client import Counter

from mtshare_core.model.reasons import Reason
from mtshare_core.model.rides import Ride, RideState
from mtshare_runtime.metrics import CANDIDATES, OUTCOMES, RESPONSE_SECONDS

_RECENT = 1000


@cache
def _outcomes(state: RideState, reason: Reason | None) -> Counter:
    return OUTCOMES.labels(state.value, reason.value if reason else "")


class AnswerMetrics:
    def __init__(self) -> None:
        self._recent_s: deque[float] = deque(maxlen=_RECENT)

    def answered(self, ride: Ride, began: float) -> None:
        self._recent_s.append(took_s := time.perf_counter() - began)
        RESPONSE_SECONDS.observe(took_s)
        CANDIDATES.observe(ride.explanation.candidates)
        _outcomes(ride.state, ride.reason).inc()

    def shed(self) -> None:
        OUTCOMES.labels("shed", "").inc()

    def percentile_s(self, share: float) -> float:
        return sorted(self._recent_s)[int(share * len(self._recent_s))] if self._recent_s else 0.0

"""What came back to the riders, and the figures that follow from it."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import NDArray

from mtshare_core.compiled import Flags, Floats

ACCEPTED, REJECTED, SHED, FAILED = range(4)
"""Shed is a clear refusal, RESOURCE_EXHAUSTED. Failed is any other error, or no answer in time."""
_IN_A_ROW = 20


@dataclass(frozen=True)
class Answers:
    """One element a request. Seconds count from the start of the load."""

    due_s: Floats
    sent_s: Floats
    answered_s: Floats
    outcomes: NDArray[np.int8]

    @classmethod
    def awaited(cls, due_s: Floats) -> "Answers":
        """To be filled in. A request that gets no answer has failed."""
        return cls(due_s, np.zeros(len(due_s)), np.zeros(len(due_s)), np.full(len(due_s), FAILED, np.int8))

    @classmethod
    def end_to_end(cls, loads: Sequence["Answers"]) -> "Answers":
        """Several loads as one, in which each begins with the last answer of the one before."""
        ends_s = np.cumsum([load.answered_s.max() for load in loads])
        starts_s = np.repeat([0, *ends_s[:-1]], [len(load.due_s) for load in loads])
        due_s, sent_s, answered_s, outcomes = map(np.concatenate, zip(*map(astuple, loads), strict=True))
        return cls(starts_s + due_s, starts_s + sent_s, starts_s + answered_s, outcomes)

    def count(self, outcome: int) -> int:
        return int((self.outcomes == outcome).sum())

    def due_within(self, start_s: float, end_s: float) -> "Answers":
        chosen = (start_s <= self.due_s) & (self.due_s < end_s)
        return Answers(self.due_s[chosen], self.sent_s[chosen], self.answered_s[chosen], self.outcomes[chosen])

    @property
    def decided(self) -> Flags:
        return self.outcomes <= REJECTED

    @property
    def response_ms(self) -> Floats:
        """From when a request was due, so that a late sender hides nothing. One with no decision waits for ever."""
        return np.where(self.decided, (self.answered_s - self.due_s) * 1000, np.inf)

    @property
    def late_ms(self) -> Floats:
        """The sender's own share of `response_ms`."""
        return (self.sent_s - self.due_s) * 1000

    def percentile_ms(self, percent: float, decided_only: bool = False) -> float:
        times_ms = self.response_ms[self.decided] if decided_only else self.response_ms
        return float(np.percentile(times_ms, percent, method="inverted_cdf")) if len(times_ms) else np.inf

    def decisions_per_second(self) -> float:
        """Over the time from the first request to the last request or decision, so that a queue earns nothing."""
        end_s = max(self.due_s[-1], self.answered_s[self.decided].max(initial=0))
        return float(self.decided.sum() / (end_s - self.due_s[0]))

    def calm_from_s(self, limit_ms: float) -> float:
        """When the first of 20 requests in a row that were each decided within the limit was due."""
        prompt = self.response_ms <= limit_ms
        for first in range(len(prompt) - _IN_A_ROW + 1):
            if prompt[first : first + _IN_A_ROW].all():
                return float(self.due_s[first])
        return np.inf

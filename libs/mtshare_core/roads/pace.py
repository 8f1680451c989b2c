"""What real trips add to the map's times: a factor for the hour of the week, and the spread around the result."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import numpy as np

from mtshare_core.roads.hourly_pace import HOURLY_PACE

WEEKLY_PACE = "weekly_pace"
"""Among a calibrated city's facts: 168 multiples of the map's times, from Monday's midnight."""
SPREAD = "spread"
"""Among a calibrated city's facts: `expected_s`, and for each of those the `factors` at `QUANTILES`."""
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
WEEK_S = 7 * 86_400
DEFAULT_SIGMA = 0.3
"""Until a city has learned its spread, the log of real over expected time is normal, with this deviation."""
_EPOCH_WEEKDAY = 3
"""1 January 1970 was a Thursday."""
_NORMAL = NormalDist()


def second_of_week(local_s: Any) -> Any:
    """Seconds since Monday's midnight, for local time in seconds since 1970: a number or an array."""
    return (local_s + _EPOCH_WEEKDAY * 86_400) % WEEK_S


class WeeklyPace:
    """The factor on the map's times at each time of the week. A pace by hour of the day is repeated."""

    def __init__(self, facts: Mapping[str, Any], wanted: bool = True) -> None:
        self._factors: list[float] = facts.get(WEEKLY_PACE, facts.get(HOURLY_PACE, [])) if wanted else []

    def __bool__(self) -> bool:
        return bool(self._factors)

    def at(self, second_of_week: int) -> float:
        """The factor for a trip that starts at this second after Monday's local midnight; 1 if none is known.

        Each hour's factor holds at its middle, and the times between are blended, so that nothing jumps.
        """
        if not (factors := self._factors):
            return 1.0
        hour, seconds = divmod(second_of_week - 1800, 3600)
        before, after = factors[hour % len(factors)], factors[(hour + 1) % len(factors)]
        return before + (after - before) * seconds / 3600


class TimeSpread:
    """How far real trips stray from their expected times."""

    def __init__(self, facts: Mapping[str, Any]) -> None:
        self._scores = [_NORMAL.inv_cdf(quantile) for quantile in QUANTILES]
        default = {"expected_s": [1], "factors": [[math.exp(DEFAULT_SIGMA * score) for score in self._scores]]}
        spread = facts.get(SPREAD, default)
        self._log_expected_ms = np.log(np.array(spread["expected_s"]) * 1000.0)
        self._log_factors = np.log(spread["factors"])
        self._by_quantile: dict[float, Any] = {}

    def factor(self, expected_ms: float, quantile: float = 0.9) -> float:
        """The multiple of their expected time that this share of trips stay within.

        The expected time is the median, with the hour's pace in it. The quantile is clipped to 0.05 to 0.99.
        """
        if quantile not in self._by_quantile:
            score = _NORMAL.inv_cdf(min(max(quantile, QUANTILES[0]), QUANTILES[-1]))
            self._by_quantile[quantile] = np.array([np.interp(score, self._scores, row) for row in self._log_factors])
        return math.exp(np.interp(math.log(max(expected_ms, 1)), self._log_expected_ms, self._by_quantile[quantile]))

"""Scales with round ticks."""

import math
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

_DAY_S = 86_400
_CLOCK_STEPS_S = (5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)


class Axis(NamedTuple):
    title: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]
    """A label may have a second line."""

    def share(self, value: float) -> float:
        """How far along the axis a value lies, from 0 to 1."""
        return (value - self.low) / (self.high - self.low)


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is no less than `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)


def clock_step_s(least_s: float) -> int:
    """The shortest round stretch of time that is no less than `least_s`."""
    return next((step for step in _CLOCK_STEPS_S if step >= least_s), _DAY_S * math.ceil(least_s / _DAY_S))


def number_axis(title: str, low: float, high: float, finest: float = 0) -> Axis:
    """An axis from a round number to a round number, with ticks no closer than `finest`."""
    if high <= low:
        high = low + 1
    step = round_step(max((high - low) / 6, finest))
    decimals = max(0, -math.floor(math.log10(step)))
    values = [n * step for n in range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)]
    return Axis(title, values[0], values[-1], [(value, f"{value:,.{decimals}f}") for value in values])


def category_axis(title: str, labels: Sequence[str]) -> Axis:
    """An axis that has the labels at 0, 1, 2 and so on."""
    return Axis(title, -0.5, len(labels) - 0.5, list(enumerate(labels)))


def clock_axis(
    start: datetime, low_s: float, high_s: float, seconds_at: Callable[[datetime], float] | None = None
) -> Axis:
    """An axis of seconds since `start`, labelled in local time, and with dates if it runs past half a day.

    `seconds_at` gives the place of a local time, where the clocks may have been changed since the start.
    """
    step_s = clock_step_s(max((high_s - low_s) / 6.5, 60))
    form = "%H:%M" if step_s < _DAY_S else "%d %b" if step_s < 30 * _DAY_S else "%b %Y"
    offset_s, ticks, shown_day = seconds_into_day(start), [], None
    dated = step_s < _DAY_S and float(high_s) > _DAY_S / 2
    for number in range(math.floor((low_s + offset_s - 3600) / step_s), math.ceil((high_s + offset_s + 3601) / step_s)):
        local = start + timedelta(seconds=number * step_s - offset_s)
        if low_s <= (at := seconds_at(local) if seconds_at else (local - start).total_seconds()) <= high_s:
            ticks.append((at, f"{local:{form}}" + f"\n{local:%d %b}" * (dated and local.date() != shown_day)))
            shown_day = local.date()
    # The hour that a change of the clocks skips would fall on the next one's ticks.
    return Axis("Local time", low_s, high_s, list(dict(ticks).items()))


def seconds_into_day(moment: datetime) -> float:
    return (moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()

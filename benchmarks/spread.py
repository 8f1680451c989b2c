"""A figure that was measured several times."""

import math
import statistics
from collections.abc import Iterable
from typing import NamedTuple


class Spread(NamedTuple):
    median: float
    low: float
    high: float

    @classmethod
    def of(cls, values: Iterable[float]) -> "Spread":
        measured = list(values)
        return cls(statistics.median(measured), min(measured), max(measured))

    @classmethod
    def of_ratios(cls, above: Iterable[float], below: Iterable[float]) -> "Spread":
        """Divide within each round, so that a slow spell of the machine weighs on both sides of a ratio."""
        return cls.of(first / second for first, second in zip(above, below, strict=True))

    def show(self, unit: str = "") -> str:
        middle = rounded(self.median) + unit
        return middle if self.low == self.high else f"{middle} ({rounded(self.low)}–{rounded(self.high)})"


def rounded(value: float) -> str:
    """Three significant digits, but never fewer than the whole number has."""
    if not math.isfinite(value):
        return "∞"
    if value == 0:
        return "0"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"

"""Paired differences between variants. Repeat N of each has the same seed, taxis and trips, so the two are a pair."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, stdev
from typing import NamedTuple

CONFIDENCE = 0.95
PAIRED_FIGURES = (
    *("served", "direct_hours_served", "mean_wait_s", "mean_detour_s", "driven_km", "empty_km"),
    *("fares", "cost_per_ride"),
)


class Difference(NamedTuple):
    """The mean of the differences within the pairs, and its confidence interval by Student's t."""

    mean: float
    low: float
    high: float
    pairs: int


def paired_difference(
    runs: Sequence[Mapping[str, float]], against: Sequence[Mapping[str, float]], name: str
) -> Difference | None:
    """By how much a figure is higher in some runs than in others. None unless at least two pairs have it."""
    pairs = zip(runs, against, strict=True)
    gaps = [ours[name] - theirs[name] for ours, theirs in pairs if name in ours and name in theirs]
    if len(gaps) < 2:
        return None
    from scipy.special import stdtrit  # It is slow to load, and a single repeat does without.

    mean = fmean(gaps)
    half = float(stdtrit(len(gaps) - 1, (1 + CONFIDENCE) / 2)) * stdev(gaps) / math.sqrt(len(gaps))
    return Difference(mean, mean - half, mean + half, len(gaps))

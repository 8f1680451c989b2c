"""Fits a map's times to past trips, and measures the fit on days that it has not seen."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mtshare_core.compiled import Flags, Floats, Ints, Longs
from mtshare_core.model.errors import InvalidFieldError, plain_number
from mtshare_core.model.history import History
from mtshare_core.roads.hourly_pace import BELIEVABLE
from mtshare_core.roads.hub_labelling import MAX_TABLE_VERTICES
from mtshare_core.roads.network import RoadNetwork
from mtshare_core.roads.node_times import quickest_trips
from mtshare_core.roads.pace import SPREAD, WEEKLY_PACE, TimeSpread
from mtshare_core.roads.travel_times import TravelTimes
from mtshare_io.errors import counted

_FEWEST_TRIPS = 10
_MOST_TRIPS = 300_000
_HELD_BACK_ONE_IN = 5
_ROUNDS = 4
_UNITS_MS = (100, 200, 250, 500, 1000)


class Calibration(NamedTuple):
    """How a fit went. The fields with defaults are absent from a city of format 1."""

    time_factor: float
    """The median of real time over the map's, on the trips that were fitted."""
    fitted: int
    held_back: int
    error_before: float
    """On the trips held back: the median of the error over the real time."""
    error_after: float
    error_before_s: float
    """On the same trips: the median error."""
    error_after_s: float
    held_back_days: int = 0
    """0 if the history has too few days to spare any, so that trips were held back at random."""
    within_p90: float | None = None
    """The share of the trips held back that took no longer than the time for nine in ten."""
    by_road: bool = False
    weekly_pace: list[float] | None = None
    spread: dict[str, Any] | None = None

    def facts(self) -> dict[str, Any]:
        """For `City.facts`."""
        report = self._asdict()
        learned = {WEEKLY_PACE: report.pop("weekly_pace"), SPREAD: report.pop("spread")}
        return learned | {"calibration": report}

    @classmethod
    def of(cls, facts: Mapping[str, Any]) -> "Calibration":
        """From a calibrated city's facts."""
        return cls(**facts["calibration"], weekly_pace=facts.get(WEEKLY_PACE), spread=facts.get(SPREAD))

    def __str__(self) -> str:
        days = f" ({counted(self.held_back_days, 'whole day')})" if self.held_back_days else ""
        text = (
            f"times × {self.time_factor:.2f}, from {self.fitted:,} trips. On {self.held_back:,} held back{days}, the "
            f"median error is {_percent(self.error_after)} ({self.error_after_s:.0f} s); "
            f"it was {_percent(self.error_before)} ({self.error_before_s:.0f} s)"
        )
        if self.within_p90 is None:
            return text
        roads = "Each road has its own factor" if self.by_road else "The trips support only one factor for all roads"
        pace = self.weekly_pace or [1.0]
        hours = f", and the hour of the week makes it × {min(pace):.2f} to {max(pace):.2f}" * (min(pace) < max(pace))
        return f"{text}; {self.within_p90:.0%} were within the time for nine in ten. {roads}{hours}"


def calibrate(
    roads: RoadNetwork,
    times: TravelTimes,
    history: History,
    seed: int,
    progress: Callable[[float], None] = lambda _: None,
) -> tuple[RoadNetwork, Calibration]:
    """The roads with fitted times. The trips held back are measured first, and then join the last round of the fit."""
    # These are slow to load, and describing a city needs none of them.
    from threadpoolctl import threadpool_limits

    from mtshare_core.roads.calibration.spread import learn_spread
    from mtshare_core.roads.calibration.time_fit import TimeFit

    rng = np.random.default_rng(seed)
    trips = rng.permutation(_timed_trips(roads, history))[:_MOST_TRIPS]
    held, held_days = _hold_back(history.day[trips], rng)
    real_ms = history.duration_ms[trips].astype(np.float64)
    map_ms = quickest_trips(roads, times, history.origin[trips], history.destination[trips]).time_ms.astype(np.float64)
    factor = round(float(np.median((real_ms / map_ms)[~held])), 4)
    if not BELIEVABLE[0] <= factor <= BELIEVABLE[1]:
        raise InvalidFieldError(
            "calibrate",
            f"the history's trips take {plain_number(factor)} times what the map says. Are its durations in seconds?",
        )
    # Threads would add up sums in an order that differs from machine to machine.
    with threadpool_limits(1):
        fit = TimeFit(roads, times, history, factor)
        fit.set_trust(trips[~held])
        for done in range(_ROUNDS if fit.varies else 1):
            progress((done + 1) / (_ROUNDS + 2))
            fit.improve(trips[~held])
        expected_ms = fit.expected_ms(trips)
        progress((_ROUNDS + 1) / (_ROUNDS + 2))
        fit.improve(trips)
    progress(1.0)

    errors = np.log(real_ms / expected_ms)
    trial = TimeSpread({SPREAD: learn_spread(expected_ms[~held], errors[~held])})
    p90_ms = [time_ms * trial.factor(time_ms, 0.9) for time_ms in expected_ms[held].tolist()]
    errors[~held] *= _optimism(errors, held, history.day[trips])
    (before, before_s), (after, after_s) = (_errors(ms[held], real_ms[held]) for ms in (map_ms, expected_ms))
    calibration = Calibration(
        *(factor, int((~held).sum()), int(held.sum()), before, after, before_s, after_s, held_days),
        within_p90=round(float(np.mean(real_ms[held] <= p90_ms)), 4),
        by_road=fit.varies,
        weekly_pace=fit.weekly_pace.clip(*BELIEVABLE).round(3).tolist(),
        spread=learn_spread(expected_ms, errors),
    )
    return fit.fitted_roads(_unit_ms(roads, fit.longest_ms)), calibration


def _timed_trips(roads: RoadNetwork, history: History) -> Longs:
    timed = np.flatnonzero(
        (history.duration_ms > 0) & (roads.node_of[history.origin] != roads.node_of[history.destination])
    )
    if len(timed) < _FEWEST_TRIPS:
        raise InvalidFieldError(
            "calibrate",
            f"needs {_FEWEST_TRIPS} trips with a duration, and the history has {len(timed)}. "
            "Name the column with --column dropoff_time=NAME or --column duration=NAME (seconds).",
        )
    return timed


def _hold_back(day: Ints, rng: np.random.Generator) -> tuple[Flags, int]:
    """Whole days that have about a fifth of the trips, and their number; or else a fifth of the trips, and 0."""
    days, counts = np.unique(day, return_counts=True)
    wanted, chosen, total = len(day) // _HELD_BACK_ONE_IN, [], 0
    for row in rng.permutation(len(days)).tolist():
        if total < wanted and total + counts[row] <= (len(day) // 2 + 1 if total < wanted / 2 else 1.25 * wanted):
            chosen.append(days[row])
            total += counts[row]
    return (np.isin(day, chosen), len(chosen)) if total >= wanted / 2 else (np.arange(len(day)) < wanted, 0)


def _optimism(errors: Floats, held: Flags, day: Ints) -> float:
    """How many times wider the errors are on trips that the fit has not seen, leaving aside slow and quick days."""
    row = np.unique(day, return_inverse=True)[1]
    bounded = errors.clip(-1, 1)
    within_day = np.abs(bounded - (np.bincount(row, bounded) / np.bincount(row))[row])
    return float(np.clip(within_day[held].mean() / max(within_day[~held].mean(), 1e-6), 1, 1.5))


def _unit_ms(roads: RoadNetwork, longest_ms: float) -> int:
    """A small city's times are rounded so that its table of all pairs holds them in 16 bits, with room for closures."""
    fitting = (unit_ms for unit_ms in _UNITS_MS if unit_ms << 16 > 2 * longest_ms + 3_600_000)
    return next(fitting, 1) if len(roads) <= MAX_TABLE_VERTICES else 1


def _errors(map_ms: Floats, real_ms: Floats) -> tuple[float, float]:
    errors_ms = np.abs(map_ms - real_ms)
    return round(float(np.median(errors_ms / real_ms)), 4), round(float(np.median(errors_ms)) / 1000, 1)


def _percent(share: float) -> str:
    return f"{round(100 * share, 1):g}%"

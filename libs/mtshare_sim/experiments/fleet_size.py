"""The search for the smallest fleet that serves a share of the requests."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mtshare_core.model.errors import InvalidFieldError, plain_number
from mtshare_io.tables import Trips
from mtshare_sim.experiments.results import Outcome, Results
from mtshare_sim.experiments.runner import run_experiment
from mtshare_sim.experiments.variants import grid
from mtshare_sim.report import wording
from mtshare_sim.run import FIGURES_ONLY, Progress
from mtshare_sim.run_result import Reporting
from mtshare_sim.scenario import Scenario

_HOUR_MS = 3_600_000
_BEYOND_ANY_FLEET = {
    "rejections_outside_service_area": "trips outside the service area",
    "rejections_no_stop_nearby": "trips with no stop nearby",
    "rejections_limits_too_tight": "limits on the time aboard that no drive can keep",
    "rejections_expired": "bookings for a time that cannot be met",
    "rejections_refused_by_policy": "the policy's own refusals",
    "obstacles_lacks_features": "features that no taxi has",
    "obstacles_too_few_seats": "parties too large for a taxi",
    "obstacles_too_few_wheelchair_places": "too few wheelchair places",
    "obstacles_too_few_luggage_places": "too few luggage places",
}
"""The requests that more taxis of the same kind would not serve, by the figure that counts them."""


class Cap(NamedTuple):
    """About the greatest share that any number of taxis would serve, and what keeps it down, in words."""

    share: float
    causes: str

    def __str__(self) -> str:
        return f"More taxis will not do it: the share is capped at about {self.share:.0%} by {self.causes}."


class Sizing(NamedTuple):
    """The result of a search for the fleet that serves the share `target`."""

    target: float
    fleet: int | None
    """None if all the scenario's taxis fall short."""
    results: Results
    """Every fleet tried, smallest first."""

    @property
    def outcome(self) -> Outcome:
        """That of the fleet found, or else of the largest."""
        outcomes = self.results.outcomes
        return next((outcome for outcome in outcomes if outcome.variant["fleet"] == self.fleet), outcomes[-1])

    @property
    def cap(self) -> Cap | None:
        """What puts the target out of reach of any fleet, if something does."""
        if self.fleet is not None:
            return None
        means = {name: spread.mean for name in self.results.figure_names if (spread := self.outcome.spread(name))}
        refused = {cause: means.get(name, 0) for name, cause in _BEYOND_ANY_FLEET.items()}
        withdrawn = {
            "riders' own cancellations": means["cancelled"] - means.get("cancelled_by_fleet", 0),
            "no-shows": means["no_shows"],
            "riders who decline their quote": means.get("declined", 0),
        }
        # Only a rider who is offered a ride can withdraw, so a larger fleet would meet them at the same rate.
        staying = 1 - sum(withdrawn.values()) / max(means["served"] + sum(withdrawn.values()), 1e-9)
        share = staying * (1 - sum(refused.values()) / means["requests"])
        causes = sorted((refused | withdrawn).items(), key=lambda cause: -cause[1])
        named = " and ".join(f"{cause} ({wording.count(count)})" for cause, count in causes if count)
        return Cap(share, named) if share < self.target else None


def find_fleet_size(
    scenario: Scenario,
    target: float,
    folder: Path,
    repeats: int = 1,
    jobs: int | None = None,
    progress: Progress | None = None,
    reporting: Reporting = FIGURES_ONLY,
    dask: str | None = None,
) -> Sizing:
    """Search among the first N of the scenario's taxis, judging each N by its mean over the repeats."""
    if not 0 < target <= 1:
        raise InvalidFieldError(
            "serve", f"{plain_number(target)} is not a share. Give one above 0 and up to 1, such as 0.95."
        )
    tried: dict[int, Outcome] = {}

    def shares_served(fleets: Sequence[int]) -> dict[int, float]:
        stage = f"Trying {' and '.join(f'{fleet:,}' for fleet in fleets)} taxis"
        shown = progress and (lambda _, share: progress(stage, share))
        results = run_experiment(scenario, grid(fleet=fleets), folder, repeats, jobs, False, shown, reporting, dask)
        tried.update(zip(fleets, results.outcomes, strict=True))
        return {fleet: tried[fleet].mean("served_share") for fleet in fleets}

    fleet = smallest_enough(shares_served, target, max(busiest_hour(scenario.trips) // 40, 1), len(scenario.taxis))
    results = Results(scenario, [tried[size] for size in sorted(tried)])
    results.write(folder, {"serve": target, "fleet": fleet})
    return Sizing(target, fleet, results)


def busiest_hour(trips: Trips) -> int:
    """The most requests in any sixty minutes."""
    return int((np.searchsorted(trips.release_ms, trips.release_ms + _HOUR_MS) - np.arange(len(trips))).max())


def smallest_enough(
    measure: Callable[[Sequence[int]], Mapping[int, float]], target: float, guess: int, most: int
) -> int | None:
    """A size that reaches the target while one less does not, and no smaller one that was tried does.

    It doubles until one is enough, then cuts the gap in three. Each round measures two sizes however many cores
    there are, since the share served is not quite monotone and the answer must not depend on the machine.
    """
    short, enough = 0, None
    while short < (most if enough is None else enough - 1):
        if enough is None:
            sizes = {min(max(2 * short, guess) * factor, most) for factor in (1, 2)}
        else:
            sizes = {short + max((enough - short) * third // 3, 1) for third in (1, 2)}
        for size, share in sorted(measure(sorted(sizes)).items()):
            if share >= target:
                enough = size
                break
            short = size
    return enough

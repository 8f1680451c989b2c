"""Running a scenario."""

import dataclasses
import gc
from collections.abc import Callable

import numpy as np

from mtshare_core.compiled import Ints
from mtshare_core.matching.tracker_warm_up import warm_up_tracker
from mtshare_core.matching.warm_up import warm_up
from mtshare_sim.areas import area_table, locate
from mtshare_sim.dispatch import Dispatch, LocalDispatch, Timings
from mtshare_sim.duty import with_shift_events
from mtshare_sim.figures import at_rates, driving_saved, summarise
from mtshare_sim.played import Played
from mtshare_sim.run_result import Reporting, Run, Tracks
from mtshare_sim.run_tables import fleet_table, ride_table
from mtshare_sim.scenario import Scenario
from mtshare_sim.world import World

Progress = Callable[[str, float], None]

UNSHARED_POLICY = "no-sharing"
FIGURES_ONLY = Reporting()
_BASELINE_FIGURES = (
    *("served", "direct_hours_served", "mean_wait_s", "driven_hours", "driven_km", "empty_km", "direct_km_served"),
    *("km_per_direct_km", "rides_per_taxi_hour", "cost", "cost_per_ride", "co2_kg", "co2_g_per_ride"),
    *("fares", "mean_fare", "income_per_taxi_hour", "income_per_km"),
)
_PLAYBACK_STEPS, _PLAYBACK_TAXIS = 300_000, 300


def simulate(scenario: Scenario, progress: Progress | None = None, reporting: Reporting = FIGURES_ONLY) -> Run:
    """Run a scenario in this process, and then its baseline if that is asked for."""
    load_kernels(scenario)
    run = play(scenario, LocalDispatch(scenario.city, scenario.settings, scenario.rules), progress, reporting=reporting)
    return with_baseline(run, progress)


def load_kernels(scenario: Scenario) -> None:
    """Load, or the first time compile, the dispatcher's kernels, so that no timed decision waits for that."""
    warm_up(scenario.city, scenario.settings)
    if scenario.needs_gps:
        warm_up_tracker(scenario.city)


def play(
    scenario: Scenario,
    dispatch: Dispatch,
    progress: Progress | None = None,
    report_every_ms: int = 0,
    reporting: Reporting = FIGURES_ONLY,
) -> Run:
    """Run a scenario against any dispatcher. With `report_every_ms`, even an untroubled fleet sends GPS reports."""
    world = World(scenario, dispatch, report_every_ms, tracked_taxis(scenario, reporting).tolist())
    # A run makes no cycles, and the collector would only stall decisions while it walks the log.
    collecting = gc.isenabled()
    gc.disable()
    try:
        world.run(progress or (lambda *_: None))
        return conclude(scenario, world, dispatch.timings(), reporting)
    finally:
        if collecting:
            gc.enable()


def tracked_taxis(scenario: Scenario, reporting: Reporting) -> Ints:
    """The rows of the taxis whose paths are to be kept: all for --tracks, an even sample for a large playback."""
    count = fleet = len(scenario.taxis)
    if not reporting.options.tracks:
        # No taxi drives all the time; nor does a fleet drive for much more than half an hour for each request.
        driving_ms = min(scenario.trips.release_ms.max(initial=0) + 600_000, len(scenario.trips) * 1_800_000 / fleet)
        steps_each = max(driving_ms / scenario.city.roads.travel_ms.mean(), 1)
        count = min(max(int(_PLAYBACK_STEPS / steps_each), _PLAYBACK_TAXIS), fleet) * reporting.playback
    return np.linspace(0, fleet, count, endpoint=False).astype(np.int32)


def conclude(scenario: Scenario, world: Played, timings: Timings, reporting: Reporting = FIGURES_ONLY) -> Run:
    """The tables and figures of a world that has been run."""
    events = with_shift_events(scenario, world.log.table(scenario.city.roads))
    areas, area_of_trip = locate(scenario.city.roads, scenario.trips.pickup, reporting.zones)
    rides = ride_table(scenario, world, events).with_columns(area_of_trip)
    fleet = fleet_table(scenario, world, rides, events)
    summary = summarise(scenario, world, events, rides, fleet, timings)
    summary |= at_rates(summary, reporting.options.rates)
    tracked, steps = tracked_taxis(scenario, reporting), world.track()
    tracks = Tracks(tracked, world.starts[tracked], steps.take(np.argsort(steps["taxi"], kind="stable")))
    return Run(scenario, events, rides, summary, fleet, area_table(areas, rides), areas, tracks, reporting)


def with_baseline(run: Run, progress: Progress | None = None) -> Run:
    """If its options ask for it, add the figures of the same scenario played with unshared taxis."""
    scenario, options = run.scenario, run.reporting.options
    if not options.baseline or scenario.settings.policy == UNSHARED_POLICY:
        return run
    settings = dataclasses.replace(scenario.settings, policy=UNSHARED_POLICY)
    shown = progress and (lambda _, share: progress("Playing them unshared", share))
    unshared = simulate(dataclasses.replace(scenario, settings=settings), shown).summary
    unshared |= at_rates(unshared, options.rates)
    figures = {name: unshared[name] for name in _BASELINE_FIGURES if name in unshared}
    return dataclasses.replace(
        run, summary=run.summary | {"unshared": figures, "driving_saved": driving_saved(run.summary, unshared)}
    )

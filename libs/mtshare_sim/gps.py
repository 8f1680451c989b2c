"""What the simulated taxis' GPS units send."""

import math

import numpy as np

from mtshare_core.compiled import Floats, Ints, Longs, Records, kernel
from mtshare_core.model.records import NEVER_MS
from mtshare_core.model.reports import Reports
from mtshare_core.roads.lines import Lines, lines_of, pose_at
from mtshare_core.roads.network import Graph, RoadNetwork, edge_between
from mtshare_sim.drivers import Drivers
from mtshare_sim.phones import Phones
from mtshare_sim.scenario import RandomStream, Scenario
from mtshare_sim.tracker_habits import SENT, FrozenFixes, Headings, Jumps, Outages, SlowReports, clock_errors_ms

_DROPOUT_MS = 120_000, 600_000
_DELAY_MS = 1_000, 45_000
_HEADING_NOISE_DEG_PER_M = 0.7


class Gps:
    """Makes the fleet's GPS reports, with the noise and faults asked for. Times count from the start of the run."""

    def __init__(self, scenario: Scenario, drivers: Drivers) -> None:
        self._roads, self._troubles, self._start_ms = scenario.city.roads, scenario.troubles, scenario.start_ms
        self._lines, self._drivers, self._ids = lines_of(self._roads), drivers, np.array(drivers.ids, object)
        self._rng = scenario.rng(RandomStream.GPS)
        self._dropout_from_ms = scenario.failure_times_ms(RandomStream.DROPOUTS, self._troubles.dropout_share)
        self._dropout_until_ms = self._dropout_from_ms + self._rng.integers(*_DROPOUT_MS, len(drivers.ids))
        self._delayed, self._phones = np.empty(0, SENT), Phones(scenario)
        self._headings, self._slow, self._outages = Headings(scenario), SlowReports(scenario), Outages(scenario)
        self._jumps, self._frozen, self._clock_ms = Jumps(scenario), FrozenFixes(scenario), clock_errors_ms(scenario)

    def use_roads(self, roads: RoadNetwork) -> None:
        """The taxis drive on these from now on."""
        self._roads, self._lines = roads, lines_of(roads)

    def reports(self, now_ms: int) -> Reports:
        """The reports that reach the dispatcher now."""
        sent = self._read(now_ms)
        self._jumps.spoil(sent)
        self._headings.spoil(sent)
        self._frozen.spoil(sent, self._drivers.driving.state.taxis["next_ms"] == NEVER_MS, now_ms)
        if self._troubles.dropout_share or self._troubles.offline_share:
            dropped = (self._dropout_from_ms <= now_ms) & (now_ms < self._dropout_until_ms)
            sent = sent[~(dropped | self._phones.offline(now_ms))]
        sent = self._outages.pass_on(self._slow.due(sent, now_ms), now_ms)
        if self._troubles.gps_fault_share:
            sent = self._with_faults(sent, now_ms)
        points, heading_deg = self._roads.projection.degrees(sent["xy_m"]), sent["heading_deg"].copy()
        stamps_ms = np.maximum(self._start_ms + sent["made_ms"] + self._clock_ms[sent["taxi"]], 0)
        return Reports(self._ids[sent["taxi"]].tolist(), points, heading_deg, stamps_ms, sent["accuracy_m"].copy())

    def _read(self, now_ms: int) -> Records:
        taxis, legs = self._drivers.driving.state[:2]
        poses, noise_m = np.empty((len(taxis), 3)), self._troubles.gps_noise
        _locate(self._roads.forward, self._lines, self._roads.xy_m, taxis, legs, now_ms, poses)
        if noise_m:
            poses += self._rng.standard_normal(poses.shape) * (noise_m, noise_m, noise_m * _HEADING_NOISE_DEG_PER_M)
        sent = np.empty(len(taxis), SENT)
        sent["taxi"], sent["made_ms"], sent["accuracy_m"] = np.arange(len(taxis)), now_ms, np.nan
        sent["xy_m"], sent["heading_deg"] = poses[:, :2], poses[:, 2].round() % 360
        return sent

    def _with_faults(self, sent: Records, now_ms: int) -> Records:
        """Of the faulty reports, a third come now and again later, a third only later, and a third never."""
        fault: Longs = (3 * self._rng.random(len(sent)) / self._troubles.gps_fault_share).clip(max=3).astype(np.int64)
        delayed = sent[fault < 2]
        delayed["due_ms"] = now_ms + self._rng.integers(*_DELAY_MS, len(delayed))
        due = self._delayed["due_ms"] <= now_ms
        arriving = np.concatenate([sent[fault % 3 == 0], self._delayed[due]])
        self._delayed = np.concatenate([self._delayed[~due], delayed])
        return arriving


@kernel
def _locate(graph: Graph, lines: Lines, xy_m: Floats, taxis: Records, legs: Ints, now_ms: int, poses: Floats) -> None:
    """Write each taxi's metres east and north, and its heading, which a standing taxi has not."""
    for number in range(len(taxis)):
        taxi, pose = taxis[number], poses[number]
        vertex = legs[number, taxi.cursor]
        pose[0], pose[1], pose[2] = xy_m[vertex, 0], xy_m[vertex, 1], math.nan
        if taxi.next_ms != NEVER_MS:
            edge = edge_between(graph, vertex, legs[number, taxi.cursor + 1])
            pose[0], pose[1], east, north = pose_at(
                lines, edge, (now_ms - taxi.reached_ms) / (taxi.next_ms - taxi.reached_ms)
            )
            if east != 0 or north != 0:
                pose[2] = math.degrees(math.atan2(east, north))

"""What the simulated taxis' GPS units send."""

import numpy as np

from mtshare_core.indexing.reports import Reports
from mtshare_core.records import NEVER_MS
from mtshare_sim.drivers import Drivers
from mtshare_sim.scenario import Scenario


class Gps:
    def __init__(self, scenario: Scenario, drivers: Drivers, start_ms: int) -> None:
        self._roads, self._drivers, self._start_ms = scenario.city.roads, drivers, start_ms

    def reports(self, now_ms: int) -> Reports:
        cabs, legs = self._drivers.driving.streets[:2]
        rows, moving = np.arange(len(cabs)), cabs["next_ms"] != NEVER_MS
        behind = self._roads.xy_m[legs[rows, cabs["cursor"]]]
        along = self._roads.xy_m[legs[rows, cabs["cursor"] + moving]] - behind
        share = (now_ms - cabs["reached_ms"]) / (cabs["next_ms"] - cabs["reached_ms"])
        points = self._roads.projection.degrees(behind + along * share[:, None])
        heading_deg = np.where(moving, np.degrees(np.arctan2(along[:, 0], along[:, 1])) % 360, np.nan)
        return Reports(self._drivers.ids, points, heading_deg, np.full(len(cabs), self._start_ms + now_ms))

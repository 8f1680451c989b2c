"""Holding GPS reports against plans, and telling the dispatcher what it does not know."""

import numpy as np

from mtshare_core.city import City
from mtshare_core.indexing.reports import Reports
from mtshare_core.matching.commands import News, TaxiSeen
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.shifts import MAX_TAXI_SNAP_M


class Tracker:
    def __init__(self, city: City, ledger: Ledger) -> None:
        self._city, self._ledger = city, ledger
        self._last: dict[str, tuple[float, float, float, int]] = {}

    def observe(self, reports: Reports, now_ms: int) -> list[News]:
        news: list[News] = []
        vertices = self._city.snapper.nearest_many(reports.points, MAX_TAXI_SNAP_M).tolist()
        for row, (taxi_id, vertex) in enumerate(zip(reports.ids, vertices, strict=True)):
            if vertex >= 0:
                lon, lat = reports.points[row].tolist()
                self._last[taxi_id] = lon, lat, reports.heading_deg.item(row), now_ms
                if taxi_id not in self._ledger.taxis:
                    news.append(TaxiSeen(taxi_id, vertex, now_ms, -1))
        return news

    def sweep(self, now_ms: int) -> list[News]:
        return []

    def positions(self) -> Reports:
        """The last report accepted from each taxi."""
        rows = np.array(list(self._last.values()), np.float64).reshape(-1, 4)
        return Reports(list(self._last), rows[:, :2], rows[:, 2], rows[:, 3].astype(np.int64))

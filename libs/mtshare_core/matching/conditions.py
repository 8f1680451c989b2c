"""The `Outlook` that goes with every call to the index and the router, kept up to date in place."""

import math

import numpy as np

from mtshare_core.records import EVEN_PACE, MAX_DISPLACED, TERMS, Choice, Outlook, Planner, Search
from mtshare_core.settings import DAY_S, DispatchSettings

_DISPLACED = 6
_SCHEMES = {
    "no-sharing": (Search.VACANT, Choice.NEAREST_VACANT, Planner.SHORTEST),
    "t-share": (Search.DUAL_SIDE, Choice.FIRST_VALID, Planner.SHORTEST),
    "pgreedydp": (Search.IN_REACH, Choice.LEAST_DRIVING, Planner.SHORTEST),
    "mt-share": (Search.MOBILITY, Choice.LEAST_DRIVING, Planner.SHORTEST),
    "mt-share-pro": (Search.MOBILITY, Choice.LEAST_DRIVING, Planner.PROBABILISTIC),
    "mt-share-plus": (Search.IN_REACH, Choice.LOOK_AHEAD, Planner.SHORTEST),
}


class Conditions:
    def __init__(self, settings: DispatchSettings, partitions: int) -> None:
        search, choice, planner = _SCHEMES[settings.policy]
        if choice is Choice.LOOK_AHEAD and not settings.look_ahead:
            choice = Choice.LEAST_DRIVING
        self.planner = planner if settings.routing is None else Planner[settings.routing.upper()]
        self.terms = np.zeros(1, TERMS)
        self.outlook = Outlook(self.terms, np.zeros(2 * partitions))
        self.terms["search"], self.terms["choice"], self.terms["planner"] = search, choice, self.planner
        self.terms["horizon_ms"], self.terms["freeze_ms"] = settings.horizon_s * 1000, settings.freeze_s * 1000
        self.terms["min_cosine"], self.terms["spare_cost"] = settings.min_cosine, settings.spare_cost
        self.terms["range_m"] = settings.range_m or 0
        if settings.policy == "mt-share-plus" and settings.replan:
            self.terms["displace"] = min(math.ceil(_DISPLACED * settings.effort), MAX_DISPLACED)
        self._now_ms, self._second_of_day = self.terms["now_ms"], self.terms["second_of_day"]
        self.now_ms = 0
        self.utc_offset_s = 0
        self.set_pace(EVEN_PACE)

    @property
    def second_of_day(self) -> int:
        return (self.now_ms // 1000 + self.utc_offset_s) % DAY_S

    def set_time(self, now_ms: int) -> None:
        self._now_ms[0] = self.now_ms = now_ms
        self._second_of_day[0] = self.second_of_day

    def set_pace(self, pace: int) -> None:
        self.terms["pace"] = self.pace = pace

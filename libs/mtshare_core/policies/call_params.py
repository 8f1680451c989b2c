"""The `RoutingInputs` that goes with every call to the index and the router, kept up to date in place."""

import numpy as np

from mtshare_core.model.records import CALL_PARAMS, MAP_PACE, Planner, Pricing, RoutingInputs, Search
from mtshare_core.model.settings import DAY_S, DispatchSettings
from mtshare_core.policies.price_weights import DOOR_TO_DOOR, WITH_WALKING, PriceWeights
from mtshare_core.roads.pace import second_of_week


class CallParams:
    """The clock, the pace and the settings, as the one `CALL_PARAMS` record that kernels read."""

    def __init__(
        self,
        search: Search,
        pricing: Pricing,
        planner: Planner,
        settings: DispatchSettings,
        partitions: int,
        *,
        shares: bool,
        takes_first: bool,
    ) -> None:
        if pricing is Pricing.LOOK_AHEAD and not settings.look_ahead:
            pricing = Pricing.LEAST_DRIVING
        self.planner = planner if settings.routing is None else Planner[settings.routing.upper()]
        self.params = np.zeros(1, CALL_PARAMS)
        self.inputs = RoutingInputs(self.params, np.zeros(2 * partitions))
        self.params["search"], self.params["pricing"], self.params["planner"] = search, pricing, self.planner
        self.params["shares"], self.params["takes_first"] = shares, takes_first
        self.params["horizon_ms"], self.params["freeze_ms"] = settings.horizon_s * 1000, settings.freeze_s * 1000
        self.params["min_cosine"], self.params["spare_cost"] = settings.min_cosine, settings.spare_cost
        self.params["range_m"] = settings.range_m or 0
        self.params["reserve_ms"] = settings.reserve_s * 1000
        self.set_weights(WITH_WALKING if settings.walk_m else DOOR_TO_DOOR)
        self._now_ms, self._second_of_day = self.params["now_ms"], self.params["second_of_day"]
        self.now_ms = 0
        self.utc_offset_s = 0
        self.set_pace(MAP_PACE)

    @property
    def second_of_day(self) -> int:
        """The local time of day."""
        return (self.now_ms // 1000 + self.utc_offset_s) % DAY_S

    @property
    def second_of_week(self) -> int:
        """The local time since Monday's midnight."""
        return int(second_of_week(self.now_ms // 1000 + self.utc_offset_s))

    def set_weights(self, weights: PriceWeights) -> None:
        """Price bids by these weights."""
        for name, value in weights._asdict().items():
            self.params[name] = value

    def set_time(self, now_ms: int) -> None:
        """Move the clock."""
        self._now_ms[0] = self.now_ms = now_ms
        self._second_of_day[0] = self.second_of_day

    def set_pace(self, pace: int) -> None:
        """Expect a second on the map to take this many milliseconds."""
        self.params["pace"] = self.pace = pace

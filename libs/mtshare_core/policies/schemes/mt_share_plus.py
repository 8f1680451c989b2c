"""The default scheme. docs/internals/method.md describes its parts."""

from mtshare_core.model.records import Planner, Pricing, Search
from mtshare_core.policies.cruising import Cruising
from mtshare_core.policies.hail_patrols import HailPatrols
from mtshare_core.policies.matchers import NearestFirstMatcher
from mtshare_core.policies.rebalancing import Rebalancing
from mtshare_core.policies.replanning import RoomMakingMatcher, ScheduleImprover
from mtshare_core.policies.scheme import Scheme

SCHEME = Scheme(
    summary="Prices each insertion by the room that it uses up, moves waiting riders, and sends idle taxis to demand.",
    search=Search.IN_REACH,
    pricing=Pricing.LOOK_AHEAD,
    planner=Planner.SHORTEST,
    chooser=lambda context: RoomMakingMatcher(context, NearestFirstMatcher(context)),
    tasks=(ScheduleImprover, Rebalancing, Cruising, HailPatrols),
    forecast_every_ms=10_000,
)

"""T-Share (Ma, Zheng and Wolfson), as the paper compares with it."""

from mtshare_core.model.records import Planner, Pricing, Search
from mtshare_core.policies.scheme import Scheme

SCHEME = Scheme(
    summary="Searches a grid outward from both ends of the trip, and takes the first taxi that fits.",
    search=Search.DUAL_SIDE,
    pricing=Pricing.LEAST_DRIVING,
    planner=Planner.SHORTEST,
    takes_first=True,
)

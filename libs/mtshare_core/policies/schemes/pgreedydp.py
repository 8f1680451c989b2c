"""pGreedyDP (Tong and others): cheapest insertion over the whole fleet."""

from mtshare_core.model.records import Planner, Pricing, Search
from mtshare_core.policies.scheme import Scheme

SCHEME = Scheme(
    summary="Inserts each ride where it adds the least driving, among all the taxis in reach.",
    search=Search.IN_REACH,
    pricing=Pricing.LEAST_DRIVING,
    planner=Planner.SHORTEST,
)

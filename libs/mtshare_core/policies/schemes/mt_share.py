"""The paper's mT-Share."""

from mtshare_core.model.records import Planner, Pricing, Search
from mtshare_core.policies.scheme import Scheme

SCHEME = Scheme(
    summary="Inserts each ride where it adds the least driving, among the taxis that head its way.",
    search=Search.MOBILITY,
    pricing=Pricing.LEAST_DRIVING,
    planner=Planner.SHORTEST,
)

"""The paper's mT-Share with probabilistic routing."""

from mtshare_core.model.records import Planner, Pricing, Search
from mtshare_core.policies.scheme import Scheme

SCHEME = Scheme(
    summary="Matches as the paper's mT-Share does, and routes taxis past likely street hails.",
    search=Search.MOBILITY,
    pricing=Pricing.LEAST_DRIVING,
    planner=Planner.PROBABILISTIC,
)

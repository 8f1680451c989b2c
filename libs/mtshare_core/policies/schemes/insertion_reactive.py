"""The field's usual baseline: cheapest insertion, with reactive rebalancing."""

from mtshare_core.model.records import Planner, Pricing, Search
from mtshare_core.policies.cruising import Cruising
from mtshare_core.policies.reactive_moves import ReactiveMoves
from mtshare_core.policies.scheme import Scheme

SCHEME = Scheme(
    summary="Inserts each ride where it adds the least driving, and sends idle taxis to the pickups just refused.",
    search=Search.IN_REACH,
    pricing=Pricing.LEAST_DRIVING,
    planner=Planner.SHORTEST,
    tasks=(ReactiveMoves, Cruising),
)

"""Ordinary taxis: the baseline without sharing."""

from mtshare_core.model.records import Planner, Pricing, Search
from mtshare_core.policies.scheme import Scheme

SCHEME = Scheme(
    summary="Sends the nearest vacant taxi. No ride is shared.",
    search=Search.VACANT,
    pricing=Pricing.SOONEST_DROPOFF,
    planner=Planner.SHORTEST,
    shares=False,
)

"""The mtshare command and the public Python API."""

from typing import TYPE_CHECKING

from mtshare_core.exports import on_first_use, public_names

if TYPE_CHECKING:
    from mtshare.api import build_city, compare, generate_trips, simulate
    from mtshare_api.client import Client, ride_request
    from mtshare_core.city import City
    from mtshare_core.model.errors import MtShareError
    from mtshare_core.model.geometry import Point
    from mtshare_core.policies.policy import Bid, FleetArrays, IdleTaxi, Policy, Request, RideEvent
    from mtshare_io.city.store import load_city
    from mtshare_sim.rider_choice import Offer
    from mtshare_sim.run_result import Run

__all__ = [
    "Bid",
    "City",
    "Client",
    "FleetArrays",
    "IdleTaxi",
    "MtShareError",
    "Offer",
    "Point",
    "Policy",
    "Request",
    "RideEvent",
    "Run",
    "build_city",
    "compare",
    "generate_trips",
    "load_city",
    "ride_request",
    "simulate",
]

__dir__ = public_names(__all__)
__getattr__ = on_first_use(
    __name__,
    {
        "mtshare.api": ["build_city", "compare", "generate_trips", "simulate"],
        "mtshare_api.client": ["Client", "ride_request"],
        "mtshare_core.city": ["City"],
        "mtshare_core.model.errors": ["MtShareError"],
        "mtshare_core.model.geometry": ["Point"],
        "mtshare_core.policies.policy": ["Bid", "FleetArrays", "IdleTaxi", "Policy", "Request", "RideEvent"],
        "mtshare_io.city.store": ["load_city"],
        "mtshare_sim.rider_choice": ["Offer"],
        "mtshare_sim.run_result": ["Run"],
    },
)

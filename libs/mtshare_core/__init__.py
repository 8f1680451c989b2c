"""The algorithms. Nothing here touches a file, a socket, a clock or global random state."""

from typing import TYPE_CHECKING

from mtshare_core.exports import on_first_use, public_names

if TYPE_CHECKING:
    from mtshare_core.matching.dispatcher import Dispatcher
    from mtshare_core.model.commands import Cancel, Confirm, ReportHail, RequestRide, Step, Tick, UpdateTaxi
    from mtshare_core.model.geometry import Point
    from mtshare_core.model.reasons import Reason
    from mtshare_core.model.reports import Reports
    from mtshare_core.model.rides import Ride, Rider, RideRequest, RideState, Sighting
    from mtshare_core.model.settings import SERVICE_DEFAULTS, DispatchSettings
    from mtshare_core.model.taxis import Duty, Period, Plan, PlannedStop, Taxi
    from mtshare_core.policies.policy import Bid, FleetArrays, IdleTaxi, Policy, Request, RideEvent

__all__ = [
    "SERVICE_DEFAULTS",
    "Bid",
    "Cancel",
    "Confirm",
    "DispatchSettings",
    "Dispatcher",
    "Duty",
    "FleetArrays",
    "IdleTaxi",
    "Period",
    "Plan",
    "PlannedStop",
    "Point",
    "Policy",
    "Reason",
    "ReportHail",
    "Reports",
    "Request",
    "RequestRide",
    "Ride",
    "RideEvent",
    "RideRequest",
    "RideState",
    "Rider",
    "Sighting",
    "Step",
    "Taxi",
    "Tick",
    "UpdateTaxi",
]

__dir__ = public_names(__all__)
__getattr__ = on_first_use(
    __name__,
    {
        "mtshare_core.model.geometry": ["Point"],
        "mtshare_core.model.commands": ["Cancel", "Confirm", "ReportHail", "RequestRide", "Step", "Tick", "UpdateTaxi"],
        "mtshare_core.matching.dispatcher": ["Dispatcher"],
        "mtshare_core.model.reasons": ["Reason"],
        "mtshare_core.model.rides": ["Ride", "Rider", "RideRequest", "RideState", "Sighting"],
        "mtshare_core.model.settings": ["SERVICE_DEFAULTS", "DispatchSettings"],
        "mtshare_core.model.reports": ["Reports"],
        "mtshare_core.model.taxis": ["Duty", "Period", "Plan", "PlannedStop", "Taxi"],
        "mtshare_core.policies.policy": ["Bid", "FleetArrays", "IdleTaxi", "Policy", "Request", "RideEvent"],
    },
)

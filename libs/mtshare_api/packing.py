"""The core's record arrays as bytes, for the calls between services of one release on one city."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from mtshare_api.v1.records_pb2 import PackedPlans
from mtshare_api.v1.routing_service_pb2 import ProposeRequest, RoutingProblem
from mtshare_core.city import City
from mtshare_core.compiled import Records
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.records import POINT, STOP, TALLY_PLACES, TAXI, WIRE_ENUMS, WIRE_RECORDS, Plans, Schedules
from mtshare_runtime.errors import UnavailableError

_FIELDS = [list(message.DESCRIPTOR.fields_by_name) for message in (ProposeRequest, RoutingProblem)]
_MEANINGS = [kind.descr for kind in WIRE_RECORDS], [list(kind) for kind in WIRE_ENUMS], TALLY_PLACES, _FIELDS
_LAYOUT = hashlib.sha256(repr(_MEANINGS).encode()).hexdigest()[:12]


def compatibility_key(city_version: str) -> str:
    """What two services must have in common for their arrays to mean the same."""
    return f"city {city_version}, records {_LAYOUT}"


def city_of_caller(service: str, cities: Mapping[str, City], callers_key: str) -> City:
    """The loaded city that a call is about. A refusal is `UnavailableError`, so the caller tries another replica."""
    if not cities:
        raise UnavailableError(f"{service} is starting")
    for version in cities:  # No variable holds a city, since a refusal's traceback may outlive it.
        if compatibility_key(version) == callers_key:
            return cities[version]
    raise UnavailableError(
        f"{service} has {compatibility_key(version)}, but its caller has {callers_key}. "
        "Run all services on one city and one release."
    )


def unpack(data: bytes, kind: np.dtype[Any] | type) -> Records:
    """A copy, because kernels are compiled for arrays that are aligned and can be written."""
    try:
        return np.frombuffer(bytearray(data), kind)
    except ValueError:
        problem = f"{len(data)} bytes are no whole number of records of {np.dtype(kind).itemsize}"
        raise InvalidFieldError("records", problem) from None


def write_plans(message: PackedPlans, plans: Plans | Schedules) -> None:
    message.taxis = plans.taxis.tobytes()
    message.stops = plans.stops.tobytes()
    if isinstance(plans, Plans):
        message.points = plans.points.tobytes()


def read_plans(message: PackedPlans) -> Plans:
    return Plans(unpack(message.taxis, TAXI), unpack(message.stops, STOP), unpack(message.points, POINT))


def read_schedules(message: PackedPlans) -> Schedules:
    return Schedules(unpack(message.taxis, TAXI), unpack(message.stops, STOP))

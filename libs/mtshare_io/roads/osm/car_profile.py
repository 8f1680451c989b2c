"""What OpenStreetMap's tags mean for a taxi."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from mtshare_io.roads.graph.segments import Trait

Tags: TypeAlias = Mapping[str, str]

CLASS_SPEEDS_KMH = {
    "motorway": 90,
    "motorway_link": 45,
    "trunk": 70,
    "trunk_link": 40,
    "primary": 50,
    "primary_link": 30,
    "secondary": 45,
    "secondary_link": 30,
    "tertiary": 40,
    "tertiary_link": 25,
    "unclassified": 30,
    "residential": 25,
    "road": 25,
    "service": 15,
    "living_street": 10,
}
CAR_MODES = ("motorcar", "motor_vehicle", "vehicle")
"""The most specific first."""
TAXI_MODES = ("taxi", "psv", *CAR_MODES)
_ACCESS_KEYS = {mode + side for mode in (*TAXI_MODES, "access") for side in ("", ":forward", ":backward")}
SIGNAL_MS, STOP_SIGN_MS = 8_000, 2_000
_PRIORITIES = {"service": 0, "living_street": 0, "tertiary": 2, "secondary": 3, "primary": 4, "trunk": 5, "motorway": 6}
PRIMARY_PRIORITY, TRUNK_PRIORITY = _PRIORITIES["primary"], _PRIORITIES["trunk"]
_STREET_PRIORITY, _ROUNDABOUT_PRIORITY = 1, 7
_TAXI_LANE_SPEEDS_KMH = {"busway": 50, "pedestrian": 10}
"""Classes that are no road for cars, but may be tagged as open to taxis; and the most that is driven there."""
_LOCAL = {"destination", "customers", "residents"}
_OPEN = {"yes", "permissive", "designated", *_LOCAL}
_DRIVE_THROUGHS = {"drive-through", "drive-thru"}
_LOCAL_SERVICES = {"parking_aisle", "parking", "driveway", *_DRIVE_THROUGHS}
_CAR_SIZES_M = dict.fromkeys(("maxheight", "maxheight:physical"), 2.0)
_CAR_SIZES_M |= dict.fromkeys(("maxwidth", "maxwidth:physical", "width"), 1.9)
"""The height and the width that a car needs, as in OSRM's car profile."""
_METRES = re.compile(r"(\d+(?:[.,]\d+)?) ?(m|cm|ft)?")
_FEET_AND_INCHES = re.compile(r"(\d+) ?' ?(?:(\d+) ?\")?")
_FOOT_M = 0.3048
_CLOSED = {"no", "private", "agricultural", "forestry", "delivery", "emergency", "military", "permit", "bus"}
_TAXI_VALUES = {"taxi", "psv"}
"""As in access=psv: open to taxis, and closed to other cars."""
_SOLID_BARRIERS = {"block", "bollard", "bus_trap", "chain", "cycle_barrier", "debris", "fence", "full-height_turnstile"}
_SOLID_BARRIERS |= {"jersey_barrier", "kissing_gate", "log", "motorcycle_barrier", "planter", "stile", "sump_buster"}
_SOLID_BARRIERS |= {"turnstile", "wall"}
_UNITS_KMH = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
_ZONE_SPEEDS_KMH = {"walk": 7.0, "living_street": 10.0, "urban": 50.0, "rural": 80.0, "motorway": 110.0}
_SPEED = re.compile(r"(?:[a-z-]+:zone:?)?(\d+(?:[.,]\d+)?) ?([a-z/]*)")


class Road(NamedTuple):
    """How a way is driven. A speed of 0 closes a direction."""

    forward_kmh: float
    backward_kmh: float
    no_stopping: bool
    priority: int = _STREET_PRIORITY
    """At a junction, a taxi gives way to a road with a higher one."""
    traits: int = 0


class Wait(NamedTuple):
    """The mean time lost at a node, along its way and against it."""

    forward_ms: int
    backward_ms: int
    is_signal: bool


def is_road(tags: Tags) -> bool:
    """Whether a way is built for cars or tagged as open to them, whether or not the fleet may use it."""
    return tags.get("highway") in CLASS_SPEEDS_KMH or bool(may_enter(tags, TAXI_MODES))


def road_for_cars(tags: Tags, bus_lanes: bool = False) -> Road | None:
    """How a taxi may drive a way, or None if it may not. Without `bus_lanes`, other cars must be allowed too."""
    highway = tags.get("highway", "")
    invited = bus_lanes and highway in _TAXI_LANE_SPEEDS_KMH and not _OPEN.isdisjoint(map(tags.get, _TAXI_VALUES))
    if highway not in CLASS_SPEEDS_KMH and not invited:
        return None
    if tags.get("area") == "yes" or tags.get("impassable") == "yes" or tags.get("service") == "emergency_access":
        return None
    if "impassable" in (tags.get("status"), tags.get("smoothness")) or too_small_by(tags):
        return None
    forward, backward = _directions(tags, TAXI_MODES)
    if not bus_lanes:
        car_forward, car_backward = _directions(tags, CAR_MODES)
        forward, backward = forward and car_forward, backward and car_backward
    if not (forward or backward):
        return None
    priority = _PRIORITIES.get(highway.removesuffix("_link"), _STREET_PRIORITY)
    most_kmh = _TAXI_LANE_SPEEDS_KMH.get(highway, math.inf)
    return Road(
        forward * min(speed_kmh(tags, "forward"), most_kmh),
        backward * min(speed_kmh(tags, "backward"), most_kmh),
        forbids_stopping(tags),
        _ROUNDABOUT_PRIORITY if tags.get("junction") == "roundabout" else priority,
        traits_of(tags, bus_lanes),
    )


def blocks_cars(node_tags: Tags, bus_lanes: bool = False) -> bool:
    """Whether a node is a bollard, a private or locked gate or the like. With `bus_lanes`, a gate for taxis is open."""
    if node_tags.get("barrier", "no") == "no":
        return False
    if node_tags.get("locked") == "yes" or too_small_by(node_tags):
        return True
    # Residents have a key to a barrier, and their taxi has none.
    node_tags = {key: value.replace("residents", "") for key, value in node_tags.items()}
    solid = node_tags["barrier"] in _SOLID_BARRIERS and node_tags.get("bollard") != "rising"
    answers = [may_enter(node_tags, modes) for modes in _fleet_modes(bus_lanes)]
    return any(solid if allowed is None else not allowed for allowed in answers)


def too_small_by(tags: Tags) -> str:
    """The key of a height or a width that no car passes, or ""."""
    if _CAR_SIZES_M.keys().isdisjoint(tags):
        return ""
    return next((key for key, car_m in _CAR_SIZES_M.items() if 0 < _size_m(tags.get(key, "")) < car_m), "")


def traits_of(tags: Tags, bus_lanes: bool = False) -> int:
    """The `Trait` flags of a way that may be driven."""
    return Trait.TUNNEL * _is_tunnel(tags) | Trait.LOCAL * is_for_local_traffic(tags, bus_lanes)


def is_for_local_traffic(tags: Tags, bus_lanes: bool = False) -> bool:
    """Whether a way or a gate may only be passed to or from a stop behind it."""
    for modes in _fleet_modes(bus_lanes):
        if (values := _access_values(tags, modes)) & _LOCAL and not values & (_OPEN - _LOCAL):
            return True
    return tags.get("service") in _LOCAL_SERVICES


def wait_at(node_tags: Tags) -> Wait | None:
    """The wait at traffic lights or a stop sign, or None at any other node."""
    wait_ms = {"traffic_signals": SIGNAL_MS, "stop": STOP_SIGN_MS}.get(node_tags.get("highway", ""))
    if wait_ms is None:
        return None
    facing = node_tags.get("traffic_signals:direction") or node_tags.get("direction")
    return Wait(wait_ms * (facing != "backward"), wait_ms * (facing != "forward"), wait_ms == SIGNAL_MS)


def forbids_stopping(tags: Tags) -> bool:
    """Whether a way has no place for a rider to stand. A bridge may pass high above a point that lies beside it."""
    highway, sidewalk = tags.get("highway", ""), tags.get("sidewalk") or tags.get("sidewalk:both")
    if highway in ("motorway", "motorway_link") or tags.get("motorroad") == "yes" or _is_tunnel(tags):
        return True
    if sidewalk in ("both", "left", "right", "yes", "separate") or tags.get("foot") in ("yes", "designated"):
        return False
    if tags.get("foot") == "no" or tags.get("service") in _DRIVE_THROUGHS or tags.get("ford", "no") != "no":
        return True
    fast = highway == "trunk_link" or tags.get("expressway") == "yes" or (highway == "trunk" and sidewalk is not None)
    return fast or tags.get("bridge", "no") != "no"


def speed_kmh(tags: Tags, direction: str = "forward") -> float:
    """The speed limit, or else the speed of the road's class."""
    limit = limit_kmh(tags.get(f"maxspeed:{direction}", "")) or limit_kmh(tags.get("maxspeed", ""))
    highway = tags.get("highway", "")
    return limit or CLASS_SPEEDS_KMH.get(highway, CLASS_SPEEDS_KMH["road"])


def may_enter(tags: Tags, modes: Sequence[str] = CAR_MODES, direction: str = "") -> bool | None:
    """What the most specific access tag says, in one direction if that is given; None if no tag says anything."""
    values = _access_values(tags, modes, direction)
    return bool(values & _OPEN or (values & _TAXI_VALUES and "taxi" in modes)) if values else None


def _access_values(tags: Tags, modes: Sequence[str], direction: str = "") -> set[str]:
    """Those of the most specific access tag that has a known one."""
    if _ACCESS_KEYS.isdisjoint(tags):
        return set()
    for mode in (*modes, "access"):
        for key in (f"{mode}:{direction}", mode):
            values = {value.strip() for value in tags[key].split(";")} if key in tags else set()
            if values & (_OPEN | _CLOSED | _TAXI_VALUES):
                return values
    return set()


def _fleet_modes(bus_lanes: bool) -> tuple[Sequence[str], ...]:
    """A ban on taxis always binds the fleet, and one on cars does unless it may use bus lanes."""
    return (TAXI_MODES,) if bus_lanes else (TAXI_MODES, CAR_MODES)


def _is_tunnel(tags: Tags) -> bool:
    return tags.get("tunnel", "no") not in ("no", "building_passage")


def _size_m(text: str) -> float:
    """A size such as 1.8, 180 cm or 6'2", in metres; or 0 for any other text."""
    if match := _METRES.fullmatch(text.strip()):
        return float(match[1].replace(",", ".")) * {"cm": 0.01, "ft": _FOOT_M}.get(match[2], 1)
    match = _FEET_AND_INCHES.fullmatch(text.strip())
    return (int(match[1]) + int(match[2] or 0) / 12) * _FOOT_M if match else 0


def _directions(tags: Tags, modes: Sequence[str]) -> tuple[bool, bool]:
    if may_enter(tags, modes) is False:
        return False, False
    forward, backward = _one_way(tags, modes)
    return (
        forward and may_enter(tags, modes, "forward") is not False,
        backward and may_enter(tags, modes, "backward") is not False,
    )


def _one_way(tags: Tags, modes: Sequence[str]) -> tuple[bool, bool]:
    oneway = next((tags[f"oneway:{mode}"] for mode in modes if f"oneway:{mode}" in tags), tags.get("oneway", ""))
    if oneway in ("yes", "true", "1"):
        return True, False
    if oneway in ("-1", "reverse"):
        return False, True
    if oneway == "reversible":
        # The direction changes with the hour, so neither can be promised.
        return False, False
    if oneway in ("no", "false", "0", "alternating"):
        return True, True
    implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] in ("motorway", "motorway_link")
    return True, not implied


@lru_cache(maxsize=1024)
def limit_kmh(maxspeed: str) -> float:
    """The lowest speed that a `maxspeed` tag names, or 0."""
    speeds = []
    for part in re.split(r"[;|]", maxspeed.lower()):
        if match := _SPEED.fullmatch(part.strip()):
            speeds.append(float(match[1].replace(",", ".")) * _UNITS_KMH.get(match[2], 0))
        else:
            speeds.append(_ZONE_SPEEDS_KMH.get(part.strip().rpartition(":")[2], 0))
    return min((speed for speed in speeds if 3 <= speed <= 200), default=0)

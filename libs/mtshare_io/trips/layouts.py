"""The names under which trips and taxis files keep their columns."""

import re
from collections.abc import Iterable, Mapping, Sequence

from mtshare_io.errors import listed
from mtshare_io.sheets import units
from mtshare_io.sheets.columns import LAT, LON, Vocabulary, missing, parse_choices, squashed
from mtshare_io.sheets.sheet import Sheet

_TRIP = "(?:trip|ride|order|request|[tl]pep)?"
_PICKUP = (
    "(?:pickup|pick|pu|p|origin|orig|org|ori|o|start|starting|s|from|source|src|departure|dep|begin|geton|on|上车|起点)"
)
_DROPOFF = "(?:dropoff|drop|do|destination|dest|des|dst|d|end|ending|e|to|target|arrival|arr|getoff|off|下车|终点)"
_PLACE = "(?:centroid|location|loc|point|station|block|gps|coord|pos|位置)?"
_WHEN = "(?:datetime|timestamp|time|ts|dt|时间)(?:utc|local|unix|s|ms|tr)?"
_PICKUP_TIME = f"{_TRIP}(?:{_PICKUP}|depart|开始|开始计费){_WHEN}"
_NODE = "(?:node|vertex)(?:id|index)?"
_ZONE = "(?:locationid|zoneid|zone|taz|areaid|area|regionid|region|communityarea)"


def _axis(end: str, axis: str, number: int) -> list[str]:
    return [f"{_TRIP}{end}{_PLACE}{axis}(?:deg|wgs84)?", f"{axis}{end}", f"{axis}{number}"]


TRIP_COLUMNS = {
    "id": ["id", "(?:trip|request|ride|order|booking|req|订单)(?:id|no|number)", "request|uniquekey"],
    "time": [
        "time",
        f"(?:request|requested|req|rq|release|order|booking|booked|call|created)(?:{_WHEN}|at)",
        _PICKUP_TIME,
        f"(?!(?:trip|ride)time$){_TRIP}{_WHEN}",
        f"{_WHEN}{_PICKUP}|startedat|treq|release|departure",
        "(?:trip|ride)time|timeofday|(?:sec|second|min|minute|hour)s?(?:since|after|from|past)midnight",
        "request_|requested_",
        "(?:pickup|depart|dep|start|t)_",
    ],
    "date": [f"{_TRIP}{_PICKUP}?date"],
    "pickup_lon": _axis(_PICKUP, LON, 1),
    "pickup_lat": _axis(_PICKUP, LAT, 1),
    "dropoff_lon": _axis(_DROPOFF, LON, 2),
    "dropoff_lat": _axis(_DROPOFF, LAT, 2),
    "pickup_zone": [f"{_PICKUP}{_ZONE}", f"{_PICKUP}censustract"],
    "dropoff_zone": [f"{_DROPOFF}{_ZONE}", f"{_DROPOFF}censustract"],
    "pickup_point": [f"{_PICKUP}(?:centroid)?(?:location|point|geom|geometry|wkt|coordinates|coords)"],
    "dropoff_point": [f"{_DROPOFF}(?:centroid)?(?:location|point|geom|geometry|wkt|coordinates|coords)"],
    "polyline": ["polyline", "trajectory|linestring|geometry|wkt"],
    "pickup_node": [f"{_PICKUP}{_NODE}"],
    "dropoff_node": [f"{_DROPOFF}{_NODE}"],
    "hail": ["(?:is)?(?:street)?hail(?:ed)?", "calltype"],
    "passengers": ["(?:n|num|number|numberof|noof)?(?:passengers?|pax|riders)(?:count|cnt|num)?", "partysize"],
    "pickup_at": ["pickupat", "earliestpickup(?:time)?"],
    "cancel_at": ["cancel(?:l?ed)?at", f"cancel(?:lation)?{_WHEN}"],
    "arrive_by": ["arriveby"],
    "wheelchairs": ["wheelchairs?"],
    "luggage": ["luggage"],
    "max_walk_m": ["maxwalk(?:distance)?"],
    "agreed_fare": ["agreed(?:fare|price)"],
    "private": ["(?:is)?private(?:ride)?"],
    "features": ["(?:required)?features"],
    "max_wait_s": ["maxwait(?:ing)?(?:time)?"],
    "max_aboard_s": ["max(?:aboard|ride|invehicle)(?:time)?"],
    "pickup_time": [
        f"actual(?:pickup|departure)(?:{_WHEN})?|pickedup(?:at|{_WHEN})|board(?:ing|ed)(?:at|{_WHEN})",
        f"{_TRIP}(?:pickup|pu){_WHEN}|pickup_",
        f"{_PICKUP_TIME}|startedat",
    ],
    "duration": [
        "tripseconds|triptimeinsecs|triptime|tripduration",
        "(?:trip|ride)?(?:duration|traveltime)_|(?:trip|ride)(?:time)?_",
    ],
    "dropoff_time": [
        f"{_TRIP}(?:{_DROPOFF}|arrive|finish|stop|结束|结束计费){_WHEN}",
        "endedat|dropoffat|droppedoffat|dropoff_",
    ],
}
TAXI_COLUMNS = {
    "id": ["id", "(?:taxi|vehicle|veh|cab|car|driver)(?:id|no|number)?", "medallion|plate|name"],
    "lon": ["lon", f"(?:start|initial|origin|depot)?{_PLACE}{LON}"],
    "lat": ["lat", f"(?:start|initial|origin|depot)?{_PLACE}{LAT}"],
    "node": [f"(?:start|initial|origin|depot)?{_NODE}"],
    "seats": ["(?:n|num)?seats", "(?:seat|passenger)?capacity"],
    "shift_start": ["shift(?:start|begin|from)(?:time|s)?", "starttime|availablefrom"],
    "shift_end": ["shift(?:end|until|to)(?:time|s)?", "endtime|availableuntil"],
    "wheelchair_places": ["wheelchair(?:places|spaces)"],
    "luggage_places": ["luggage(?:places|spaces)"],
}
LATER_ROLES = ("pickup_at", "cancel_at", "arrive_by")
"""The times in a run's trips that follow the request."""
TIME_ROLES = ("time", *LATER_ROLES, "pickup_time", "dropoff_time", "shift_start", "shift_end")
TIME_LIMITS = ("max_wait_s", "max_aboard_s")
_KINDS = dict.fromkeys((*TIME_ROLES, *TIME_LIMITS, "date", "duration"), units.SECONDS) | {"max_walk_m": units.METRES}

POINTS = ("pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat")
SHAPES = ("pickup_point", "dropoff_point")
POLYLINE = ("polyline",)
ZONES = ("pickup_zone", "dropoff_zone")
NODES = ("pickup_node", "dropoff_node")
_LOCATION_ROLES = (POINTS, ZONES, SHAPES, POLYLINE, NODES)
_BARE_NODES = (("start", "end"), ("origin", "destination"), ("source", "target"), ("from", "to"))
_DIDI = ("id", "time", "dropoff_time", *POINTS)
_AMERICAN = re.compile(r"[tl]pep.*|tripstarttimestamp|trippickupdatetime|pulocationid|vendor(?:id|name)")


def vocabulary_of(columns: Mapping[str, Sequence[str]], option: str, choices: Iterable[str]) -> Vocabulary:
    """`TRIP_COLUMNS` or `TAXI_COLUMNS`, with the choices that the user made by an option."""
    return Vocabulary(
        columns, parse_choices(option, choices, columns), _KINDS, frozenset(["duration", "max_walk_m", *TIME_LIMITS])
    )


def trip_places(sheet: Sheet, vocabulary: Vocabulary, has_zones: bool) -> dict[str, int]:
    """The place of each role, with just one way to tell where a trip starts and ends."""
    places = vocabulary.match(sheet)
    if is_didi(sheet) and "time" not in vocabulary.given:
        free = {role: at for at, role in enumerate(_DIDI) if role not in vocabulary.given and at not in places.values()}
        places = free | places
    for stand_in in ("pickup_time", "pickup_at", "date"):
        if "time" not in places and stand_in in places:
            places = {"time": places.pop(stand_in)} | places
    if "time" not in places:
        raise missing(sheet, "pickup time", f"Name it with --column time={_example(sheet, places)}.")
    if "pickup_time" in places and "pickup_time" not in vocabulary.given and _repeats_pickup(sheet, places):
        del places["pickup_time"]
    if not has_zones and all(places.keys().isdisjoint(way) for way in _LOCATION_ROLES):
        places |= _bare_nodes(sheet, places)
    way = _location_roles(sheet, places, vocabulary, has_zones)
    unused = {role for other in _LOCATION_ROLES if other != way for role in other}
    return {role: place for role, place in places.items() if role not in unused}


def is_didi(sheet: Sheet) -> bool:
    """DiDi's orders have no header: id, start, end, lon, lat, lon, lat, and sometimes a reward."""
    row = sheet.header.first_row or []
    return len(row) in (7, 8) and all(len(cell) >= 10 for cell in row[1:3])


def is_american(sheet: Sheet) -> bool:
    """Whether the columns are New York's or Chicago's."""
    return any(_AMERICAN.fullmatch(squashed(name)) for name in sheet.header.names)


def _repeats_pickup(sheet: Sheet, places: Mapping[str, int]) -> bool:
    """Whether `time` is the pickup's already, and `pickup_time` is not said to be the real one."""
    time, other = (squashed(sheet.header.names[places[role]]) for role in ("time", "pickup_time"))
    return "pickup" in time and "request" not in time and not other.startswith(("actual", "picked", "board"))


def _bare_nodes(sheet: Sheet, places: Mapping[str, int]) -> dict[str, int]:
    """Columns such as FleetPy's `start` and `end`, which name nodes only where nothing else gives a place."""
    free = {squashed(name): place for place, name in enumerate(sheet.header.names) if place not in places.values()}
    pair = next((pair for pair in _BARE_NODES if set(pair) <= free.keys()), ())
    return {role: free[name] for role, name in zip(NODES, pair, strict=False)}


def _location_roles(sheet: Sheet, places: dict[str, int], vocabulary: Vocabulary, has_zones: bool) -> tuple[str, ...]:
    """One that the user named, else the most exact one that can be used."""
    whole = [way for way in _LOCATION_ROLES if all(role in places for role in way)]
    whole.sort(key=lambda way: (not any(map(vocabulary.given.get, way)), way == ZONES and not has_zones))
    if whole:
        return whole[0]
    nearest = max(_LOCATION_ROLES, key=lambda way: sum(role in places for role in way))
    role = next(role for role in nearest if role not in places)
    if role == POINTS[0] and places.keys().isdisjoint(POINTS):
        pairs = f"{listed(ZONES)} or {listed(NODES)}"
        way_out = f"Name four columns with --column ROLE=NAME, for {listed(POINTS)}; or two, for {pairs}."
        raise missing(sheet, "points, zones or polyline", way_out)
    raise missing(sheet, role, f"Name it with --column {role}=NAME.")


def _example(sheet: Sheet, places: dict[str, int]) -> str:
    free = [name for place, name in enumerate(sheet.header.names) if place not in places.values()]
    return next((name for name in free if re.fullmatch(r"\w*(time|date|start|when)\w*", name, re.IGNORECASE)), "NAME")

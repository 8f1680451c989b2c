"""The names under which node and edge tables, and GraphML's attributes, keep what a road needs."""

from mtshare_io.sheets import units
from mtshare_io.sheets.columns import LAT, LON, Vocabulary

_NODE = "(?:node|vertex)?(?:id|index)?"
_GEOMETRY = "geometry|wkt|thegeom|geom|geometrywkt"
_TIME = "(?:freeflow|ff)?(?:travel|driving|drive)?(?:time|duration)|tt|fftt"

NODES = Vocabulary(
    {
        "id": ["id", "osmid", _NODE],
        "lon": ["lon", f"(?:pos)?{LON}(?:coord)?"],
        "lat": ["lat", f"(?:pos)?{LAT}(?:coord)?"],
        "is_stop_only": [],
        "barrier": [],
        "access": [],
        "tags": [],
    },
    {},
)

AMOUNTS = {
    "metres": units.METRES,
    "seconds": units.SECONDS,
    "speed_kmh": units.KMH,
    "cost_s": units.SECONDS,
    "reverse_cost_s": units.SECONDS,
}
"""The roles that hold numbers with a unit."""
LIMITS = ("maxspeed", "maxspeed:forward", "maxspeed:backward")
ACCESS_TAGS = ("motorcar", "motor_vehicle", "vehicle", "access")
OSM_TAGS = (
    *("oneway:motorcar", "oneway:motor_vehicle", "junction", "tunnel", "motorroad", "area", "service", "impassable"),
    *("maxheight", "maxwidth"),
    *ACCESS_TAGS,
)
"""The roles that are OpenStreetMap tags, and are passed on as they are."""

EDGES = Vocabulary(
    {
        "source": [f"(?:source|u|from|start|src|origin){_NODE}", "node1"],
        "target": [f"(?:target|v|to|end|dst|destination){_NODE}", "node2"],
        "metres": [
            "metres|meters",
            "length|distance|dist",
            "(?:edge|link|road|segment)?(?:length|len|distance)_",
            "km|miles",
        ],
        "seconds": ["seconds", "traveltime", f"(?:{_TIME})_", "minutes"],
        "speed_kmh": ["(?:free|freeflow|avg|average|mean)?speed_", "free(?:flow)?speed", "kmh|kph|mph"],
        "cost_s": ["cost_"],
        "reverse_cost_s": ["reversecost_"],
        "cost": ["cost"],
        "reverse_cost": ["reversecost"],
        "oneway": ["(?:is)?oneway"],
        "directed": ["directed"],
        "dir_flag": ["dirflag"],
        "car_forward": ["carforward|car"],
        "car_backward": ["car(?:backward|reverse|rev)"],
        "allowed_uses": ["allowedus(?:es?)?"],
        "highway": ["highway", "fclass", "facilityt(?:ype)?|linktypename|roadclass"],
        "tag_id": ["tagid|classid"],
        "priority": [],
        "maxspeed": ["maxspeed", "speedlimit"],
        "maxspeed:forward": ["maxspeedforward"],
        "maxspeed:backward": ["maxspeedbackward"],
        **{tag: [tag.replace("_", "").replace(":", "")] for tag in OSM_TAGS},
        "tags": [],
        "name": ["name", "street(?:name)?"],
        "ref": [],
        "geometry": [_GEOMETRY],
        "geometry_id": [],
    },
    {},
    AMOUNTS | dict.fromkeys(LIMITS, units.KMH),
    frozenset(AMOUNTS),
)

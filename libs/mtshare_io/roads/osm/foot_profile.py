"""What OpenStreetMap's tags mean for a person on foot."""

from mtshare_io.roads.osm.car_profile import CLASS_SPEEDS_KMH, Tags

_FOOTWAYS = {"footway", "pedestrian", "path", "steps", "track", "elevator"}
_ONLY_IF_TAGGED = {"cycleway", "bridleway", "busway", "corridor", "platform"}
_MOTORWAYS = {"motorway", "motorway_link"}
_OPEN = {"yes", "designated", "permissive", "official", "destination", "use_sidepath"}
"""With `use_sidepath` people walk beside the road, and its line stands for the pavement's."""
_CLOSED = {"no", "private", "permit", "military", "agricultural", "forestry", "delivery", "emergency"}
_SOLID_BARRIERS = {"wall", "fence", "hedge", "retaining_wall", "ditch"}


def may_walk(tags: Tags) -> bool:
    """Whether a rider may be sent along a way."""
    highway = tags.get("highway", "")
    if highway in _MOTORWAYS or tags.get("motorroad") == "yes" or _is_wet(tags):
        return False
    if tags.get("sac_scale", "hiking") != "hiking" or tags.get("impassable") == "yes" or _is_closed(tags):
        return False
    invited = tags.get("foot") in _OPEN
    if highway not in CLASS_SPEEDS_KMH:
        return highway in _FOOTWAYS or (invited and highway in _ONLY_IF_TAGGED)
    sidewalk = tags.get("sidewalk") or tags.get("sidewalk:both")
    if tags.get("tunnel", "no") not in ("no", "building_passage", "covered"):
        return invited or sidewalk in ("both", "left", "right", "yes")
    return invited or not (highway.startswith("trunk") and sidewalk in ("no", "none"))


def blocks_walkers(node_tags: Tags) -> bool:
    """Whether a node is a ford, a private gate or the like."""
    if _is_wet(node_tags):
        return True
    if node_tags.get("barrier", "no") == "no" or node_tags.get("foot") in _OPEN:
        return False
    return _is_closed(node_tags) or node_tags["barrier"] in _SOLID_BARRIERS or node_tags.get("locked") == "yes"


def _is_closed(tags: Tags) -> bool:
    return tags.get("foot", tags.get("access")) in _CLOSED


def _is_wet(tags: Tags) -> bool:
    return tags.get("ford", "no") != "no" or tags.get("route") == "ferry" or tags.get("tidal") == "yes"

"""Small OpenStreetMap towns on a grid. Node `xy` lies in column x and row y, and blocks are about 100 m long."""

import json

import osmium

from mtshare_core.partitioning.settings import PartitionSettings
from mtshare_core.roads.hub_labelling import build_travel_times
from mtshare_core.roads.node_times import quickest_trips
from mtshare_io.city.making import Recipe, make_city
from tests.mtshare_io.samples import osm

STREET = {"highway": "residential", "maxspeed": "36"}
"""A block takes 10 s."""
STEP = 100 / 111_195


def place(node):
    return round(node // 10 * STEP, 7), round(node % 10 * STEP, 7)


def blocks(columns=3, rows=3):
    """A way for each block of a grid of two-way streets, by its two nodes."""
    nodes = [10 * x + y for x in range(1, columns + 1) for y in range(1, rows + 1)]
    return {(node, node + step): STREET for node in nodes for step in (1, 10) if node + step in nodes}


def relation(ways, rule, *path, **tags):
    """A restriction along a path of nodes, in which each step is one of the ways."""
    numbers = {frozenset(refs): number for number, refs in enumerate(ways, 1)}
    first, *vias, last = (numbers[frozenset(path[step : step + 2])] for step in range(len(path) - 1))
    members = [("way", via, "via") for via in vias] or [("node", path[1], "via")]
    tags = {key.replace("__", ":"): value for key, value in tags.items()}
    rules = {"restriction": rule} if rule else {}
    return [("way", first, "from"), *members, ("way", last, "to")], {"type": "restriction"} | rules | tags


def write_map(folder, ways, relations=(), node_tags=None, form="xml"):
    """`ways` maps each way's nodes to its tags."""
    nodes = {node: (*place(node), (node_tags or {}).get(node, {})) for refs in ways for node in sorted(refs)}
    path = folder / "map.osm"
    if form == "json":
        elements = [{"type": "node", "id": id_, "lon": x, "lat": y, "tags": t} for id_, (x, y, t) in nodes.items()]
        elements += [{"type": "way", "id": id_, "nodes": refs, "tags": ways[refs]} for id_, refs in enumerate(ways, 1)]
        for members, tags in relations:
            named = [dict(zip(("type", "ref", "role"), member, strict=True)) for member in members]
            elements.append({"type": "relation", "members": named, "tags": tags})
        path.write_text(json.dumps({"elements": elements}))
        return path
    text = ""
    for number, (members, tags) in enumerate(relations, 1):
        inner = [f'<member type="{kind}" ref="{ref}" role="{role}"/>' for kind, ref, role in members]
        inner += [f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()]
        text += f'<relation id="{number}">{"".join(inner)}</relation>'
    path.write_text(osm(nodes, ways.items()).replace("</osm>", f"{text}</osm>"), encoding="utf-8")
    if form == "pbf":
        with osmium.SimpleWriter(folder / "map.osm.pbf", overwrite=True) as writer:
            for element in osmium.FileProcessor(path):
                writer.add(element)
        return folder / "map.osm.pbf"
    return path


def city_from(folder, ways, **more):
    """The city of a map, as `city build` makes it."""
    return make_city(Recipe(write_map(folder, ways, **more), partitioning=PartitionSettings(partitions=2)))


def vertex(roads, node, came_from):
    """The first vertex at a node that is reached from a neighbour."""
    return int(roads.target[(roads.ids[roads.source] == came_from) & (roads.ids[roads.target] == node)].min())


def can_drive(roads, *path):
    """Whether some path of the network passes these nodes in a row."""
    here = roads.ids == path[0]
    for node in path[1:]:
        reached = roads.target[here[roads.source] & (roads.ids[roads.target] == node)]
        here = here & False
        here[reached] = True
    return bool(here.any())


def seconds_between(roads, start, end):
    """The time of the quickest way between two nodes."""
    ends = [(roads.ids == node).nonzero()[0][:1] for node in (start, end)]
    return round(quickest_trips(roads, build_travel_times(roads), *ends).time_ms[0] / 1000, 1)

"""A small town and a few trips, and the plain form in which readings are compared."""

from mtshare_io.roads import make_network

SIDE = 6
HEADER = "id,time,pickup_lon,pickup_lat,dropoff_lon,dropoff_lat"
ROWS = [
    "a,2024-03-15T08:00:00,-8.6001,41.1501,-8.5961,41.1541",
    "b,2024-03-15T08:00:30,-8.5981,41.1521,-8.5921,41.1581",
    "c,2024-03-15T13:05:00,-8.5941,41.1561,-8.6001,41.1521",
]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"
THERE = "-8.6001,41.1501,-8.5961,41.1541"
"""Two points that are on the map."""


def grid_roads(west=-8.6001, south=41.1501):
    """Two-way streets between SIDE × SIDE corners, 0.002° apart; each block takes 30 s."""
    points = [(round(west + 0.002 * x, 7), round(south + 0.002 * y, 7)) for y in range(SIDE) for x in range(SIDE)]
    pairs = [(v, v + 1) for v in range(SIDE**2) if (v + 1) % SIDE] + [(v, v + SIDE) for v in range(SIDE**2 - SIDE)]
    source, target = zip(*pairs, *(pair[::-1] for pair in pairs), strict=True)
    return make_network(points, source, target, 30_000)


def plain(trips):
    columns = trips.release_ms, trips.pickup, trips.dropoff, trips.hail, trips.passengers
    columns += trips.pickup_at_ms, trips.cancel_at_ms
    return trips.start, trips.ids, [column.tolist() for column in columns]


def skipped(table):
    return [(row.line, row.reason) for row in table.skipped]


def said(table, words):
    return any(words in note for note in table.notes)


def osm(nodes, ways, root='<osm version="0.6">'):
    """`nodes` maps ids to (lon, lat) or (lon, lat, tags); `ways` lists (node ids, tags)."""

    def tags(pairs):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in pairs.items())

    lines = [f'<node id="{id_}" lon="{n[0]}" lat="{n[1]}">{tags(*n[2:] or [{}])}</node>' for id_, n in nodes.items()]
    for number, (refs, pairs) in enumerate(ways, 1):
        lines.append(f'<way id="{number}">' + "".join(f'<nd ref="{ref}"/>' for ref in refs) + f"{tags(pairs)}</way>")
    return "\n".join([root, *lines, "</osm>"])

"""The road classes behind osm2pgrouting's `tag_id`, whose numbers depend on the configuration that it ran with."""

from collections.abc import Mapping

import polars as pl

from mtshare_io.roads.tables.files import Table
from mtshare_io.sheets import cells


def _numbered(first: int, key: str, names: str) -> dict[str, str]:
    return {str(number): f"{key}={name}" for number, name in enumerate(names.split(), first)}


_SHARED = _numbered(
    100, "highway", "road motorway motorway_link motorway_junction trunk trunk_link primary primary_link"
)
_FOR_CARS = {
    **_SHARED,
    **_numbered(108, "highway", "secondary secondary_link tertiary tertiary_link residential living_street service"),
    **_numbered(117, "highway", "unclassified"),
}
_DEFAULT = {
    **_SHARED,
    **_numbered(108, "highway", "secondary tertiary residential living_street service track pedestrian services"),
    **_numbered(116, "highway", "bus_guideway path cycleway footway bridleway byway steps unclassified"),
    **_numbered(124, "highway", "secondary_link tertiary_link"),
    **_numbered(201, "cycleway", "lane track opposite_lane opposite"),
    **_numbered(301, "tracktype", "grade1 grade2 grade3 grade4 grade5"),
    **_numbered(401, "junction", "roundabout"),
}
_CLASS_OF_KEY = {"tracktype": "track", "cycleway": "road", "junction": "road"}


def with_tag_classes(table: Table, configured: Mapping[str, str] | None) -> Table:
    """The table with a `highway` and a `junction` for each `tag_id`, unless it has classes of its own."""
    if "tag_id" not in table.names or "highway" in table.names:
        return table
    ids, notes = cells.labels(table.rows["tag_id"]), table.notes
    if configured is None:
        # Only the configuration for cars gives priorities, which are all 1 or more.
        unranked = "priority" in table.names and (cells.numbers(table.rows["priority"]) < 1).any()
        for_cars = set(ids.drop_nulls()) <= _FOR_CARS.keys() and not unranked
        configured, file = (_FOR_CARS, "mapconfig_for_cars.xml") if for_cars else (_DEFAULT, "mapconfig.xml")
        remark = "If it ran with another, export its table `configuration` to configuration.csv in this folder."
        notes = [*notes, f"{table.names['tag_id']} was read as in osm2pgrouting's {file}. {remark}"]
    pairs = {number: tag.partition("=")[::2] for number, tag in configured.items()}
    classes = {number: _CLASS_OF_KEY.get(key, value) for number, (key, value) in pairs.items()}
    rows = table.rows.with_columns(highway=ids.replace(classes))
    if "junction" not in table.names:
        junctions = [number for number, (key, _) in pairs.items() if key == "junction"]
        rows = rows.with_columns(junction=pl.when(ids.is_in(junctions)).then(pl.lit("roundabout")))
    return Table(table.path, rows, table.names | {"highway": table.names["tag_id"]}, notes)

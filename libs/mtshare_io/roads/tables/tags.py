"""Translates each maker's road classes and car access into OpenStreetMap's tags."""

import ast
import json
import re
from collections import Counter, defaultdict
from collections.abc import Mapping

from mtshare_io.errors import counted, listed
from mtshare_io.roads.osm import car_profile
from mtshare_io.roads.tables.columns import ACCESS_TAGS, LIMITS
from mtshare_io.sheets import units

_NOT_FOR_CARS = {
    *(
        "footway",
        "path",
        "cycleway",
        "steps",
        "pedestrian",
        "bridleway",
        "corridor",
        "platform",
        "elevator",
        "escalator",
    ),
    *("construction", "proposed", "planned", "abandoned", "disused", "razed", "demolished", "dismantled", "no"),
    *("track", "byway", "busway", "bus_guideway", "bus_stop", "raceway", "escape", "emergency_bay", "via_ferrata"),
    *("services", "rest_area", "crossing", "ladder", "ferry", "railway", "rail", "aeroway"),
    *("bikeway", "sidewalk", "crosswalk", "walkway", "trail", "shared_use_path"),
    *(f"track_grade{grade}" for grade in range(1, 6)),
}
_OTHER_NAMES = {
    "freeway": "motorway",
    "interstate": "motorway",
    "expressway": "trunk",
    "ramp": "trunk_link",
    "arterial": "primary",
    "principal_arterial": "primary",
    "major_arterial": "primary",
    "minor_arterial": "secondary",
    "collector": "tertiary",
    "major_collector": "tertiary",
    "minor_collector": "unclassified",
    "local": "residential",
    "motorway_junction": "motorway_link",
}
_CAR_USES = {"all", "auto", "autos", "car", "cars", "sov", "hov", "hov2", "hov2+", "hov3", "hov3+", "taxi", "drive"}
_OTHER_USES = {"walk", "ped", "pedestrian", "bike", "bicycle", "bus", "truck", "rail", "railway", "transit", "tram"}
_OTHER_USES |= {"shoulder", "parking", "none", "aeroway", "ferry"}
_BARE_NUMBER = re.compile(r"\d+([.,]\d+)?")
_ANY_ACCESS = {"unknown", "public", "official", "discouraged"}
"""Values that neither open nor close a road in the car profile, and that need no remark."""


class UnknownValues:
    """Counts the values that had to be guessed at, so that the user is told of each."""

    def __init__(self) -> None:
        self._values: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)

    def add(self, column: str, value: str, outcome: str) -> None:
        """Count one edge whose `column` has an unknown value. `outcome` says what was done."""
        self._values[column, outcome][value] += 1

    def notes(self) -> list[str]:
        """A sentence for each column."""
        return [
            f"{column} is unknown on {counted(values.total(), 'edge')} ({listed(map(repr, values), 6)}): {outcome}."
            for (column, outcome), values in self._values.items()
        ]


class CarAccess:
    """Decides which edges a car may drive, and keeps the reasons for those that it may not."""

    def __init__(self, names: Mapping[str, str], use_groups: Mapping[str, str], unknown: UnknownValues) -> None:
        self._names = names
        self._use_groups = use_groups
        self._unknown = unknown
        self._closed: Counter[str] = Counter()
        self._limit_units = {role: units.stated(names.get(role, ""), units.KMH).unit for role in LIMITS}

    def osm_tags(self, cells: Mapping[str, str]) -> dict[str, str] | None:
        """An edge's filled cells, by role, with plain OpenStreetMap values; or None if it is closed to cars."""
        tags = dict(cells)
        if reason := self._class_closes(tags) or self._access_closes(tags) or self._uses_close(tags):
            self.close(reason)
            return None
        for role, unit in self._limit_units.items():
            if role in tags:
                tags[role] = self._limit(role, tags[role], unit)
        if "tunnel" in tags:
            kinds = set(values(tags["tunnel"].lower())) - {"no", "false", "f", "n", "0", "0.0", "building_passage"}
            tags["tunnel"] = "yes" if kinds else "no"
        for key in filter(tags.__contains__, ("service", *ACCESS_TAGS)):
            words = [_osm_word(value) for value in values(tags[key])]
            tags[key] = next((word for word in words if car_profile.is_for_local_traffic({key: word})), ";".join(words))
        return tags

    def close(self, reason: str) -> None:
        """Count an edge as closed to cars."""
        self._closed[reason] += 1

    def notes(self) -> list[str]:
        """How many edges were left out, and the commonest reasons."""
        if not self._closed:
            return []
        reasons = listed((f"{count:,} {reason}" for reason, count in self._closed.most_common()), 6)
        return [f"Left out {counted(self._closed.total(), 'edge')} that a car may not use: {reasons}."]

    def _class_closes(self, tags: dict[str, str]) -> str | None:
        """OSMnx lists the classes of the ways that it merged. A car must be able to drive them all."""
        classes = [re.sub(r"[ -]", "_", name.lower()) for name in values(tags.get("highway", ""))]
        classes = [_OTHER_NAMES.get(name, name) for name in classes]
        for name in classes:
            if name in _NOT_FOR_CARS:
                return name
            if name not in car_profile.CLASS_SPEEDS_KMH:
                self._unknown.add(self._names.get("highway", "highway"), name, "they are driven as minor roads")
        if classes:
            tags["highway"] = min(classes, key=lambda name: not name.startswith("motorway"))
        return None

    def _access_closes(self, tags: dict[str, str]) -> str | None:
        for key, closing in (("area", "yes"), ("impassable", "yes"), ("service", "emergency_access")):
            if key in tags and closing in map(_osm_word, values(tags[key])):
                return f"{key}={closing}"
        if key := car_profile.too_small_by(tags):
            return f"with too small a {key}"
        for key in filter(tags.__contains__, ACCESS_TAGS):
            verdicts = {word: car_profile.may_enter({key: word}) for word in map(_osm_word, values(tags[key]))}
            for word, allowed in verdicts.items():
                if allowed is False:
                    return f"{key}={word}"
                if allowed is None and word not in _ANY_ACCESS:
                    self._unknown.add(self._names.get(key, key), word, "it closes none of them")
            if any(verdicts.values()):
                break
        return None

    def _uses_close(self, tags: dict[str, str]) -> str | None:
        uses = self._uses(tags.get("allowed_uses", ""), frozenset())
        if not uses or uses & _CAR_USES:
            return None
        for use in sorted(uses - _OTHER_USES - self._use_groups.keys()):
            self._unknown.add(self._names["allowed_uses"], use, "it is not taken to mean cars, as `auto` would be")
        return f"for {'/'.join(sorted(uses))} only"

    def _uses(self, text: str, within: frozenset[str]) -> set[str]:
        """The uses in a list, with each group replaced by its members."""
        uses: set[str] = set()
        for use in re.findall(r"[\w+]+", text.lower()):
            is_group = use in self._use_groups and use not in within
            uses |= self._uses(self._use_groups[use], within | {use}) if is_group else {use}
        return uses

    def _limit(self, role: str, text: str, unit: units.Unit | None) -> str:
        parts = values(text)
        if unit is not None:
            parts = [
                f"{float(part.replace(',', '.')) * unit.size:.6f}" if _BARE_NUMBER.fullmatch(part) else part
                for part in parts
            ]
        limit = ";".join(parts)
        if (
            not car_profile.limit_kmh(limit)
            and limit.lower() not in ("none", "signals", "variable")
            and limit.strip("0.,")
        ):
            self._unknown.add(self._names.get(role, role), text, "they have the speed of their class")
        return limit


def values(text: str) -> list[str]:
    """The one value of a cell, or those of a list such as `['a', 'b']`."""
    parts = text.strip("[]").split(",") if text.startswith("[") else [text]
    return [value for part in parts if (value := part.strip(" '\"")) and value.lower() != "nan"]


def other_tags(text: str) -> dict[str, str]:
    """The tags that pyrosm gathers in one cell, as JSON or as a Python dictionary."""
    for parse in (json.loads, ast.literal_eval):
        try:
            return {str(key): str(value) for key, value in parse(text).items() if value is not None}
        except (ValueError, SyntaxError, TypeError, AttributeError, RecursionError, MemoryError):
            continue
    return {}


def street_name(tags: Mapping[str, str]) -> str:
    """An edge's name, or else its road number. Of a list, the first."""
    text = tags.get("name") or tags.get("ref") or ""
    first = re.match(r"""\[(['"])(.*?)\1[,\]]""", text)
    return first[2] if first else text


def _osm_word(value: str) -> str:
    word = value.lower()
    return {"true": "yes", "1": "yes", "false": "no", "0": "no"}.get(word, word)

"""Which ways each row of an edge table may be driven, in the words of each tool that writes such tables."""

from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple

import polars as pl

from mtshare_io.errors import FileError, shown
from mtshare_io.roads.tables.files import Table
from mtshare_io.roads.tables.tags import UnknownValues
from mtshare_io.sheets import cells


class AllowedDirections(NamedTuple):
    """Whether a row may be driven from its source to its target, and back."""

    forward: bool
    backward: bool


class Oneway(Enum):
    """What a `oneway` cell can mean."""

    FORWARD = AllowedDirections(True, False)
    BACKWARD = AllowedDirections(False, True)
    BOTH = AllowedDirections(True, True)
    NEITHER = AllowedDirections(False, False)
    UNTAGGED = None


ONEWAY_WORDS = {
    **dict.fromkeys(cells.YES, Oneway.FORWARD),
    **dict.fromkeys([*cells.NO, "b", "both", "alternating"], Oneway.BOTH),
    **dict.fromkeys(["-1", "-1.0", "-1,0", "reverse", "reversed", "tf"], Oneway.BACKWARD),
    "ft": Oneway.FORWARD,
    "reversible": Oneway.NEITHER,
    "unknown": Oneway.UNTAGGED,
}
_GEOFABRIK = {"f": Oneway.FORWARD, "t": Oneway.BACKWARD}
_OSM2PGROUTING = {"0": Oneway.UNTAGGED, "2": Oneway.BOTH, "3": Oneway.NEITHER}
_CAR_CLASSES = ("forbidden", "residential", "tertiary", "secondary", "primary", "trunk", "motorway")
"""osm4routing's words. Its first version wrote their positions."""
_CLOSED_COST = 1_000_000
"""What osm2po writes where pgRouting's own tools write a negative cost."""
_RARE_SHARE = 0.01


class Directions:
    """Reads the direction columns of one table. With none, a row is one direction."""

    def __init__(self, table: Table, unknown: UnknownValues) -> None:
        self._table = table
        self._roles = set(table.names)
        self._unknown = unknown
        self.notes: list[str] = []
        self._words = self._oneway_words() if "oneway" in self._roles else ONEWAY_WORDS
        self._has_costs = not self._roles.isdisjoint(["reverse_cost", "reverse_cost_s"])
        self._has_cars = "car_backward" in self._roles
        self._check_words("directed", {*cells.YES, *cells.NO}, "true or false")
        for role in ("car_forward", "car_backward"):
            known = {*_CAR_CLASSES, *map(str, range(len(_CAR_CLASSES))), *cells.YES, *cells.NO, "allowed"}
            self._check_words(role, known, "Forbidden or a class such as Residential")

    def of(self, tags: Mapping[str, str]) -> AllowedDirections:
        """The directions of a row. Where several columns speak, a direction must be open in all."""
        forward, backward = self._by_layout(tags)
        if "car_forward" in self._roles:
            forward &= _is_open(tags.get("car_forward"))
            backward &= _is_open(tags.get("car_backward" if self._has_cars else "car_forward"))
        forward &= not (_closes(tags.get("cost")) or _closes(tags.get("cost_s")))
        if self._has_costs:
            backward &= not any(_closes(tags.get(role)) for role in ("reverse_cost", "reverse_cost_s"))
            backward &= "reverse_cost" in tags or "reverse_cost_s" in tags
        return AllowedDirections(forward, backward)

    def _by_layout(self, tags: Mapping[str, str]) -> AllowedDirections:
        if "directed" in tags:
            return AllowedDirections(True, tags["directed"].lower() in cells.NO)
        if "oneway" in self._roles:
            return self._by_oneway(tags)
        if "dir_flag" in tags and "directed" not in self._roles:
            return AllowedDirections(True, tags["dir_flag"] == "0")
        return AllowedDirections(True, self._has_costs or self._has_cars)

    def _by_oneway(self, tags: Mapping[str, str]) -> AllowedDirections:
        text = tags.get("oneway:motorcar") or tags.get("oneway:motor_vehicle") or tags.get("oneway", "unknown")
        if text.lower() not in self._words:
            self._unknown.add(self._table.names["oneway"], text, "it is taken as empty")
        ways: AllowedDirections | None = self._words.get(text.lower(), Oneway.UNTAGGED).value
        if ways is not None:
            return ways
        roundabout = tags.get("junction") in ("roundabout", "circular")
        return AllowedDirections(True, not roundabout and tags.get("highway") not in ("motorway", "motorway_link"))

    def _oneway_words(self) -> dict[str, Oneway]:
        """`F`, `T`, `N` and `0` mean different things to different tools. The table's other values show whose it is."""
        name, used = self._table.names["oneway"], set(_words_of(self._table.rows["oneway"]).drop_nulls())
        words = dict(ONEWAY_WORDS)
        if "b" in used or self._table.names.get("highway", "").lower() == "fclass":
            words |= _GEOFABRIK
        elif self._table.rows["oneway"].cast(pl.String).is_in(["F", "T"]).any():
            self.notes.append(
                f"In {name}, T and F were taken as true and false, since no row has Geofabrik's B. "
                "If F is forward and T backward, write yes and -1."
            )
        if used & {"ft", "tf"}:
            words["n"] = Oneway.NEITHER
        if name.lower() == "one_way" and ("tag_id" in self._roles or used & {"2", "3"}):
            words |= _OSM2PGROUTING
        self._check_words("oneway", set(words), "yes, no or -1", _RARE_SHARE)
        return words

    def _check_words(self, role: str, known: set[str], way_out: str, tolerated_share: float = 0) -> None:
        if role not in self._roles:
            return
        rows = self._table.rows
        strange = rows.filter(~_words_of(rows[role]).is_in(known).fill_null(True))
        if len(strange) > tolerated_share * len(rows):
            problem = f"{self._table.names[role]} '{shown(str(strange[role][0]))}' is no known value. Write {way_out}."
            raise FileError(self._table.path, problem, strange["line"][0])


def car_class(text: str) -> str | None:
    """The road class that an osm4routing value names."""
    word = _CAR_CLASSES[int(text)] if text in map(str, range(len(_CAR_CLASSES))) else text.lower()
    return word if word in _CAR_CLASSES[1:] else None


def _words_of(column: pl.Series) -> pl.Series:
    return cells.labels(column).str.to_lowercase().set(~cells.is_given(column), None)


def _is_open(car: str | None) -> bool:
    return car is not None and car.lower() not in ("forbidden", *cells.NO)


def _closes(cost: str | None) -> bool:
    return cost is not None and (cost.startswith(("-", "−")) or cost.removesuffix(".0") == str(_CLOSED_COST))

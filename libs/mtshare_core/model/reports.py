"""GPS reports, in batches."""

from typing import NamedTuple

from mtshare_core.compiled import Floats, Longs
from mtshare_core.model.geometry import Point


class Reports(NamedTuple):
    """In the order in which they came; a taxi may appear more than once."""

    ids: list[str]
    points: Floats
    """(n, 2) lon, lat."""
    heading_deg: Floats
    """Clockwise from north; NaN where the report has none."""
    time_ms: Longs
    """By the taxi's own clock, which may be wrong."""
    accuracy_m: Floats | None = None
    """The tracker's own estimate of its error; NaN where a report has none."""
    speed_mps: Floats | None = None
    """NaN where a report has none."""


class Whereabouts(NamedTuple):
    """A place at which a taxi is known to have been, and when."""

    time_ms: int
    point: Point


class LastFix(NamedTuple):
    """The last report of a taxi that was believed."""

    point: Point
    heading_deg: float
    """NaN if it is not known."""
    time_ms: int
    """On the dispatcher's clock."""
    vertex: int
    """The next vertex at which the taxi could turn; -1 if it is off the map."""

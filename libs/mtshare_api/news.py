"""The tracker's news and fixes as messages. Each kind of news has the same fields as its message."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from mtshare_api.v1 import indexing_service_pb2 as wire
from mtshare_core.model.geometry import Point
from mtshare_core.model.news import News, PaceSeen, StopMade, TaxiMoving, TaxiSeen, TaxiSilent, TaxiStalled
from mtshare_core.model.reports import LastFix, Whereabouts

_KINDS: dict[str, type[News]] = {
    "taxi_seen": TaxiSeen,
    "taxi_silent": TaxiSilent,
    "taxi_stalled": TaxiStalled,
    "taxi_moving": TaxiMoving,
    "stop_made": StopMade,
    "pace_seen": PaceSeen,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}
_FIELDS = {kind: [field.name for field in dataclasses.fields(kind)] for kind in _NAMES}


def news_message(news: News) -> wire.News:
    """One piece of news, for the answer to `Track`."""
    fields: Any = {name: getattr(news, name) for name in _FIELDS[type(news)]}
    return wire.News(**{_NAMES[type(news)]: fields})


def read_news(message: wire.News) -> News:
    """The reverse of `news_message`."""
    name = message.WhichOneof("kind") or ""
    kind, fields = _KINDS[name], getattr(message, name)
    return kind(*[getattr(fields, field) for field in _FIELDS[kind]])


def fixes_message(taxi_ids: Sequence[str], fixes: Sequence[LastFix | None]) -> wire.LocateTaxisResponse:
    """The answer to `LocateTaxis`."""
    message = wire.LocateTaxisResponse()
    for taxi_id, fix in zip(taxi_ids, fixes, strict=True):
        if fix is not None:
            (lon, lat), heading_deg, time_ms, vertex = fix
            message.fixes.add(
                taxi_id=taxi_id, lon=lon, lat=lat, heading_deg=heading_deg, time_ms=time_ms, vertex=vertex
            )
    return message


def write_trail(message: wire.LocateTaxisResponse.Fix, trail: Sequence[Whereabouts]) -> None:
    """Add a taxi's recent fixes to its last."""
    message.trail_ms.extend(seen.time_ms for seen in trail)
    message.trail_lon_lat.extend(degrees for seen in trail for degrees in seen.point)


def read_trail(message: wire.LocateTaxisResponse.Fix) -> list[Whereabouts]:
    """The reverse of `write_trail`."""
    points = map(Point, message.trail_lon_lat[::2], message.trail_lon_lat[1::2])
    return list(map(Whereabouts, message.trail_ms, points))


def read_fixes(taxi_ids: Sequence[str], message: wire.LocateTaxisResponse) -> list[LastFix | None]:
    """The reverse of `fixes_message`."""
    found = {f.taxi_id: LastFix(Point(f.lon, f.lat), f.heading_deg, f.time_ms, f.vertex) for f in message.fixes}
    return [found.get(taxi_id) for taxi_id in taxi_ids]

"""The public calls about places. They need no journal, so every replica answers them, on a thread of their own."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import structlog
import xxhash

from mtshare_api.checks import checked_count, checked_point, checked_text
from mtshare_api.v1 import dispatch_service_pb2 as calls
from mtshare_api.v1 import place_pb2, point_pb2
from mtshare_core.city import City
from mtshare_core.model.geometry import Point
from mtshare_core.model.service_rules import NamedStop
from mtshare_core.places.directory import PlaceDirectory
from mtshare_core.places.search import MOST_PLACES
from mtshare_core.roads.gazetteer import Place, PlaceKind
from mtshare_runtime.errors import OverloadedError, UnavailableError

log = structlog.get_logger()

T = TypeVar("T")

_DEFAULT_LIMIT = 10
_MOST_WAITING = 200


class PlaceCalls:
    """The handlers. The protos say what each does."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "places")
        self._newest: Callable[[], City] | None = None
        self._own: Sequence[Place] = ()
        self._waiting = 0
        self._version = self._content = ""

    def open(self, newest: Callable[[], City], own: Sequence[Place]) -> None:
        """Answer calls from now on."""
        self._newest, self._own = newest, own

    def index_ahead(self) -> None:
        """Begin to index the city, which the first call would otherwise wait for."""
        if self._newest is not None:
            self._thread.submit(self._directory_of, self._newest())

    def close(self) -> None:
        """Drop the calls that still wait."""
        self._thread.shutdown(wait=False, cancel_futures=True)

    async def SearchPlaces(self, call: calls.SearchPlacesRequest) -> calls.SearchPlacesResponse:
        query, limit = checked_text("query", call.query), checked_count("limit", call.limit, MOST_PLACES)

        def search(city: City) -> calls.SearchPlacesResponse:
            places = self._directory_of(city).search(query, limit or _DEFAULT_LIMIT)
            return calls.SearchPlacesResponse(places=map(_message, places))

        return await self._on_thread(search)

    async def DescribePoint(self, call: calls.DescribePointRequest) -> place_pb2.Place:
        point = checked_point("point", call.point, call.HasField("point"))
        return await self._on_thread(lambda city: _message(self._directory_of(city).describe(city, point)))

    async def _on_thread(self, work: Callable[[City], T]) -> T:
        if self._newest is None:
            raise UnavailableError("the city is not loaded yet. Try again shortly")
        if self._waiting >= _MOST_WAITING:
            raise OverloadedError("too many searches are waiting. Try again shortly")
        self._waiting += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, work, self._newest())
        finally:
            self._waiting -= 1

    def _directory_of(self, city: City) -> PlaceDirectory:
        """A city that differs from the last only in its speeds is not indexed again."""
        if city.version != self._version:
            if (content := _names_and_points(city)) != self._content:
                self._directory, self._content = PlaceDirectory(city, self._own), content
            self._version = city.version
        return self._directory


def own_places(path: str, stops: Sequence[NamedStop]) -> list[Place]:
    """The places of a fleet's file, and its named stops."""
    named = [(stop.name, stop.point) for stop in stops]
    if path:
        # Imported here, since Polars would slow the start of a service that has no use for it.
        from mtshare_io.rules.stops import read_places

        listed = read_places(Path(path))
        for note in listed.notes:
            log.info(note, file=path)
        named += zip(listed.names, map(Point._make, listed.points.tolist()), strict=True)
    return [Place(name, point, PlaceKind.OWN) for name, point in dict.fromkeys(named) if name]


def _names_and_points(city: City) -> str:
    digest = xxhash.xxh3_128(city.roads.points.tobytes())
    digest.update(city.roads.streets.names.tobytes() if city.roads.streets else b"")
    digest.update(city.gazetteer.text.tobytes() + city.gazetteer.points.tobytes() if city.gazetteer else b"")
    return digest.hexdigest()


def _message(place: Place) -> place_pb2.Place:
    point = point_pb2.Point(lon=place.point.lon, lat=place.point.lat)
    kind = place_pb2.PlaceKind.Value(f"PLACE_KIND_{place.kind.name}")
    return place_pb2.Place(name=place.name, point=point, kind=kind, detail=place.detail)

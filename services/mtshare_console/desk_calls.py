"""What only the desk asks for: the whole fleet at once, its lists, and the roster of a day."""

import asyncio
from datetime import date, datetime, time, timedelta

import grpc
from aiohttp import web

from mtshare_api.checks import checked_page
from mtshare_api.rosters import read_rows
from mtshare_api.times import to_ms
from mtshare_api.v1 import dispatch_service_pb2 as pb
from mtshare_api.v1 import ride_pb2
from mtshare_api.v1.archive_pb2 import SearchRidesRequest
from mtshare_api.v1.roster_pb2 import Roster
from mtshare_console.access import token_of
from mtshare_console.api_calls import Matching, as_json
from mtshare_console.lists import ROWS, View, archived_rides, list_rides, list_taxis
from mtshare_console.rides import ENDED
from mtshare_console.scene import Scene
from mtshare_core.fleet.shifts import stretches
from mtshare_core.fleet.working_time import working_time
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.geometry import Point, distance_m
from mtshare_core.model.local_time import LocalTime
from mtshare_core.model.roster import Stretch
from mtshare_core.model.taxis import Duty
from mtshare_runtime.auth import Metadata

_SUGGESTED = 5
_MOST_TRIED = 60
_ARCHIVE_TIMEOUT_S = 5.0
_WITHOUT_ARCHIVE = {
    grpc.StatusCode.FAILED_PRECONDITION: "This fleet runs no archive, so ended rides are listed for an hour only.",
    **dict.fromkeys(
        (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED),
        "The archive does not answer, so only the last hour's ended rides are listed.",
    ),
}
_YEARS = range(1971, 2200)


def gzipped(body: bytes, content_type: str) -> web.Response:
    """A response whose body is compressed already."""
    return web.Response(body=body, content_type=content_type, headers={"Content-Encoding": "gzip"})


class DeskCalls:
    """The handlers of the paths that need an operator."""

    def __init__(self, scene: Scene, matching: Matching) -> None:
        self._scene, self._matching = scene, matching

    async def frame(self, request: web.Request) -> web.Response:
        """The map and the figures."""
        return gzipped(self._scene.frame_gzip(), "application/json")

    async def rides(self, request: web.Request) -> web.Response:
        """A page of a view. The past and searches come from the archive, or failing that from the last hour."""
        if (name := request.query.get("view", "")) not in tuple(View):
            raise InvalidFieldError("view", f"must be one of {', '.join(View)}")
        view, wanted, page, notice = View(name), request.query.get("query", ""), request.query.get("page", ""), ""
        if view in (View.PAST, View.ALL):
            states = ENDED if view is View.PAST else ()
            search = SearchRidesRequest(query=wanted, states=states, page_size=ROWS, page_token=page)
            try:
                found = await self._matching.call(
                    lambda it: it.SearchRides, search, token_of(request), _ARCHIVE_TIMEOUT_S
                )
                return web.json_response(archived_rides(found).as_json())
            except grpc.RpcError as failure:
                if not (notice := _WITHOUT_ARCHIVE.get(failure.code(), "")):
                    raise
        listing = list_rides(self._scene.rides, view, self._scene.now_ms, wanted, checked_page(ROWS, page)[1])
        return web.json_response(listing._replace(notice=notice).as_json())

    async def taxis(self, request: web.Request) -> web.Response:
        """A page of the taxis."""
        scene, (_, start) = self._scene, checked_page(ROWS, request.query.get("page", ""))
        listing = list_taxis(
            scene.taxis, scene.rides.open.values(), scene.now_ms, request.query.get("query", ""), start
        )
        return web.json_response(listing.as_json())

    async def taxis_for_ride(self, request: web.Request) -> web.Response:
        """A few near taxis that the dispatcher would give a ride to, the soonest first."""
        token, wanted = token_of(request), pb.GetRideRequest(ride_id=request.query.get("id", ""))
        ride = await self._matching.call(lambda it: it.GetRide, wanted, token)
        pickup, places = Point(ride.pickup_point.lon, ride.pickup_point.lat), self._scene.taxis.taxis
        at_work = [each for each in await self._at_work_for(ride, token) if each in places and each != ride.taxi_id]
        metres = {each: round(distance_m(pickup, Point(places[each].lon, places[each].lat))) for each in at_work}
        nearest, able = sorted(metres, key=metres.__getitem__)[:_MOST_TRIED], list[ride_pb2.Ride]()
        while nearest and len(able) < _SUGGESTED:
            tried = await asyncio.gather(*(self._if_given(ride, each, token) for each in nearest[:_SUGGESTED]))
            able += filter(None, tried)
            del nearest[:_SUGGESTED]
        able.sort(key=lambda given: to_ms(given.pickup_time))
        return web.json_response(
            [{"ride": as_json(each), "metres": metres[each.taxi_id]} for each in able[:_SUGGESTED]]
        )

    async def roster(self, request: web.Request) -> web.Response:
        """Each taxi's roster, with the hours that it works on one local day."""
        midnight = datetime.combine(_read_day(request.query.get("day", "")), time())
        start_ms, end_ms = (self._local_time.ms_of(midnight + timedelta(days)) for days in (0, 1))
        days = []
        for roster in await self._rosters(token_of(request)):
            hours = [
                {"startMs": each.start_ms, "endMs": each.end_ms, "driverId": each.driver_id}
                for each in self._stretches(roster, start_ms, end_ms) or ()
                if each.start_ms < end_ms and each.end_ms > start_ms
            ]
            days.append({"roster": as_json(roster), "hours": hours})
        return web.json_response(days)

    @property
    def _local_time(self) -> LocalTime:
        return LocalTime.named(self._scene.status.timezone)

    async def _at_work_for(self, ride: ride_pb2.Ride, token: Metadata) -> list[str]:
        """The taxis that work now, or for a booking those that will at its time."""
        board, now_ms, pickup_ms = self._scene.taxis, self._scene.now_ms, to_ms(ride.pickup_time)
        if ride.state != ride_pb2.RIDE_STATE_SCHEDULED or pickup_ms <= now_ms:
            return [taxi_id for taxi_id, condition in board.conditions.items() if condition == "onDuty"]
        return [
            taxi.id
            for roster in await self._rosters(token)
            if (taxi := board.listed.get(roster.taxi_id)) and (taxi.duty is Duty.ON_DUTY or not roster.unrostered)
            for stretch in working_time(taxi, self._stretches(roster, pickup_ms, pickup_ms + 1))
            if stretch.start_ms <= pickup_ms < stretch.end_ms
        ]

    async def _if_given(self, ride: ride_pb2.Ride, taxi_id: str, token: Metadata) -> ride_pb2.Ride | None:
        wanted = pb.AssignRideRequest(ride_id=ride.id, taxi_id=taxi_id, dry_run=True)
        try:
            return await self._matching.call(lambda it: it.AssignRide, wanted, token)
        except grpc.RpcError as failure:
            if failure.code() not in (grpc.StatusCode.FAILED_PRECONDITION, grpc.StatusCode.NOT_FOUND):
                raise
            return None

    async def _rosters(self, token: Metadata) -> list[Roster]:
        wanted, rosters = pb.ListRostersRequest(), list[Roster]()
        while True:
            page = await self._matching.call(lambda it: it.ListRosters, wanted, token)
            rosters += page.rosters
            if not page.next_page_token:
                return rosters
            wanted.page_token = page.next_page_token

    def _stretches(self, roster: Roster, from_ms: int, until_ms: int) -> list[Stretch] | None:
        rows = read_rows("roster", roster)
        return None if rows is None else stretches(rows, self._local_time, from_ms, until_ms)


def _read_day(text: str) -> date:
    try:
        if (day := date.fromisoformat(text)).year in _YEARS:
            return day
    except ValueError:
        pass
    raise InvalidFieldError("day", "must be a date such as 2026-03-01")

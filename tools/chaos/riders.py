"""Riders ask for the trips, over gRPC and on the topic. Some cancel, and some send what they should not."""

import asyncio
import itertools
import random
from collections.abc import Sequence

from google.protobuf.json_format import MessageToJson
from grpc import StatusCode

from mtshare_api.v1.dispatch_service_pb2 import CancelRideRequest, CreateRideRequest, GetRideRequest
from mtshare_api.v1.point_pb2 import Point
from mtshare_api.v1.ride_pb2 import RideRequest
from mtshare_runtime.topics import Topic
from tools.chaos.clients import Clients

_MOST_WAITING = 40
"""Or, on a small machine, their retries would starve the service that they wait for."""
_ON_TOPIC = 0.3
_CHANGE_OF_MIND = 0.3
_GARBAGE = (b"\xff\xfe\x00", b"{", b'{"id": 7, "taxiId": 7}', b'{"no_such_field": true}', b"x" * 200_000)


class Riders:
    def __init__(self, clients: Clients, trips: Sequence[RideRequest], chance: random.Random) -> None:
        self._clients = clients
        self._seen = clients.seen
        self._trips = itertools.cycle(trips)
        self._chance = chance

    async def keep_asking(self, per_second: float) -> None:
        while True:
            await asyncio.sleep(self._chance.expovariate(per_second))
            if len(self._clients.unanswered) < _MOST_WAITING:
                self._clients.begin(self._send(self._new_request()))

    async def be_answered(self, at: str) -> None:
        """Ask for one more ride at one address, until that answers."""
        await self._book(self._new_request(), at)

    async def repeat(self) -> None:
        """Send old and new requests again, several times at once, and an old id with other content."""
        asked = list(self._seen.asked.values())
        again = [*self._chance.choices(asked, k=10), *asked[-5:], self._new_request()]
        await asyncio.gather(*(self._send(request) for request in again * 3))
        other = RideRequest()
        other.CopyFrom(self._chance.choice(self._seen.answers).request)
        other.passengers = 2
        await self._be_refused(other, StatusCode.ALREADY_EXISTS)
        await self._publish_bad(Topic.RIDE_REQUESTS, other.SerializeToString())

    async def talk_nonsense(self) -> None:
        nowhere = RideRequest(id="nowhere", pickup=Point(lon=float("nan")), dropoff=Point(lat=91))
        for request in (RideRequest(), nowhere):
            await self._be_refused(request, StatusCode.INVALID_ARGUMENT)
            await self._publish_bad(Topic.RIDE_REQUESTS, request.SerializeToString())
        for topic in (Topic.RIDE_REQUESTS, Topic.HAIL_REPORTS, Topic.TAXI_REPORTS):
            for garbage in self._chance.sample(_GARBAGE, 2):
                await self._publish_bad(topic, garbage)

    def _new_request(self) -> RideRequest:
        trip = next(self._trips)
        request = RideRequest(id=f"ride-{len(self._seen.asked)}", pickup=trip.pickup, dropoff=trip.dropoff)
        self._seen.asked[request.id] = request
        return request

    async def _send(self, request: RideRequest) -> None:
        if self._chance.random() >= _ON_TOPIC:
            await self._book(request)
        else:
            forms = (request.SerializeToString(), MessageToJson(request).encode())
            await self._clients.publish(Topic.RIDE_REQUESTS, [self._chance.choice(forms)])

    async def _book(self, request: RideRequest, at: str = "") -> None:
        ride = await self._clients.call("CreateRide", CreateRideRequest(request=request), at=at)
        if ride is not None:
            self._seen.answers.append(ride)
            if ride.taxi_id and self._chance.random() < _CHANGE_OF_MIND:
                self._clients.begin(self._think_again(ride.id, ride.taxi_id))

    async def _think_again(self, ride_id: str, taxi_id: str) -> None:
        """The rider looks again or cancels, or the driver gives the ride back."""
        await asyncio.sleep(self._chance.uniform(0, 2))
        method, request = self._chance.choice(
            [
                ("GetRide", GetRideRequest(ride_id=ride_id)),
                ("CancelRide", CancelRideRequest(ride_id=ride_id)),
                ("CancelRide", CancelRideRequest(ride_id=ride_id, taxi_id=taxi_id)),
            ]
        )
        if (ride := await self._clients.call(method, request, [StatusCode.FAILED_PRECONDITION])) is not None:
            self._seen.told.append(ride)

    async def _be_refused(self, request: RideRequest, status: StatusCode) -> None:
        if await self._clients.call("CreateRide", CreateRideRequest(request=request), [status]) is not None:
            self._seen.surprises.append(f"request {request.id!r} was taken, and should have got {status.name}")

    async def _publish_bad(self, topic: Topic, value: bytes) -> None:
        self._seen.malformed.add((topic.value, await self._clients.publish(topic, [value]) - 1))

"""A real dispatcher in a town of square blocks, whose history goes through the real outbox into an archive."""

import asyncio
import dataclasses
import functools
from types import SimpleNamespace

import sqlalchemy as sa

from mtshare_api.entries import Entry
from mtshare_api.presenter import Presenter
from mtshare_api.v1.archive_pb2 import CorrectFareRequest, GetRideHistoryRequest, SearchRidesRequest
from mtshare_archive.history import correct_fare, ride_history
from mtshare_archive.recorder import Recorder
from mtshare_archive.rides import Scope
from mtshare_archive.search import search_rides
from mtshare_archive.tracks import RecentFixes
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model.commands import Confirm, RequestRide, Step, UpdateTaxi
from mtshare_core.model.local_time import LocalTime
from mtshare_core.model.rides import RideRequest
from mtshare_core.model.service_rules import ServiceRules
from mtshare_core.model.tariff import Tariff
from mtshare_matching.history import History
from mtshare_matching.outbox import Outbox
from mtshare_matching.state import State
from mtshare_runtime.bus.contract import Record
from mtshare_runtime.topics import Topic
from tests.end_to_end.town import SETTINGS
from tests.mtshare_core.grids import city_of, districts, grid_roads

LISBON = LocalTime.named("Europe/Lisbon")
START_MS = 1_783_000_800_000
"""Thursday 2026-07-02 at 15:00 in Lisbon, which is an hour ahead of UTC."""
RULES = ServiceRules(Tariff("EUR", base=300, per_km=100, per_minute=0), local_time=LISBON)
"""Five blocks are a kilometre, and cost 4.00."""
ANYONE = Scope()


@functools.cache
def town():
    return dataclasses.replace(city_of(grid_roads(12, 12), districts(12, 12, 4)), version="town")


class Fleet:
    def __init__(self, database, receivers=(), now_ms=START_MS, **settings):
        self.database, self.now_ms, self.fixes, self.topic = database, now_ms, RecentFixes(), []
        self.recorder = Recorder(database, self.fixes, receivers)
        self.dispatcher = Dispatcher(town(), dataclasses.replace(SETTINGS, **settings), rules=RULES)
        self.state = State()
        self.new_term()

    def new_term(self):
        bus = SimpleNamespace(outgoing_json=False, publish=self._publish)
        presenters = {"town": Presenter(town(), SETTINGS)}
        self._outbox = Outbox(bus, self.state, presenters, History(self.state, LISBON.name))
        self._journal([], self.dispatcher.settings)

    def do(self, command, after_s=0):
        self.now_ms += after_s * 1000
        result = self.dispatcher.handle(command, self.now_ms)
        self._journal([self.dispatcher.drain()])
        return result

    def taxi(self, taxi_id, vertex=0, **fields):
        return self.do(UpdateTaxi(taxi_id, town().roads.point(vertex), **fields))

    def book(self, ride_id, origin=1, destination=6, **fields):
        return self.do(RequestRide(RideRequest(ride_id, *map(town().roads.point, (origin, destination)), **fields)))

    def confirm(self, ride_id, step, after_s=0):
        return self.do(Confirm(ride_id, self.dispatcher.ledger.rides[ride_id].taxi_id, step), after_s)

    def carry(self, ride_id, *ends, **fields):
        self.book(ride_id, *ends, **fields)
        self.confirm(ride_id, Step.PICKED_UP, 20)
        return self.confirm(ride_id, Step.DROPPED_OFF, 100)

    def publish(self):
        if entries := list(self.state.unpublished):
            asyncio.run(self._outbox._publish(entries))
            self.state.mark_published(entries[-1].number)
        return self.topic

    def archive(self):
        return self.recorder.record(self.publish())

    def search(self, query="", scope=ANYONE, **fields):
        return [ride.id for ride in self.page(scope, query=query, **fields).rides]

    def page(self, scope=ANYONE, **fields):
        self.archive()
        with self.database.reading() as connection:
            return search_rides(connection, SearchRidesRequest(**fields), scope)

    def history(self, ride_id, scope=ANYONE, **fields):
        self.archive()
        with self.database.reading() as connection:
            return ride_history(connection, GetRideHistoryRequest(ride_id=ride_id, **fields), scope)

    def correct(self, ride_id, fare, reason="Long way round"):
        self.archive()
        call = CorrectFareRequest(ride_id=ride_id, fare_minor_units=fare, reason=reason)
        with self.database.writing() as connection:
            return correct_fare(connection, call, "ana", self.now_ms)

    def rows(self, table, *columns):
        with self.database.reading() as connection:
            query = sa.select(*table.c[columns] if columns else table.c).order_by(*table.primary_key)
            return list(map(tuple, connection.execute(query)))

    def _journal(self, changes, settings=None):
        self.state.apply(entry := Entry("town", self.state.number + 1, 0, changes, {}, settings=settings))
        self._outbox.notice(entry)

    async def _publish(self, topic, messages):
        if topic is Topic.HISTORY:
            for message in messages:
                self.topic.append(Record(len(self.topic), self.now_ms, *reversed(message)))

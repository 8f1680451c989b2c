"""The square town in Lisbon's time, from Monday 23 March 2026. The clocks go forward on Sunday the 29th."""

from datetime import datetime

from mtshare_api.entries import Entry, entry_message, read_entry
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model.commands import RequestRide, Tick, UpdateTaxi
from mtshare_core.model.local_time import LocalTime
from mtshare_core.model.service_rules import ServiceRules
from mtshare_core.model.settings import DispatchSettings
from tests.mtshare_core.grids import trip
from tests.mtshare_core.street_scene import square_town

LISBON = LocalTime.named("Europe/Lisbon")


def at(text):
    """The time of "03-23 06:00"."""
    return LISBON.ms_of(datetime.fromisoformat(f"2026-{text}"))


def corner(vertex):
    return square_town().roads.point(vertex)


class Week:
    """Riders allow 5 minutes more than the direct time. Corner 0 is 140 s from 7, and 280 s from 63."""

    def __init__(self, starts, now="03-23 05:00", **settings):
        self.settings = DispatchSettings(**{"policy": "pgreedydp", "min_spare_s": 300} | settings)
        self.now_ms = at(now)
        self._start()
        for number, vertex in enumerate(starts):
            self.say(UpdateTaxi(f"t{number}", corner(vertex)))

    def say(self, command):
        return self.dispatcher.handle(command, self.now_ms)

    def book(self, origin, destination, time=None, **more):
        return self.say(RequestRide(trip(self.dispatcher, origin, destination, pickup_at_ms=time and at(time), **more)))

    def tick_until(self, time, step_s=1500):
        while self.now_ms < at(time):
            self.now_ms = min(self.now_ms + 1000 * step_s, at(time))
            self.say(Tick())

    def restart(self):
        """By way of a snapshot's bytes."""
        stored = entry_message(Entry("city", 1, 1, [self.ledger.snapshot()], {})).SerializeToString()
        self._start()
        self.ledger.apply(read_entry(stored).changes[0])
        self.dispatcher.restore()

    def _start(self):
        self.dispatcher = Dispatcher(square_town(), self.settings, rules=ServiceRules(local_time=LISBON))
        self.ledger = self.dispatcher.ledger

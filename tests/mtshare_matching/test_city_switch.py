from types import SimpleNamespace

from mtshare_api.entries import Entry
from mtshare_core.bookings.desk import Bookings
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model.closures import ClosureCalendar
from mtshare_core.model.commands import RequestRide, UpdateTaxi
from mtshare_core.model.rides import RideRequest, RideState
from mtshare_matching import city_switch
from mtshare_matching.clock import Clock
from mtshare_matching.state import State
from tests.end_to_end.town import SETTINGS
from tests.mtshare_archive.fleet import START_MS, town


async def test_a_new_leader_takes_up_its_bookings_before_it_is_ready_and_not_in_its_first_call(monkeypatch):
    city, state = town(), State()
    request = RideRequest(
        "booked", city.roads.point(1), city.roads.point(6), pickup_at_ms=START_MS + 7_200_000, max_wait_ms=0
    )
    (before := Dispatcher(city, SETTINGS)).handle(UpdateTaxi("cab", city.roads.point(0), seats=1), START_MS)
    before.handle(RequestRide(request), START_MS)
    state.apply(Entry(city.version, 1, 0, [before.drain()], {}, settings=SETTINGS))
    monkeypatch.setattr(city_switch, "collect_garbage", lambda: None)
    switch = city_switch.CitySwitch(
        SimpleNamespace(newest=city, loaded={city.version: city}),
        SimpleNamespace(use_city=lambda _: None),
        state,
        Clock(replayed=True, start_ms=START_MS),
        lambda city: Dispatcher(city, SETTINGS),
        lambda: ClosureCalendar({}),
    )

    dispatcher, _ = await switch.recover()

    monkeypatch.delattr(Bookings, "restore")
    # The one seat is held for that time.
    assert dispatcher.quote(request._replace(id="second"), START_MS).state is RideState.REJECTED

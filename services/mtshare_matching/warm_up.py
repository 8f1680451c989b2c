"""Loading matching's kernels before it reports ready, so that no call waits for one."""

import dataclasses

import numpy as np

from mtshare_core.city import City
from mtshare_core.fleet.places import fits, seats_in
from mtshare_core.fleet.schedule_edits import retime, write_stop
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.matching.warm_up import warm_up
from mtshare_core.model.commands import UpdateTaxi
from mtshare_core.model.records import NO_ORDERS, ORDER, STOP
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.policies.registry import built_in_base
from mtshare_core.routing.router import CityRouter


def warm_up_matching(city: City, settings: DispatchSettings) -> None:
    """Load every kernel that it calls under these settings."""
    warm_up(city, settings)
    _warm_up_rare_calls(city, dataclasses.replace(settings, policy=built_in_base(settings.policy)))
    city.roads.line(np.zeros(1, np.int32))
    city.times.between(0, 0)
    city.times.between_many(np.zeros(1, np.int32), np.zeros(1, np.int32))
    city.times.path(0, 0)
    fits(0, 0)
    seats_in(0)


def _warm_up_rare_calls(city: City, settings: DispatchSettings) -> None:
    """What a late taxi, a cancellation, an empty move, a booking, a distant hail and a user's policy call for."""
    dispatcher = Dispatcher(city, settings)
    dispatcher.handle(UpdateTaxi("taxi", city.roads.point(int(np.argmax(city.roads.stoppable)))), 0)
    fleet, numbers, inputs = dispatcher.ledger.fleet, np.zeros(1, np.int32), dispatcher.call.inputs
    fleet.located(0)
    fleet.restart_at(0, 0, 0, inputs.params)
    fleet.export(numbers)
    schedules = fleet.schedules(numbers, inputs.params)
    retime(city.times.index, inputs.params, schedules.taxis[0], schedules.stops)
    CityRouter(city).route(NO_ORDERS, schedules, inputs)
    write_stop(np.zeros(1, STOP)[0], np.zeros(1, ORDER)[0], 0, True)

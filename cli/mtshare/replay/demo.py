"""What `mtshare replay --demo` shows."""

import dataclasses
import os
import sys
import threading
import webbrowser
from urllib.parse import urlencode

import numpy as np

from mtshare.cluster import Cluster
from mtshare_api.client import Client
from mtshare_api.v1.taxi_pb2 import DUTY_OFF_DUTY
from mtshare_core.city import City
from mtshare_core.model.local_time import LocalTime
from mtshare_core.model.rides import Ride
from mtshare_core.model.settings import DAY_S, DispatchSettings
from mtshare_sim.scenario import Scenario

HAND_DRIVEN = "yours"
"""The id of the taxi that no simulated driver drives."""


def demo_settings(scenario: Scenario) -> DispatchSettings:
    """The taxi that is driven by hand sends no GPS. Unless the run has troubles, no other can fall silent."""
    if scenario.troubles.need_gps:
        return scenario.settings
    return dataclasses.replace(scenario.settings, silence_s=DAY_S)


def phone_addresses(cluster: Cluster, city: City) -> str:
    """Add the taxi that is driven by hand, off duty. Its feature lets a rider ask for that very taxi."""
    xy_m = city.roads.xy_m
    middle = city.roads.point(int(np.argmin(np.hypot(*(xy_m - xy_m.mean(axis=0)).T))))
    with Client(cluster.address) as client:
        client.update_taxi(HAND_DRIVEN, middle, duty=DUTY_OFF_DUTY, features=["Driven by hand"], plate="DEMO 1")
        link = urlencode({"taxi": HAND_DRIVEN, "hand": 1, "key": client.create_driver_key(HAND_DRIVEN).token})
    return (
        f"Rider:   {cluster.console_url}ride/\n"
        f"Driver:  {cluster.console_url}drive/#{link}\n"
        "While that driver is on duty, the city runs in real time. A rider who ticks 'Driven by hand' gets that taxi."
    )


def open_in_browser(url: str) -> None:
    """Only on a desktop: a text browser would take the terminal over."""
    if sys.platform == "darwin" or any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")):
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def print_answer(local_time: LocalTime, ride: Ride) -> None:
    if ride.sequence != 1:
        return
    if ride.taxi_id and ride.pickup_ms is not None and ride.dropoff_ms is not None:
        wait, trip = _minutes(ride.pickup_ms - ride.updated_ms), _minutes(ride.dropoff_ms - ride.pickup_ms)
        answer = f"taxi {ride.taxi_id:<6} pickup in {wait}, then {trip} aboard"
    else:
        answer = f"{ride.state.value}: {ride.reason.value.replace('_', ' ') if ride.reason else 'booked ahead'}"
    clock = local_time.at(ride.updated_ms)
    print(f"{clock:%H:%M:%S}  {'hail' if ride.sightings else 'ride'} {ride.id:<6} {answer}", flush=True)


def _minutes(span_ms: int) -> str:
    minutes, seconds = divmod(round(span_ms / 1000), 60)
    return f"{minutes:2}:{seconds:02}"

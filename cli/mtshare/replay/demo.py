"""What `mtshare replay --demo` shows."""

import os
import sys
import threading
import webbrowser

from mtshare_core.model.local_time import LocalTime
from mtshare_core.model.rides import Ride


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

"""Writing rides into a taxi's schedule without a search: a run that is due, or a ride that its rider has changed."""

from collections.abc import Sequence

import numpy as np

from mtshare_core.bookings.protocols import BookingLedger
from mtshare_core.compiled import Records
from mtshare_core.fleet.schedule_edits import write_stop
from mtshare_core.model.records import ORDER, STOP
from mtshare_core.model.rides import Ride


def order_of(ledger: BookingLedger, ride: Ride) -> Records:
    """A ride as one `ORDER` record."""
    return np.array([ledger.encoder.order(ride, ledger.city.times.between(ride.origin, ride.destination))], ORDER)


def stops_of(ledger: BookingLedger, rides: Sequence[Ride], taxi: Records) -> Records:
    """A `STOP` for each of these rides in one taxi: first its pickup, then its drop-off."""
    stops = np.zeros(len(rides), STOP)
    for place, ride in enumerate(rides):
        pickup = all(ride.number != earlier.number for earlier in rides[:place])
        write_stop(stops[place], order_of(ledger, ride)[0], taxi["places"].item(), pickup)
    return stops


def joined(*parts: Records) -> Records:
    """Stops, one part after the other. NumPy's own concatenation would drop the records' padding."""
    return np.frombuffer(bytearray(b"".join(part.tobytes() for part in parts)), STOP)

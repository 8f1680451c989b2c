"""What a member of the public may book with a device's key, and how much of it."""

from mtshare_core.matching.recorded_state import RecordedState
from mtshare_core.model.errors import InvalidFieldError, WrongStateError
from mtshare_core.model.rides import Rider, RideRequest
from mtshare_matching.settings import MatchingSettings
from mtshare_runtime.auth import Caller
from mtshare_runtime.errors import ForbiddenError, OverloadedError
from mtshare_runtime.token_buckets import TokenBuckets

RIDE_ID_PREFIX = "web-"
"""So that a device cannot take an id that one of the fleet's own programs is about to use."""
BOOKINGS_AT_ONCE = 10
_THEN_EVERY_S = 300


class PublicBooking:
    """The rules for devices' requests."""

    def __init__(self, settings: MatchingSettings) -> None:
        self._is_on, self._most_open = settings.public_booking, settings.max_device_rides
        self._bookings = TokenBuckets(1 / _THEN_EVERY_S, BOOKINGS_AT_ONCE)

    def check_on(self) -> None:
        """Once it is turned off, a device can still follow, change and cancel the rides that it has."""
        if not self._is_on:
            raise WrongStateError("This fleet takes no bookings from the public. Start matching with --public-booking.")

    def own_request(self, request: RideRequest, device: Caller) -> RideRequest:
        """The request with the device as its rider, by which the archive finds and erases its rides."""
        self.check_on()
        if request.account_id:
            raise ForbiddenError("account_id: a device cannot bill an account")
        return request._replace(rider=(request.rider or Rider())._replace(id=device.name))

    def admit(self, request: RideRequest, state: RecordedState) -> None:
        """Count a new ride against its device's limits. A repeated request is not new."""
        if request.id in state.rides:
            return
        if not request.id.startswith(RIDE_ID_PREFIX):
            raise InvalidFieldError("id", f"must start with {RIDE_ID_PREFIX!r} when a device books")
        if sum(ride.request.owner == request.owner for ride in state.under_way.values()) >= self._most_open:
            raise WrongStateError(f"This device has {self._most_open} open rides, which is its limit. Cancel one.")
        if not self._bookings.take(request.owner):
            raise OverloadedError(f"this device has booked many rides. Try again in {_THEN_EVERY_S // 60} minutes")

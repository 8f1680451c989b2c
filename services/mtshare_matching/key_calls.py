"""The public calls that give a phone its signed key."""

import secrets
from collections.abc import Callable

from mtshare_api.checks import checked_id
from mtshare_api.v1 import dispatch_service_pb2 as calls
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model.taxis import Taxi
from mtshare_matching.leader import Leader
from mtshare_matching.public_booking import PublicBooking
from mtshare_runtime.auth import Caller, Role, SignedRole

_DEVICE_ID_BYTES = 12


class KeyCalls:
    """The leader's handlers. `sign` makes the key of a holder, in the caller's name."""

    def __init__(self, leader: Leader, sign: Callable[[Caller], str]) -> None:
        self._leader, self._sign = leader, sign

    async def CreateDriverKey(self, call: calls.CreateDriverKeyRequest, caller: Caller) -> calls.DriverKey:
        taxi_id = checked_id("taxi_id", call.taxi_id)

        def work(dispatcher: Dispatcher, now_ms: int) -> Taxi:
            taxi = dispatcher.ledger.taxi(taxi_id)
            return dispatcher.renew_keys(taxi_id, now_ms) if call.sign_out_others or not taxi.keys_since_ms else taxi

        taxi = await self._leader.decider.answer(work)
        return calls.DriverKey(token=self._sign(Caller(Role.DRIVER, taxi_id, taxi.keys_since_ms)))

    async def CreateDeviceKey(self, call: calls.CreateDeviceKeyRequest, caller: Caller) -> calls.DeviceKey:
        PublicBooking(self._leader.resources.settings).check_on()
        is_known = caller.role is SignedRole.DEVICE
        device = caller if is_known else Caller(SignedRole.DEVICE, f"device-{secrets.token_hex(_DEVICE_ID_BYTES)}")
        return calls.DeviceKey(token=self._sign(device), rider_id=device.name)

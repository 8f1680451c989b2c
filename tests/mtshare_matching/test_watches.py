import asyncio
from contextlib import ExitStack

import pytest
from google.protobuf.wrappers_pb2 import StringValue

from mtshare_api.entries import Entry
from mtshare_matching import watches as module
from mtshare_matching.watches import Watches
from mtshare_runtime.auth import ANYONE, Caller, Role, SignedRole
from mtshare_runtime.errors import OverloadedError, UnavailableError
from tests.mtshare_api.samples import CHANGES, RIDE

ENTRY = Entry("city", 1, 0, [CHANGES], {})
THE_RIDE, THE_PLAN = ("ride", RIDE.id), ("plan", CHANGES.plans[0].taxi_id)


async def test_a_watcher_that_never_looks_holds_up_no_other():
    watches = Watches()
    with (
        watches.subscription(THE_RIDE, ANYONE),
        watches.subscription(THE_RIDE, ANYONE) as (_, keen),
        watches.subscription(("ride", "other"), ANYONE) as (_, other),
    ):
        for _ in range(1000):
            watches.notice(ENTRY)
            await watches.wait(keen)
        assert not other.is_set()


async def test_a_watch_ends_with_the_term():
    watches = Watches()
    with watches.subscription(THE_PLAN, ANYONE) as (_, changed):
        waiting = asyncio.ensure_future(watches.wait(changed))
        await asyncio.sleep(0)
        watches.close()
        with pytest.raises(UnavailableError):
            await waiting


@pytest.mark.parametrize("role", [SignedRole.TRACKING_LINK, Role.DRIVER])
async def test_one_token_is_refused_at_its_own_limit_until_it_closes_a_watch(role):
    watches = Watches()
    with ExitStack() as held:
        for _ in range(99):
            held.enter_context(watches.subscription(THE_RIDE, Caller(role, "leaky")))
        with watches.subscription(THE_RIDE, Caller(role, "leaky")):
            with pytest.raises(OverloadedError, match="this token has 100 watches"):
                held.enter_context(watches.subscription(THE_RIDE, Caller(role, "leaky")))
            held.enter_context(watches.subscription(THE_RIDE, Caller(role, "another")))
        held.enter_context(watches.subscription(THE_RIDE, Caller(role, "leaky")))


async def test_drivers_keep_their_room_when_all_others_is_full(monkeypatch):
    monkeypatch.setattr(module, "MAX_OTHER_WATCHES", 1)
    watches = Watches()
    with ExitStack() as held:
        held.enter_context(watches.subscription(THE_PLAN, Caller(Role.OPERATOR, "desk")))
        with pytest.raises(OverloadedError, match="1 watches are open"):
            held.enter_context(watches.subscription(THE_RIDE, Caller(Role.RIDER, "app")))
        held.enter_context(watches.subscription(THE_PLAN, Caller(Role.DRIVER, "cab")))


async def test_a_crowd_at_one_plan_is_woken_in_slices_and_delays_no_other_watch():
    watches = Watches()
    with ExitStack() as held:
        crowd = [held.enter_context(watches.subscription(THE_PLAN, ANYONE))[1] for _ in range(200)]
        _, rider = held.enter_context(watches.subscription(THE_RIDE, ANYONE))
        watches.notice(ENTRY)
        assert (rider.is_set(), sum(each.is_set() for each in crowd)) == (True, 19)
        await asyncio.gather(*map(watches.wait, crowd))


async def test_watchers_of_one_plan_share_its_message_and_its_bytes():
    watches, built, encoded = Watches(), [], []

    def build():
        built.append(message := StringValue(value="plan"))
        return message

    def encode(message):
        encoded.append(message)
        return message.value.encode()

    with watches.subscription(THE_PLAN, ANYONE) as (one, _), watches.subscription(THE_PLAN, ANYONE) as (other, _):
        assert [subject.message(7, build).encoded(encode) for subject in (one, other)] == [b"plan", b"plan"]
    assert (len(built), len(encoded)) == (1, 1)

import asyncio
import uuid

import pytest

from mtshare_runtime.bus.kafka.election import Incumbency
from mtshare_runtime.journal.follower import Journal
from mtshare_runtime.settings import BusSettings
from tests.mtshare_runtime.waiting import closing, until


@pytest.fixture
def bus_settings(kafka):
    return BusSettings(kafka=kafka, city_name=uuid.uuid4().hex)


async def test_standby_follows_the_leader_and_takes_over_when_it_leaves(connect):
    async with closing(Journal(await connect())) as first, closing(Journal(await connect())) as second:
        await first.restore()
        term = await first.lead("first:1", print)
        await second.restore()
        seen = []
        standing_by = asyncio.create_task(second.lead("second:1", seen.append))
        await until(lambda: second._election is not None and second._election._lost.is_set())
        await term.append(b"the standby has joined, and the lead has not moved")
        await until(lambda: seen)
        assert (second.leader, standing_by.done()) == ("first:1", False)
        await first.close()
        await (await standing_by).append(b"mine now")
        assert second.leader == "second:1"


def rebalance(members):
    choices = next(iter(members.values())).assign({name: one.metadata() for name, one in members.items()})
    return [name for name, choice in choices.items() if members[name].accept(choice)]


@pytest.mark.parametrize(("first", "second"), [("a", "z"), ("z", "a")])
def test_lead_stays_put_whoever_joins_or_returns(first, second):
    both = {first: Incumbency("j"), second: Incumbency("j")}
    assert rebalance({first: both[first]}) == rebalance(both) == [first]
    # The first is paused, misses a rebalance, and comes back believing that it leads.
    assert rebalance({second: both[second]}) == rebalance(both) == [second]

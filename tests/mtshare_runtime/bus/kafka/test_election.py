import asyncio
import uuid
from functools import partial
from types import SimpleNamespace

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


def rebalance(members, chosen):
    """Return who is to lead."""
    chosen.clear()
    joined = {name: one.metadata(["j"]) for name, one in members.items()}
    cluster = SimpleNamespace(partitions_for_topic=lambda _: {0})
    for name, assignment in next(iter(members.values())).assign(cluster, joined).items():
        members[name].on_assignment(assignment)
    return [name for name, leads in chosen.items() if leads]


@pytest.mark.parametrize(("first", "second"), [("a", "z"), ("z", "a")])
def test_lead_stays_put_whoever_joins_or_returns(first, second):
    chosen = {}
    both = {name: Incumbency("j", partial(chosen.__setitem__, name)) for name in (first, second)}
    assert rebalance({first: both[first]}, chosen) == rebalance(both, chosen) == [first]
    # The first is paused, misses a rebalance, and comes back believing that it leads.
    assert rebalance({second: both[second]}, chosen) == rebalance(both, chosen) == [second]

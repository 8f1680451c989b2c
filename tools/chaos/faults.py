"""Each fault breaks something and mends it."""

import asyncio
import contextlib
import random
import sqlite3
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from mtshare_runtime.topics import Topic
from tools.chaos.archive import Archive
from tools.chaos.brokers import CITY_NAME, Brokers
from tools.chaos.closures import Closures
from tools.chaos.cluster import Rig
from tools.chaos.drivers import Drivers
from tools.chaos.history import Evidence
from tools.chaos.node import Node
from tools.chaos.riders import Riders
from tools.kafka.broker import Broker


@dataclass(frozen=True)
class Stage:
    """All that a fault acts on."""

    rig: Rig
    riders: Riders
    drivers: Drivers
    closures: Closures
    seen: Evidence
    chance: random.Random

    @property
    def kafka(self) -> Brokers:
        """For the faults that are dealt only on Kafka."""
        assert self.rig.kafka is not None
        return self.rig.kafka

    @property
    def archive(self) -> Archive:
        """For the faults that need one."""
        assert self.rig.archive is not None
        return self.rig.archive

    async def linger(self) -> None:
        """Let a random moment pass."""
        await asyncio.sleep(self.chance.uniform(0.1, 0.9))

    async def be_answered(self, node: Node) -> None:
        """Book a new ride at one replica of matching."""
        await self.riders.be_answered(self.rig.links[node].address)

    def other_than(self, leader: Node) -> Node:
        """The standby."""
        return next(node for node in self.rig.matching if node is not leader)


Fault = Callable[[Stage], Awaitable[None]]


async def kill_leader(stage: Stage) -> None:
    """It is started again at once. On Kafka, the standby answers first."""
    leader = await stage.rig.leader()
    leader.kill()
    leader.start()
    await stage.be_answered(stage.other_than(leader) if stage.rig.kafka else leader)


async def kill_standby(stage: Stage) -> None:
    await _restart(stage, stage.other_than(await stage.rig.leader()))


async def kill_indexing(stage: Stage) -> None:
    """The replica that is in use. It stays dead until its standby has served a booking."""
    node = await stage.rig.active_indexing()
    node.kill()
    await stage.be_answered(await stage.rig.leader())
    node.start()


async def pause_indexing(stage: Stage) -> None:
    """It wakes with a copy of the fleet that has missed its standby's calls."""
    node = await stage.rig.active_indexing()
    node.pause(True)
    await stage.be_answered(await stage.rig.leader())
    node.pause(False)


async def kill_routing(stage: Stage) -> None:
    await _restart(stage, stage.chance.choice(stage.rig.routing))


async def kill_partitioning(stage: Stage) -> None:
    await _restart(stage, stage.rig.partitioning)


async def kill_archive(stage: Stage) -> None:
    """It stays dead until a booking has been answered."""
    stage.archive.node.kill()
    await stage.be_answered(await stage.rig.leader())
    stage.archive.node.start()


async def kill_database(stage: Stage) -> None:
    """Likewise."""
    await stage.archive.break_database(True)
    await stage.be_answered(await stage.rig.leader())
    await stage.linger()
    await stage.archive.break_database(False)


async def refuse_webhooks(stage: Stage) -> None:
    stage.archive.refusing = True
    await stage.linger()
    stage.archive.refusing = False


async def kill_all_services(stage: Stage) -> None:
    await _restart(stage, *stage.chance.sample(stage.rig.nodes, len(stage.rig.nodes)))


async def kill_broker(stage: Stage) -> None:
    async with _without_a_broker(stage) as broker:
        broker.kill()
    await asyncio.to_thread(broker.start)


async def freeze_broker(stage: Stage) -> None:
    """Its connections stay open, and nothing comes back."""
    async with _without_a_broker(stage) as broker:
        broker.pause(True)
    broker.pause(False)


async def cut_off_broker(stage: Stage) -> None:
    async with _without_a_broker(stage) as broker:
        await stage.kafka.cut_off(broker, from_clients=True)
    stage.kafka.mend()


async def cut_broker_from_peers(stage: Stage) -> None:
    """It still takes our calls, and believes that it leads."""
    async with _without_a_broker(stage) as broker:
        await stage.kafka.cut_off(broker, from_clients=False)
    stage.kafka.mend()


async def pause_leader(stage: Stage) -> None:
    """On Kafka it wakes only after its successor has answered, with callers of its own still waiting."""
    leader = await stage.rig.leader()
    leader.pause(True)
    await (stage.be_answered(stage.other_than(leader)) if stage.rig.kafka else stage.linger())
    leader.pause(False)


async def stall_leader_from_brokers(stage: Stage) -> None:
    """Its writes reach the journal late, after its successor's."""
    leader = await stage.rig.leader()
    await asyncio.gather(*(link.stall(leader.pid) for link in stage.kafka.client_links))
    await stage.be_answered(stage.other_than(leader))
    stage.kafka.mend()


async def cut_leader_from_brokers(stage: Stage) -> None:
    leader = await stage.rig.leader()
    await asyncio.gather(*(link.cut(leader.pid) for link in stage.kafka.client_links))
    await stage.linger()
    stage.kafka.mend()


async def cut_connection(stage: Stage) -> None:
    """From clients to matching, or from matching to indexing or routing. First it stalls, so that answers are lost."""
    link = stage.chance.choice(list(stage.rig.links.values()))
    await link.stall()
    await stage.linger()
    await link.cut()
    await asyncio.sleep(0.2)
    link.mend()


async def fill_disk(stage: Stage) -> None:
    leader = await stage.rig.leader()
    leader.fill_disk(True)
    await stage.linger()
    leader.fill_disk(False)


async def refuse_snapshots(stage: Stage) -> None:
    """On Kafka their topic takes only tiny messages. On the embedded log, another program has locked their file."""
    if stage.rig.kafka:
        async with stage.kafka.changed(Topic.SNAPSHOTS, {"max.message.bytes": "100"}):
            await _until_refused(stage)
    else:
        path = Path(stage.rig.bus.log_dir, CITY_NAME, f"{Topic.SNAPSHOTS}.sqlite")
        with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as file:
            file.execute("BEGIN IMMEDIATE")
            await _until_refused(stage)


async def refuse_trims(stage: Stage) -> None:
    """Kafka deletes no records of a compacted topic. The lag keeps it from compacting any."""
    async with stage.kafka.changed(Topic.SNAPSHOTS, {"cleanup.policy": "compact", "min.compaction.lag.ms": "86400000"}):
        await _until_refused(stage)


async def add_partition(stage: Stage) -> None:
    await stage.kafka.add_partition()
    await stage.riders.be_answered_by_topic()


async def retire_taxi(stage: Stage) -> None:
    await stage.drivers.retire_one(stage.chance)


async def break_taxi_down(stage: Stage) -> None:
    await stage.drivers.break_one_down(stage.chance)


async def close_streets(stage: Stage) -> None:
    """Half the time, the leader is killed at about the moment when it switches."""
    version = await stage.closures.switch(stage.chance)
    if stage.chance.random() < 0.5:
        await asyncio.sleep(stage.chance.uniform(0.5, 2.5))
        await kill_leader(stage)
    await stage.closures.be_in_use(version)


async def repeat_messages(stage: Stage) -> None:
    await asyncio.gather(stage.riders.repeat(), stage.drivers.repeat())


async def send_malformed(stage: Stage) -> None:
    await stage.riders.talk_nonsense()


async def _restart(stage: Stage, *nodes: Node) -> None:
    for node in nodes:
        node.kill()
    await stage.linger()
    for node in nodes:
        node.start()


@contextlib.asynccontextmanager
async def _without_a_broker(stage: Stage) -> AsyncIterator[Broker]:
    """Yield a broker, to be struck. Then wait for an answer by call and by topic without it."""
    broker = await stage.kafka.next_to_strike(stage.chance)
    leader = await stage.rig.leader()
    async with _same_term(stage, "a broker was lost", slack=1):
        yield broker
        await asyncio.gather(stage.be_answered(leader), stage.riders.be_answered_by_topic())


async def _until_refused(stage: Stage) -> None:
    """Change taxis, which brings the next snapshot nearer, until the leader has been refused."""
    leader, failures = await stage.rig.leader(), "mtshare_snapshot_failures_total"
    async with _same_term(stage, "a snapshot or a trim was refused"):
        before = await leader.metric(failures)
        while await leader.metric(failures) == before:
            await stage.drivers.change_features()
        await stage.be_answered(leader)


@contextlib.asynccontextmanager
async def _same_term(stage: Stage, event: str, slack: int = 0) -> AsyncIterator[None]:
    before = await stage.rig.terms()
    yield
    if (new := await stage.rig.terms() - before) > slack:
        stage.seen.surprises.append(f"{new} new terms began when {event}")


def _deck(brokers: int) -> list[Fault]:
    deck: list[Fault] = [kill_leader, kill_indexing, pause_indexing, kill_routing, kill_partitioning]
    deck += [kill_all_services, pause_leader, cut_connection, refuse_snapshots, repeat_messages, send_malformed]
    deck += [retire_taxi, break_taxi_down, close_streets, kill_archive, kill_database, refuse_webhooks]
    if brokers:
        deck += [kill_standby, stall_leader_from_brokers, cut_leader_from_brokers, refuse_trims]
    elif sys.platform == "linux":
        deck += [fill_disk]
    return deck + (BROKER_FAULTS if brokers >= 3 else [])


BROKER_FAULTS: list[Fault] = [kill_broker, freeze_broker, cut_off_broker, cut_broker_from_peers]
NAMES = sorted({fault.__name__ for brokers in (0, 3) for fault in _deck(brokers)})


def deal(count: int, brokers: int, chance: random.Random, only: Collection[str] = ()) -> list[Fault]:
    """Shuffled decks, one after another, so that every kind comes up about as often.

    On Kafka, the incoming topics also gain a partition a third of the way through.
    """
    deck = [fault for fault in _deck(brokers) if not only or fault.__name__ in only]
    if not deck:
        return []
    dealt = [fault for _ in range(count // len(deck) + 1) for fault in chance.sample(deck, len(deck))][:count]
    if brokers and not only:
        dealt.insert(count // 3, add_partition)
    return dealt

"""One bus, one list of faults, one verdict."""

import asyncio
import contextlib
import random
import time
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from mtshare_api.v1.archive_pb2 import SearchRidesRequest
from mtshare_runtime.bus.connect import open_bus
from tools.chaos.archive import Archive
from tools.chaos.checker import judge, lost_rides, missed_webhooks, wrong_archive
from tools.chaos.clients import Clients
from tools.chaos.closures import Closures
from tools.chaos.cluster import CrashError, Rig
from tools.chaos.drivers import Drivers
from tools.chaos.faults import Fault, Stage
from tools.chaos.history import Evidence
from tools.chaos.producer import Producer
from tools.chaos.riders import Riders
from tools.chaos.starvation import Starvation
from tools.chaos.topic_recorder import TopicRecorder
from tools.chaos.workload import Workload

_PATIENCE_S = 400
"""It only ends a trial that hangs. A start may have to compile, and a busy machine is slow to start a broker."""
_SETTLING_S = 15
_WEBHOOKS_S = 75


class FaultReport(NamedTuple):
    """How the services came through one fault."""

    fault: str
    seconds: float
    """Until every service was ready and every call made meanwhile was answered."""
    failed_calls: int
    outage_s: float
    """The longest time in which no booking was answered. For a broker's fault, by call or on any one partition."""
    new_terms: int
    """Counted only where no process of matching was killed."""
    starved_s: float
    """For how much of `seconds` the machine held the trial itself up."""


@dataclass
class Trial:
    """What `run_trial` found."""

    seen: Evidence = field(default_factory=Evidence)
    faults: list[FaultReport] = field(default_factory=list)


async def run_trial(
    rig: Rig, workload: Workload, faults: Sequence[Fault], seed: int, tell: Callable[[FaultReport], None]
) -> Trial:
    """Start the rig, play the workload through the faults, and have a last look. `tell` hears of each fault."""
    trial = Trial()

    def note(report: FaultReport) -> None:
        trial.faults.append(report)
        tell(report)

    async with set_stage(rig, workload, trial.seen, seed) as (stage, clients):
        try:
            await _play(stage, clients, workload.requests_per_second, faults, note)
        except* CrashError as crashes:
            trial.seen.surprises += map(str, crashes.exceptions)
        except* TimeoutError:
            trial.seen.surprises.append(f"the services did not come back, after {len(trial.faults)} faults survived")
    return trial


@contextlib.asynccontextmanager
async def set_stage(rig: Rig, workload: Workload, seen: Evidence, seed: int) -> AsyncIterator[tuple[Stage, Clients]]:
    """Start the rig, and make its clients."""
    async with rig, contextlib.AsyncExitStack() as exits:
        bus = await open_bus(rig.bus)
        exits.push_async_callback(bus.close)
        producer = Producer(rig, bus, random.Random(f"producer {seed}"))
        exits.push_async_callback(producer.close)
        clients = Clients([rig.links[node].address for node in rig.matching], bus, producer, seen)
        exits.push_async_callback(clients.close)
        drivers = Drivers(clients, workload.taxis)
        riders = Riders(clients, drivers, workload.trips, random.Random(f"riders {seed}"))
        yield Stage(rig, riders, drivers, Closures(workload, clients), seen, random.Random(seed)), clients


async def _play(
    stage: Stage, clients: Clients, rate: float, faults: Sequence[Fault], note: Callable[[FaultReport], None]
) -> None:
    recorder, starvation = TopicRecorder(clients, stage.drivers), Starvation()
    async with asyncio.TaskGroup() as tasks:
        watching = tasks.create_task(_watch_for_crashes(stage.rig))
        recording = tasks.create_task(recorder.keep_recording())
        async with asyncio.timeout(_PATIENCE_S):
            await stage.rig.ready()
            await stage.drivers.join()
            await recover(stage)
        traffic = [tasks.create_task(stage.riders.keep_asking(rate)), tasks.create_task(stage.drivers.keep_driving())]
        traffic.append(tasks.create_task(starvation.measure()))
        stage.riders.take_longest_gap_s()  # The start is no outage.
        for fault in faults:
            await stage.linger()
            note(await _strike(stage, clients, fault, starvation))
        for task in traffic:
            task.cancel()
        await _conclude(stage, clients, recorder)
        recording.cancel()
        watching.cancel()


async def _strike(stage: Stage, clients: Clients, fault: Fault, starvation: Starvation) -> FaultReport:
    async with asyncio.timeout(_PATIENCE_S):
        began, failed, starved_s = time.monotonic(), clients.failed_calls, starvation.total_s
        leaders, terms = [node.pid for node in stage.rig.matching], await stage.rig.terms()
        await fault(stage)
        await recover(stage)
        await clients.catch_up()
        same = leaders == [node.pid for node in stage.rig.matching]
        new_terms = await stage.rig.terms() - terms if same else 0
    name, outage_s = fault.__name__.replace("_", " "), stage.riders.take_longest_gap_s()
    stage.seen.outages_s.append((name, outage_s))
    seconds, starved_s = time.monotonic() - began, starvation.total_s - starved_s
    return FaultReport(name, seconds, clients.failed_calls - failed, outage_s, new_terms, starved_s)


async def recover(stage: Stage) -> None:
    """Wait until all is well, and each replica of matching has answered a booking."""
    if stage.rig.kafka:
        await stage.rig.kafka.in_sync()
    await stage.rig.ready()
    for node in stage.rig.matching:
        await stage.be_answered(node)


async def _conclude(stage: Stage, clients: Clients, recorder: TopicRecorder) -> None:
    """Ask a matching service that knows only what the journal tells it."""
    seen = clients.seen
    async with asyncio.timeout(_PATIENCE_S):
        await clients.finish()
        await _settle(lambda: seen.asked.keys() <= {ride.id for ride in (*seen.answers, *seen.published)})
        for node in stage.rig.matching:
            node.kill()
        stage.rig.matching[0].start()
        clients.keep_to(stage.rig.links[stage.rig.matching[0]].address)
        await stage.rig.leader()
    await recorder.look_last()
    seen.complete = True
    if stage.rig.archive:
        await _read_archive(stage.rig.archive, clients)
    await _settle(lambda: any(lost_rides(seen)) or not any(judge(seen).values()))


async def _read_archive(archive: Archive, clients: Clients) -> None:
    """A webhook that has failed may wait a minute for its next try."""
    seen, give_up = clients.seen, time.monotonic() + _WEBHOOKS_S
    while seen.archived is None or (
        any(chain(wrong_archive(seen), missed_webhooks(seen))) and time.monotonic() < give_up
    ):
        await asyncio.sleep(0.5)
        seen.archived, seen.webhooks, request = [], archive.events, SearchRidesRequest(page_size=1000)
        while page := await asyncio.wait_for(clients.call("SearchRides", request), _PATIENCE_S):
            seen.archived += page.rides
            if not page.next_page_token:
                break
            request.page_token = page.next_page_token
    if archive.bad_signatures:
        seen.surprises.append(f"{archive.bad_signatures} webhooks had a bad signature")


async def _settle(done: Callable[[], bool]) -> None:
    """Give messages that are on their way the time to arrive. The verdict deals with those that do not."""
    give_up = time.monotonic() + _SETTLING_S
    while not done() and time.monotonic() < give_up:
        await asyncio.sleep(0.2)


async def _watch_for_crashes(rig: Rig) -> None:
    while True:
        rig.check_for_crashes()
        await asyncio.sleep(0.5)

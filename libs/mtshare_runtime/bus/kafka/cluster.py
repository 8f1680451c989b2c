"""Makes the clients, and decides for how long a call waits for the brokers."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, errors

from mtshare_core.model.errors import MtShareError
from mtshare_runtime.bus.kafka.clients import LazyClient, describe
from mtshare_runtime.bus.kafka.options import Options, hang_up_hint
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.metrics import BUS_FAILURES

T = TypeVar("T")

REQUEST_TIMEOUT_MS = 2000
"""Short, because a client that waits for a frozen broker asks no other who has taken its place."""
METADATA_AGE_MS = 1000
"""A broker that is cut off from its cluster goes on answering, so only a timer makes a client look for another."""
_RETRY_S = 0.05
_MAX_IDLE_MS = 120_000
"""Below the time after which load balancers and NAT gateways forget a connection without a word."""
_SLOW_S = 0.5
_SILENCE_S = 4.0
_FAILOVER_S = 30.0
"""Kafka takes 9 s by default to give a broker up, and a few more if that was also its controller."""
_STOP_S = 1.0
_NEEDS_NEW_PRODUCER = (errors.OutOfOrderSequenceNumber, errors.UnknownProducerId)


class Cluster:
    """The brokers. While a call is slow, it finds out which of them answer, and new clients begin with those."""

    def __init__(self, options: Options) -> None:
        self._options = options | {"retry_backoff_ms": int(1000 * _RETRY_S), "connections_max_idle_ms": _MAX_IDLE_MS}
        self._addresses: set[str] = set(options["bootstrap_servers"])
        self._answering: set[str] = set()
        self._probes: dict[str, asyncio.Task[bool]] = {}
        self._probe_failure = ""
        self._stopping: set[asyncio.Task[None]] = set()
        self._closed = False

    @property
    def address(self) -> str:
        """A broker to name in an administrator's command."""
        return min(self._answering or self._addresses)

    def add_brokers(self, addresses: Iterable[str]) -> None:
        """Remember brokers beside those of `--kafka`, which may all be down later."""
        self._addresses.update(addresses)

    def client(self, kind: Callable[..., Any], **settings: object) -> LazyClient:
        """A client that is not yet started. Its owner discards it before the cluster is closed."""

        def make() -> Any:
            brokers = sorted(self._answering or self._addresses)
            usual = {"bootstrap_servers": brokers, "request_timeout_ms": REQUEST_TIMEOUT_MS}
            return kind(**(self._options | usual | settings))

        return LazyClient(make, self._stopping)

    async def call(self, purpose: str, client: LazyClient, action: Callable[[Any], Awaitable[T]]) -> T:
        """Repeat an action, each time with a new client, until it succeeds, or raise `UnavailableError`.

        It waits through the election of a new leader, but gives up soon when no broker answers at all: then it may be
        we who are cut off, and our callers are better off elsewhere.
        """
        watch: asyncio.Task[str] | None = None
        deadline, client.last_problem = asyncio.timeout(None), ""

        def begin_watch() -> None:
            nonlocal watch
            watch = asyncio.create_task(self._give_up(client, deadline))

        timer = asyncio.get_running_loop().call_later(_SLOW_S, begin_watch)
        try:
            async with deadline:
                return await self._repeat(client, action)
        except (TimeoutError, errors.KafkaError) as error:
            BUS_FAILURES.inc()
            problem = watch.result() if watch and watch.done() else describe(error)
            raise UnavailableError(f"Kafka failed to {purpose}: {problem}") from error
        finally:
            timer.cancel()
            if watch:
                watch.cancel()

    async def any_answers(self) -> bool:
        """Try all brokers at once, and return as soon as one has let us in."""
        for address in self._addresses:
            if not self._closed and (address not in self._probes or self._probes[address].done()):
                self._probes[address] = asyncio.create_task(self._probe(address))
        waiting = set(self._probes.values())
        while waiting:
            done, waiting = await asyncio.wait(waiting, return_when=asyncio.FIRST_COMPLETED)
            if any(not probe.cancelled() and probe.result() for probe in done):
                return True
        return False

    @property
    def silence(self) -> str:
        """What to say when `any_answers` has returned False."""
        return f"no broker answers ({self._probe_failure})"

    async def close(self) -> None:
        """Wait a moment for the discarded clients. A producer that holds a batch stops only once that is stored."""
        self._closed = True
        for probe in self._probes.values():
            probe.cancel()
        await asyncio.gather(*self._probes.values(), return_exceptions=True)
        await self.stopped()

    async def stopped(self) -> None:
        """Wait for at most a second until the discarded clients have stopped."""
        give_up = time.monotonic() + _STOP_S
        while self._stopping and (left_s := give_up - time.monotonic()) > 0:
            await asyncio.wait(self._stopping, timeout=left_s)

    async def _repeat(self, client: LazyClient, action: Callable[[Any], Awaitable[T]]) -> T:
        while not self._closed:
            used = client.started
            try:
                return await action(used := used or await client.get())
            except MtShareError:
                raise
            except Exception as error:
                if used is not None:
                    client.last_problem = describe(error)
                    if used is client.started:
                        client.discard()
                refused = isinstance(error, errors.BrokerResponseError) and not error.retriable
                if refused and not isinstance(error, _NEEDS_NEW_PRODUCER):
                    raise
            await asyncio.sleep(2 * _RETRY_S)
        raise UnavailableError("the bus is closed")

    async def _give_up(self, client: LazyClient, deadline: asyncio.Timeout) -> str:
        """End a slow call when there is no more hope for it, and return why."""
        began, silences = time.monotonic() - _SLOW_S, 0
        while True:
            silences = 0 if await self.any_answers() else silences + 1
            waited_s = time.monotonic() - began
            # One silence may be a pause of this process.
            if (silent := silences > 1 and waited_s >= _SILENCE_S) or waited_s >= _FAILOVER_S:
                deadline.reschedule(0)
                return self.silence if silent else client.last_problem or "no answer in time"
            await asyncio.sleep(_RETRY_S if silences == 1 else 2 * _SLOW_S)

    async def _probe(self, address: str) -> bool:
        probe = self.client(AIOKafkaConsumer, bootstrap_servers=address)
        try:
            await (await probe.get()).topics()  # aiokafka starts even when its OAuth token was refused.
        except Exception as error:
            problem = probe.last_problem or describe(error)
            hung_up = probe.started is not None or "closed" in problem or "reset" in problem
            self._probe_failure = f"{address}: {problem}{hang_up_hint(self._options) if hung_up else ''}"
            self._answering.discard(address)
            return False
        finally:
            probe.discard()
        self._answering.add(address)
        return True

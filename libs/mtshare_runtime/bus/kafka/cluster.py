"""Sends each request to the right broker, and to its successor when that fails."""

import asyncio
import random
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from aiokafka.errors import KafkaConnectionError, KafkaError, for_code
from aiokafka.protocol.metadata import MetadataRequest

from mtshare_runtime.addresses import split_address
from mtshare_runtime.bus.kafka.connection_pool import Address, ConnectionPool
from mtshare_runtime.bus.kafka.layout import Layout, most_credible
from mtshare_runtime.bus.kafka.options import Options, hang_up_hint
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.metrics import BUS_FAILURES

T = TypeVar("T")

ATTEMPT_S = 4.0
BROKER_TIMEOUT_MS = 3000
"""For how long a broker may wait for its replicas before it answers."""
_FAILOVER_S = 30.0
"""Kafka takes 9 s by default to give a broker up, and a few more if that was also its controller."""
_TICK_S = 0.25
_TICKS_PER_POLL = 4
_SILENT_TICKS = 12
_REMEMBERED_TICKS = 40
_POLLED_AT_ONCE = 3
_SLOW_S = 0.5
_RETRY_S = 0.1


@dataclass(eq=False, slots=True)
class _Attempt:
    address: Address
    slow_at: float
    overdue_at: float
    task: "asyncio.Task[Any]"
    broken_off: bool = False


class Cluster:
    """Keeps the layout current, and breaks off any request to a broker that the cluster has given up."""

    def __init__(self, options: Options, topics: Collection[str]) -> None:
        self.layout = Layout()
        self._seeds = [Address(*split_address(seed)) for seed in options["bootstrap_servers"]]
        self._pool = ConnectionPool(options)
        self._metadata_request = MetadataRequest(list(topics), allow_auto_topic_creation=False)
        self._attempts: set[_Attempt] = set()
        self._polls: dict[Address, asyncio.Task[None]] = {}
        self._answers: dict[Address, tuple[int, Layout]] = {}
        """Each broker's last, with the tick at which it came, oldest first."""
        # Counting ticks, unlike timing, does not take a pause of this process for the brokers' silence.
        self._tick = self._answered_tick = 0
        self._hurry = False
        self._hang_up_hint = hang_up_hint(options)
        self._poll_failure = "no answer in time"
        self._watch = asyncio.create_task(self._keep_current())

    async def call(
        self, purpose: str, route: Callable[[Layout], Address | None], request: Any, read: Callable[[Any], T]
    ) -> T:
        """Repeat a request until `read` accepts its response, or raise `UnavailableError`.

        It waits through the election of a new leader, but gives up soon when no broker answers at all: then it may be
        we who are cut off, and our callers are better off elsewhere.
        """
        began = time.monotonic()
        while True:
            try:
                return read(await self.send(route(self.layout), request))
            except (KafkaError, OSError) as error:
                self._hurry = True
                waited_s, problem = time.monotonic() - began, describe(error)
                if silent := self._silent and waited_s >= ATTEMPT_S:
                    problem = f"no broker answers ({self._poll_failure})"
                if silent or self._watch.done() or waited_s >= _FAILOVER_S or not getattr(error, "retriable", True):
                    BUS_FAILURES.inc()
                    raise UnavailableError(f"Kafka failed to {purpose}: {problem}") from error
            await asyncio.sleep(_RETRY_S)

    async def send(self, address: Address | None, request: Any, held_s: float = 0.0) -> Any:
        """Make one attempt, which the broker may hold for `held_s`. Raises `KafkaError` or `OSError`."""
        if address is None:
            self._hurry = True
            raise ConnectionError("no broker leads it")
        due, task = time.monotonic() + held_s, cast("asyncio.Task[Any]", asyncio.current_task())
        cancellations = task.cancelling()
        self._attempts.add(attempt := _Attempt(address, due + _SLOW_S, due + ATTEMPT_S, task))
        try:
            return await self._pool.send(address, request)
        except asyncio.CancelledError:
            # As `asyncio.timeout` would, but `_keep_current` ends the attempt, which saves a timer for each.
            if not attempt.broken_off or task.uncancel() > cancellations:
                raise
            self._distrust(address)
            raise TimeoutError from None
        except (KafkaError, OSError):
            if attempt.broken_off:
                task.uncancel()
            self._distrust(address)
            raise
        finally:
            self._attempts.discard(attempt)

    async def close(self) -> None:
        """Stop following the layout, and hang up."""
        tasks = [self._watch, *self._polls.values()]
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        self._break_off(self._attempts)
        self._pool.close()
        self.layout = Layout()

    @property
    def _silent(self) -> bool:
        return self._tick - self._answered_tick >= _SILENT_TICKS

    async def _keep_current(self) -> None:
        while True:
            now = time.monotonic()
            self._break_off([attempt for attempt in self._attempts if now > attempt.overdue_at])
            if self._hurry or self._tick % _TICKS_PER_POLL == 0 or any(now > one.slow_at for one in self._attempts):
                self._hurry = False
                self._start_polls()
            await asyncio.sleep(_TICK_S)
            self._tick += 1

    def _start_polls(self) -> None:
        """Ask several brokers at once, so that none has to be waited for."""
        free = [address for address in self.layout.brokers if address not in self._polls]
        chosen = random.sample(free, min(len(free), _POLLED_AT_ONCE))
        if not self.layout.brokers or self._tick - self._answered_tick > _TICKS_PER_POLL:
            chosen += self._seeds
        for address in chosen:
            if address not in self._polls:
                self._polls[address] = asyncio.create_task(self._poll(address))

    async def _poll(self, address: Address) -> None:
        try:
            async with asyncio.timeout(ATTEMPT_S):
                layout = Layout.of(address, await self._pool.send(address, self._metadata_request))
            if not layout.brokers:  # As a broker answers when it has refused a token.
                raise KafkaConnectionError("it lists no brokers")
        except (KafkaError, OSError) as error:
            self._poll_failure = f"{address}: {describe(error)}{self._hang_up_hint if _hung_up(error) else ''}"
            self._pool.drop(address)
        else:
            self._take(address, layout)
        finally:
            del self._polls[address]

    def _take(self, address: Address, layout: Layout) -> None:
        self._answered_tick, self._poll_failure = self._tick, "no answer in time"
        self._answers.pop(address, None)
        self._answers[address] = (self._tick, layout)
        recent = [answer for tick, answer in self._answers.values() if self._tick - tick <= _REMEMBERED_TICKS]
        before, self.layout = self.layout, most_credible(recent)
        if gone := before.brokers - self.layout.brokers:
            self._break_off([attempt for attempt in self._attempts if attempt.address in gone])

    def _break_off(self, attempts: Collection[_Attempt]) -> None:
        for attempt in attempts:
            if not attempt.broken_off:
                attempt.broken_off = True
                attempt.task.cancel()

    def _distrust(self, address: Address) -> None:
        self._hurry = True
        self._pool.drop(address)


def raise_for(error_code: int, *details: object) -> None:
    """Raise the `KafkaError` that a response's code stands for, if it is not 0."""
    if error_code:
        raise for_code(error_code)(*details)


def _hung_up(error: BaseException) -> bool:
    return isinstance(error, KafkaConnectionError | ConnectionResetError)


def describe(error: BaseException) -> str:
    """A failure in words, with its cause: aiokafka reports a refused certificate as a closed connection."""
    if isinstance(error, TimeoutError):
        return "no answer in time"
    return str(error) + (f" ({error.__cause__})" if isinstance(error, KafkaError) and error.__cause__ else "")

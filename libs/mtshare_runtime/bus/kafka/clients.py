"""aiokafka's clients: each is started when it is first needed, and replaced when it has failed."""

import asyncio
import contextlib
import contextvars
import logging
from collections.abc import Callable
from typing import Any

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

_owner: contextvars.ContextVar["LazyClient"] = contextvars.ContextVar("kafka client")


class LazyClient:
    """Holds one producer, consumer or admin client at a time."""

    def __init__(self, make: Callable[[], Any], stopping: set[asyncio.Task[None]]) -> None:
        """`stopping` holds the task of each discarded client, until that has stopped."""
        self.started: Any = None
        """The client, once it is ready."""
        self.last_problem = ""
        """The last failure that aiokafka logged for it."""
        self._make = make
        self._stopping = stopping
        self._starting: asyncio.Task[Any] | None = None

    async def get(self) -> Any:
        """Return the started client. The start goes on if the caller is cancelled."""
        while self.started is None:
            if self._starting is None or self._starting.done():
                self._starting = asyncio.create_task(self._start())
                self._starting.add_done_callback(lambda task: task.cancelled() or task.exception())
            starting = self._starting
            await asyncio.wait([starting])
            if starting.cancelled():
                raise ConnectionError("the client was closed")
            starting.result()
        return self.started

    def discard(self) -> None:
        """Stop the client in the background. The next `get` starts another."""
        if self._starting is not None and self._starting.cancel():
            self._track(self._starting)
        if self.started is not None:
            self._track(asyncio.create_task(self._stop(self.started)))
        self.started = self._starting = None

    async def _start(self) -> None:
        _owner.set(self)  # The client's own tasks inherit this.
        client = self._make()
        try:
            await client.start()
        except BaseException:
            self._track(asyncio.create_task(self._stop(client)))
            raise
        self.started = client

    def _track(self, task: asyncio.Task[None]) -> None:
        self._stopping.add(task)
        task.add_done_callback(self._stopping.discard)

    async def _stop(self, client: Any) -> None:
        _owner.set(self)
        with contextlib.suppress(Exception):  # It raises again whatever made it fail.
            await (client.close() if isinstance(client, AIOKafkaAdminClient) else client.stop())


def describe(error: BaseException) -> str:
    """A failure in words, with its cause: aiokafka reports a refused certificate as a closed connection."""
    if isinstance(error, TimeoutError):
        return "no answer in time"
    cause = f" ({error.__cause__})" if isinstance(error, KafkaError) and str(error.__cause__ or "") else ""
    return (str(error) or type(error).__name__) + cause


class _ProblemCollector(logging.Handler):
    """aiokafka raises "Unable to bootstrap", or retries for ever, and tells only its log why.

    So what it logs for our clients is kept for the error that we raise if the trouble lasts. Most of it is routine,
    such as a connection that a broker closed when its SASL session expired.
    """

    def emit(self, record: logging.LogRecord) -> None:
        if (owner := _owner.get(None)) is None or record.exc_info:
            logging.getLogger().handle(record)
        elif record.levelno >= logging.WARNING and isinstance(record.args, tuple):
            errors = [argument for argument in record.args if isinstance(argument, BaseException)]
            owner.last_problem = describe(errors[0]) if errors else record.getMessage()


logging.getLogger("aiokafka").addHandler(_ProblemCollector())
logging.getLogger("aiokafka").propagate = False

"""A coroutine in a process of its own, so that its work does not hold up the client that is being timed."""

import asyncio
import multiprocessing
from collections.abc import Callable, Coroutine
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, Self

import uvloop

from benchmarks.errors import BenchmarkError

_ASK, _STOP = "ask", "stop"


class Parent:
    """The child's view of the process that started it."""

    def __init__(self, pipe: Connection) -> None:
        self.send = pipe.send
        self.wants_stop = asyncio.Event()
        """Also set if the parent has died."""
        self.answer: Callable[[], object] = lambda: None
        """The job sets this to what `Child.ask` is to run."""
        self._pipe = pipe
        asyncio.get_running_loop().add_reader(pipe, self._heard)

    def _heard(self) -> None:
        with suppress(EOFError):
            if self._pipe.recv() == _ASK:
                self.send(self.answer())
                return
        asyncio.get_running_loop().remove_reader(self._pipe)
        self.wants_stop.set()


Job = Callable[[Parent], Coroutine[Any, Any, object]]


class Child:
    """Runs a job while entered."""

    def __init__(self, name: str, job: Job) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, self._far_end = context.Pipe()
        self._process = context.Process(target=_run, args=(job, self._far_end), name=name, daemon=True)

    def __enter__(self) -> Self:
        self._process.start()
        self._far_end.close()
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()

    @property
    def pid(self) -> int:
        assert self._process.pid is not None
        return self._process.pid

    def receive(self) -> Any:
        try:
            return self._pipe.recv()
        except (EOFError, OSError):
            raise BenchmarkError(f"The {self._process.name} failed; its error is above.") from None

    def ask(self) -> Any:
        return self._say(_ASK)

    def finish(self) -> Any:
        """Have the job stop, and return its result."""
        return self._say(_STOP)

    def _say(self, word: str) -> Any:
        with suppress(OSError):  # If the child has ended, `receive` says so.
            self._pipe.send(word)
        return self.receive()


def _run(job: Job, pipe: Connection) -> None:
    async def main() -> None:
        pipe.send(await job(Parent(pipe)))

    uvloop.run(main())

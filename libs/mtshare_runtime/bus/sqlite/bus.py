import asyncio
import contextlib
import shlex
import sqlite3
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import structlog

from mtshare_runtime.bus.contract import FIRST_PARTITION, Election, Message, Reader, Span, Start, check_sizes
from mtshare_runtime.bus.sqlite.busy_retry import patiently
from mtshare_runtime.bus.sqlite.damage import DamagedFileError, identity, is_damage, set_aside
from mtshare_runtime.bus.sqlite.election import FileLockElection
from mtshare_runtime.bus.sqlite.notifier import ring
from mtshare_runtime.bus.sqlite.reader import EmbeddedReader
from mtshare_runtime.bus.sqlite.topic_file import TopicFile, check_whole
from mtshare_runtime.errors import DamageError, SettingsError, UnavailableError
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic

log = structlog.get_logger()

T = TypeVar("T")

_EXPIRE_EVERY_S = 1.0
_TIDY_EVERY_S = 600.0
_EXPIRE_AT_MOST = 20_000


class EmbeddedBus:
    """Writes happen on the event loop: a sync costs less than a hand-over to a thread that must win the GIL back."""

    def __init__(self, folder: Path, outgoing_json: bool = False) -> None:
        self.outgoing_json = outgoing_json
        self._folder = folder
        self._paths = {topic: folder / f"{topic}.sqlite" for topic in Topic}
        self._bells = {topic: folder / "readers" / topic for topic in Topic}
        self._files: dict[Topic, TopicFile] = {}
        self._next_expiry = dict.fromkeys(Topic, 0.0)
        self._next_tidying = 0.0
        self._turns = {topic: asyncio.Lock() for topic in Topic}
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            for bells in self._bells.values():
                bells.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SettingsError(
                f"Cannot keep the log in {folder}: {error.strerror}. Choose another --log-dir."
            ) from None

    async def publish(self, topic: Topic, messages: Sequence[Message]) -> int:
        check_sizes(messages)
        now_ms = time.time_ns() // 1_000_000
        async with self._turns[topic]:
            await self._expire(topic, now_ms)
            end = await self._use(topic, lambda file: file.append(messages, now_ms))
        with contextlib.suppress(OSError):  # Readers also look for themselves, now and then.
            ring(self._bells[topic])
        return end

    async def reader(self, topic: Topic, start: int | None = 0) -> EmbeddedReader:
        span = await self.span(topic)
        try:
            return EmbeddedReader(topic, start, span, partial(self._use_now, topic), self._bells[topic])
        except OSError as error:
            raise UnavailableError(f"{self._bells[topic]}: {error.strerror}") from error

    async def reader_of_all(self, topic: Topic, start: Start, since_ms: int = 0) -> Reader:
        span = await self._use(topic, lambda file: file.span_since(since_ms) if since_ms else file.span())
        reader = await self.reader(topic, start(FIRST_PARTITION, span))
        reader.watch_lag(lambda _: self.end(topic))
        return reader

    async def span(self, topic: Topic) -> Span:
        return await self._use(topic, TopicFile.span)

    async def end(self, topic: Topic, expected: int = 0) -> int:
        return (await self.span(topic)).end

    def damage(self, topic: Topic, problem: str) -> DamageError:
        flags = ["--log-dir", str(self._folder.parent)]
        flags += ["--city-name", self._folder.name] if self._folder.name != BusSettings.city_name else []
        return DamageError(str(self._paths[topic]), problem, shlex.join(flags))

    async def trim(self, topic: Topic, before: int) -> None:
        await self._use(topic, lambda file: file.trim(before))
        if topic is Topic.JOURNAL:
            await self._tidy()

    async def election(self) -> Election:
        return FileLockElection(self._folder / "journal.lock")

    async def close(self) -> None:
        while self._files:
            self._files.popitem()[1].close()

    async def _expire(self, topic: Topic, now_ms: int) -> None:
        if time.monotonic() < self._next_expiry[topic] or (retention_ms := topic.retention_ms) is None:
            return
        self._next_expiry[topic] = time.monotonic() + _EXPIRE_EVERY_S
        await self._use(topic, lambda file: file.expire(now_ms - retention_ms, _EXPIRE_AT_MOST))

    async def _tidy(self) -> None:
        """A write expires only its own topic. So after each snapshot, those that nobody writes to get their turn."""
        if time.monotonic() < self._next_tidying:
            return
        self._next_tidying, now_ms = time.monotonic() + _TIDY_EVERY_S, time.time_ns() // 1_000_000
        for topic in (topic for topic in Topic if self._paths[topic].exists()):
            with contextlib.suppress(UnavailableError):
                if (retention_ms := topic.retention_ms) is not None:
                    expire = partial(TopicFile.expire, before_ms=now_ms - retention_ms, limit=_EXPIRE_AT_MOST // 10)
                    while await self._use(topic, expire):
                        await asyncio.sleep(0)
                await self._use(topic, TopicFile.empty_wal)
            await asyncio.sleep(0)

    async def _use(self, topic: Topic, action: Callable[[TopicFile], T]) -> T:
        return await patiently(self._paths[topic], lambda: self._use_now(topic, action))

    def _use_now(self, topic: Topic, action: Callable[[TopicFile], T], again: bool = True) -> T:
        """Damage to the journal or its snapshots stops us. Any other topic is made anew."""
        path, file = self._paths[topic], self._files.get(topic)
        found = identity(path)
        if file and file.identity != found:  # Another process has made it anew, or somebody has deleted it.
            self._files.pop(topic).close()
        try:
            return action(self._file(topic))
        except (sqlite3.Error, DamagedFileError, UnicodeDecodeError) as error:
            if not is_damage(error, path):
                raise
            problem = str(error) if isinstance(error, DamagedFileError) else f"SQLite cannot read it ({error})"
        if topic.holds_state:
            raise self.damage(topic, problem)
        if not again:
            raise sqlite3.OperationalError(problem)
        kept = set_aside(path, found)
        log.warning(
            "a damaged topic was made anew, without its messages", file=str(path), cause=problem, kept=str(kept)
        )
        return self._use_now(topic, action, again=False)

    def _file(self, topic: Topic) -> TopicFile:
        if topic not in self._files:
            if topic.holds_state:
                check_whole(self._paths[topic])
            self._files[topic] = TopicFile(self._paths[topic], synced=not topic.is_gps)
        return self._files[topic]

"""The contract that Kafka and the embedded log both keep. Any call may raise `UnavailableError`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from mtshare_core.model.errors import InvalidFieldError
from mtshare_runtime.errors import DamageError
from mtshare_runtime.topics import Topic

MAX_MESSAGE_BYTES = 900_000
"""Key and value together. It leaves room for framing within a Kafka broker's default limit."""


class Partition(NamedTuple):
    """One ordered log of a topic. Only an incoming topic on Kafka has more than the first."""

    source: str = ""
    """The name of a fleet's own topic that is read beside ours, or nothing for ours."""
    number: int = 0

    def key(self, topic: Topic) -> str:
        """Its name in the journal: `ride-requests`, `ride-requests/3` or `ride-requests@bookings/3`."""
        return topic.value + (f"@{self.source}" if self.source else "") + (f"/{self.number}" if self.number else "")


FIRST_PARTITION = Partition()


class Message(NamedTuple):
    """What is to be stored."""

    value: bytes
    key: bytes = b""


class Unreadable(NamedTuple):
    """Why the messages from `first_offset` up to their record's own offset could not be read."""

    first_offset: int
    cause: str


class Record(NamedTuple):
    """A stored message."""

    offset: int
    time_ms: int
    """When the bus stored it, by the wall clock. On a fleet's own topic, it may be when its producer sent it."""
    key: bytes
    value: bytes
    partition: Partition = FIRST_PARTITION
    unreadable: Unreadable | None = None
    """If set, the record is empty, and stands for one or more messages that are damaged."""


class Span(NamedTuple):
    """A topic holds the offsets from `start` up to, and not including, `end`."""

    start: int
    end: int


Start = Callable[[Partition, Span], int]
"""Gives the offset from which to read a partition, once it is known what that holds."""


class Reader(Protocol):
    """One task's place in one topic."""

    @property
    def position(self) -> int:
        """The offset after the last record returned from the first partition."""

    @property
    def lag(self) -> int:
        """How many records lay beyond `position` at the last read. Costs no call."""

    async def read(self, limit: int = 1000, timeout_s: float | None = None) -> list[Record]:
        """Wait for at least one record, or return none after the timeout.

        It waits through an outage and is safe to cancel. It resumes after records that were trimmed, with a warning.
        """

    async def close(self) -> None: ...


class Election(Protocol):
    """A candidacy to write the journal. It only nominates: the journal's own fence keeps out a second writer."""

    async def won(self) -> None:
        """Wait until this process is chosen."""

    async def lost(self) -> None:
        """Wait until this process is not the chosen one."""

    def note_end(self, end: int) -> None:
        """Have the journal's acknowledged end recorded soon, apart from the journal, where the bus itself does not."""

    async def record_end(self, end: int) -> None:
        """Record it now."""

    async def acknowledged_end(self) -> int:
        """The last end that any leader has recorded, or 0."""

    async def close(self) -> None: ...


class Bus(Protocol):
    """One city's topics. Calls that do not name a partition are for the first."""

    @property
    def outgoing_json(self) -> bool:
        """Whether the outgoing topics are to be written in JSON."""

    async def publish(self, topic: Topic, messages: Sequence[Message]) -> int:
        """Store at least one message, in order. Once all are acknowledged, return the offset after the last."""

    async def reader(self, topic: Topic, start: int | None = 0) -> Reader:
        """Read from an offset: 0 is the oldest record kept, and None the end as it is now."""

    async def reader_of_all(self, topic: Topic, start: Start, since_ms: int = 0) -> Reader:
        """Read every partition, also those that are added later.

        With `since_ms`, the span that `start` is given leaves out the oldest records, as far as they are older.
        """

    async def span(self, topic: Topic) -> Span: ...

    async def end(self, topic: Topic, expected: int = 0) -> int:
        """The span's end alone. One below `expected` is believed only once it cannot be a stale broker's."""

    def damage(self, topic: Topic, problem: str) -> DamageError:
        """The error that names the topic's place, and the command that salvages it."""

    async def trim(self, topic: Topic, before: int) -> None:
        """Drop the records below an offset. Offsets are never used again."""

    async def election(self) -> Election:
        """Stand for leader. The embedded log has no standbys, and raises `JournalBusyError` at a second candidate."""

    async def close(self) -> None: ...


def check_sizes(messages: Sequence[Message]) -> None:
    if not messages:
        raise ValueError("nothing to publish")
    largest = max(len(value) + len(key) for value, key in messages)
    if largest > MAX_MESSAGE_BYTES:
        raise InvalidFieldError("message", f"has {largest:,} bytes; the limit is {MAX_MESSAGE_BYTES:,}")

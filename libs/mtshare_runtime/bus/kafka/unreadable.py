"""Reads a partition where aiokafka's consumer raises.

It does so for a corrupt batch, for a header whose name is not UTF-8, and for a transaction marker that compaction has
emptied. It then drops what it has read, does not say where it failed or how far the damage goes, and fails again.
"""

import time
from typing import Any, NamedTuple

from aiokafka import AIOKafkaConsumer, TopicPartition, errors

from mtshare_runtime.bus.kafka.clients import LazyClient, describe
from mtshare_runtime.bus.kafka.cluster import METADATA_AGE_MS, Cluster

NOT_OF_A_BATCH = (errors.OffsetOutOfRangeError, errors.TopicAuthorizationFailedError, errors.ConsumerStoppedError)
"""Any other error of a fetch means that a batch could not be decoded."""
_WAIT_MS = 250
_LONGEST_RUN_S = 1.0


class Step(NamedTuple):
    """What lies between an offset and `next_offset`: a record, offsets that cannot be read, or nothing for us."""

    next_offset: int
    record: Any = None
    problem: str = ""


class BatchStepper:
    """Fetches one batch at a time, so that a failure is that batch's."""

    def __init__(self, cluster: Cluster) -> None:
        self._committed, self._uncommitted = (
            cluster.client(
                AIOKafkaConsumer,
                isolation_level=level,
                max_partition_fetch_bytes=1,  # A broker sends the first batch whole, however large.
                fetch_max_wait_ms=_WAIT_MS,
                auto_offset_reset="none",
                metadata_max_age_ms=METADATA_AGE_MS,
            )
            for level in ("read_committed", "read_uncommitted")
        )

    async def step(self, partition: TopicPartition, offset: int, end: int) -> Step:
        """Offsets that fail one after another are one step. Each is tried, since a batch's length is not known."""
        step, give_up = await self._try(partition, offset), time.monotonic() + _LONGEST_RUN_S
        while step.problem and step.next_offset < end and time.monotonic() < give_up:
            if (await self._try(partition, step.next_offset)).problem != step.problem:
                break
            step = step._replace(next_offset=step.next_offset + 1)
        return step

    def close(self) -> None:
        """Hang up, until the next step."""
        self._committed.discard()
        self._uncommitted.discard()

    async def _try(self, partition: TopicPartition, offset: int) -> Step:
        step, error = await _fetch_one(self._committed, partition, offset)
        if type(error) is errors.KafkaError:  # An emptied marker, which only a reader of committed records opens.
            beyond, error = await _fetch_one(self._uncommitted, partition, offset)
            step = Step(beyond.record.offset if beyond.record else beyond.next_offset)
        if isinstance(error, UnicodeDecodeError):
            return Step(offset + 1, problem="a header's name in its batch is not UTF-8")
        return Step(offset + 1, problem=f"its batch is damaged ({describe(error)})") if error else step


async def _fetch_one(client: LazyClient, partition: TopicPartition, offset: int) -> tuple[Step, Exception | None]:
    """The next record, or how far there is none; and the error, if the very batch at the offset fails."""
    consumer = await client.get()
    if consumer.assignment() != {partition}:
        consumer.assign([partition])
        consumer.seek(partition, offset)
    elif await consumer.position(partition) != offset:
        consumer.seek(partition, offset)
    try:
        fetched = await consumer.getmany(timeout_ms=_WAIT_MS, max_records=1)
    except NOT_OF_A_BATCH:
        raise
    except Exception as error:
        # After a batch that is cut short, aiokafka has already moved on by one.
        reached = offset if isinstance(error, errors.RecordTooLargeError) else await consumer.position(partition)
        consumer.seek(partition, reached)
        return Step(reached), error if reached == offset else None
    return Step(await consumer.position(partition), fetched[partition][0] if fetched else None), None

"""Which brokers are alive, and which leads each partition."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from mtshare_runtime.bus.kafka.connection_pool import Address


class Layout(NamedTuple):
    """The cluster as one broker sees it."""

    source: Address | None = None
    """The broker that said so."""
    brokers: frozenset[Address] = frozenset()
    controller: Address | None = None
    leaders: Mapping[str, Mapping[int, Address | None]] = {}
    """By topic and partition. None while a partition has no leader."""

    @classmethod
    def of(cls, source: Address, metadata: Any) -> Self:
        """Read a response to a metadata request."""
        by_id = {node_id: Address(host, port) for node_id, host, port, *_ in metadata.brokers}
        leaders = {
            name: {number: by_id.get(leader) for _, number, leader, *_ in partitions}
            for _, name, _, partitions in metadata.topics
            if partitions
        }
        return cls(source, frozenset(by_id.values()), by_id.get(metadata.controller_id), leaders)

    def leader(self, topic: str, partition: int = 0) -> Address | None:
        """The broker that takes a partition's reads and writes, if any does."""
        return self.leaders.get(topic, {}).get(partition)


def most_credible(layouts: list[Layout]) -> Layout:
    """The last of the layouts whose source the fewest others have given up.

    A broker that is cut off from its cluster still answers, and names itself as the leader that it was.
    """
    return min(reversed(layouts), key=lambda layout: sum(layout.source not in other.brokers for other in layouts))

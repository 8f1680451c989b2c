"""All that the journal holds, and nothing else. Reads, snapshots and a new leader's dispatcher all start here."""

from collections import deque

from mtshare_api.entries import Entry, read_entry, read_snapshot
from mtshare_api.journal_replica import JournalReplica
from mtshare_core.model.changes import Changes
from mtshare_core.model.rides import Ride
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.model.taxis import Taxi
from mtshare_matching.served_state import ServedState


class State(JournalReplica[ServedState]):
    """The recorded state, and how far the journal, the incoming topics and the outgoing ones have come."""

    def __init__(self, recorded: type[ServedState] = ServedState) -> None:
        super().__init__(recorded, DispatchSettings())
        self.city_version = ""
        self.number = 0
        """Of the last entry."""
        self.handled_ends: dict[str, int] = {}
        self.unpublished: deque[Entry] = deque()
        """The entries that the outgoing topics may lack."""
        self.updates_since_snapshot = 0

    @property
    def settings(self) -> DispatchSettings:
        return self.recorded.settings

    @property
    def rides(self) -> dict[str, Ride]:
        return self.recorded.rides

    @property
    def taxis(self) -> dict[str, Taxi]:
        return self.recorded.taxis

    @property
    def published_number(self) -> int:
        """The outgoing topics hold all that the entries up to this one call for."""
        return self.unpublished[0].number - 1 if self.unpublished else self.number

    def restore(self, snapshot: bytes) -> None:
        """Start from a snapshot."""
        entry, between = read_snapshot(snapshot)
        self.apply(entry)
        self.recorded.put_back(between)
        self.updates_since_snapshot = 0

    def follow(self, data: bytes) -> None:
        """Take in the journal's next entry."""
        self.apply(read_entry(data))

    def apply(self, entry: Entry) -> None:
        super().apply(entry)
        self.city_version, self.number = entry.city_version, entry.number
        self.handled_ends.update(entry.handled_ends)
        self.updates_since_snapshot += 1
        for changes in entry.changes:
            self.updates_since_snapshot += len(changes.rides) + len(changes.taxis) + len(changes.plans)
        self.unpublished.append(entry)
        self.mark_published(entry.published_number)

    def mark_published(self, number: int) -> None:
        """The outgoing topics now hold the entries up to this number."""
        while self.unpublished and self.unpublished[0].number <= number:
            self.unpublished.popleft()

    def whole(self) -> Changes:
        """The changes that lead from nothing to the present."""
        return self.recorded.snapshot()

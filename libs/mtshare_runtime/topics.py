"""A city's topics. Each is one ordered log, except that an incoming one may have several partitions on Kafka."""

from enum import StrEnum

_HOUR_MS = 3_600_000


class Topic(StrEnum):
    """A topic by its name within a city."""

    RIDE_REQUESTS = "ride-requests"
    HAIL_REPORTS = "hail-reports"
    TAXI_REPORTS = "taxi-reports"
    RIDE_UPDATES = "ride-updates"
    TAXI_PLANS = "taxi-plans"
    TAXI_POSITIONS = "taxi-positions"
    DEAD_LETTERS = "dead-letters"
    HISTORY = "history"
    JOURNAL = "journal"
    SNAPSHOTS = "snapshots"

    def name_in(self, city_name: str) -> str:
        return f"mtshare.{city_name}.{self.value}"

    @property
    def is_incoming(self) -> bool:
        """Whether the fleet writes it."""
        return self in (Topic.RIDE_REQUESTS, Topic.HAIL_REPORTS, Topic.TAXI_REPORTS)

    @property
    def holds_state(self) -> bool:
        """Whether a restart needs it."""
        return self in (Topic.JOURNAL, Topic.SNAPSHOTS)

    @property
    def is_gps(self) -> bool:
        """Whether each message is soon replaced by a newer one."""
        return self in (Topic.TAXI_REPORTS, Topic.TAXI_POSITIONS)

    @property
    def retention_ms(self) -> int | None:
        """How long a message is kept. What recovery needs never expires; snapshots trim it."""
        if self.holds_state:
            return None
        if self is Topic.HISTORY:  # So long may the archive be down.
            return 7 * 24 * _HOUR_MS
        return _HOUR_MS if self.is_gps else 24 * _HOUR_MS

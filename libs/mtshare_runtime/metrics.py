"""Every metric of the services. The alerts and the dashboard in `monitoring/` are written against these names."""

from prometheus_client import Counter, Gauge, Histogram, disable_created_metrics

from mtshare_runtime.topics import Topic

disable_created_metrics()  # type: ignore[no-untyped-call]

_SECONDS = (0.0005, 0.001, 0.002, 0.003, 0.005, 0.01, 0.02, 0.035, 0.07, 0.14, 0.3, 1, 3, 10)

RESPONSE_SECONDS = Histogram(
    "mtshare_response_seconds", "From a ride request's arrival to its answer.", buckets=_SECONDS
)
STAGE_SECONDS = Histogram("mtshare_stage_seconds", "Time in one stage of an answer.", ["stage"], buckets=_SECONDS)
OUTCOMES = Counter("mtshare_outcomes", "Answers to ride requests.", ["outcome", "reason"])
CANDIDATES = Histogram(
    "mtshare_candidates", "Candidate taxis for a request.", buckets=(0, 1, 2, 5, 10, 20, 50, 100, 200, 500, 2000)
)
REPORTS = Counter("mtshare_reports", "GPS reports read.")
REPORT_AGE_SECONDS = Histogram(
    "mtshare_report_age_seconds", "A GPS report's age when it is read.", buckets=(0.01, 0.1, 0.5, 1, 2, 5, 15, 60, 300)
)
TRACKING_FAILURES = Counter("mtshare_tracking_failures", "Times that matching asked indexing for news, in vain.")
TAXIS = Gauge("mtshare_taxis", "Taxis known to the leader.", ["state"])
RIDES_NEEDING_ATTENTION = Gauge("mtshare_rides_needing_attention", "Open rides that wait for an operator.", ["reason"])
DROPPED_FIXES = Counter("mtshare_dropped_fixes", "GPS fixes that were not used.", ["reason"])
DEAD_LETTERS = Counter("mtshare_dead_letters", "Messages set aside as malformed or impossible.", ["topic"])

LEADER = Gauge("mtshare_leader", "1 while this process writes the journal.")
EPOCH = Gauge("mtshare_epoch", "The epoch of the term in which this process leads, or 0.")
CLOCK_JUMP_SECONDS = Gauge("mtshare_clock_jump_seconds", "A jump of the clock, or a long stop, in the last 15 minutes.")
TERMS = Counter("mtshare_terms", "Times that this process has taken the lead.")
ENTRIES_SINCE_SNAPSHOT = Gauge("mtshare_entries_since_snapshot", "Journal entries that a restart would replay.")
SNAPSHOT_FAILURES = Counter("mtshare_snapshot_failures", "Snapshots and trims that the bus did not take.", ["step"])
CONSUMER_LAG = Gauge("mtshare_consumer_lag", "Messages not yet read.", ["topic"])
SKIPPED_MESSAGES = Counter("mtshare_skipped_messages", "Messages that were trimmed before they were read.", ["topic"])
BUS_FAILURES = Counter("mtshare_bus_failures", "Calls to the bus that failed.")
GRPC_SECONDS = Histogram("mtshare_grpc_seconds", "Time to serve a unary call.", ["method"], buckets=_SECONDS)
GRPC_CALLS = Counter("mtshare_grpc_calls", "Calls served.", ["method", "code"])
READY = Gauge("mtshare_ready", "1 while this process can serve calls.")

ARCHIVED_UPDATES = Counter("mtshare_archived_updates", "Updates of rides that the archive has stored.")
ARCHIVE_DELAY_SECONDS = Gauge("mtshare_archive_delay_seconds", "For how long the archive has been behind.")
ARCHIVE_GAPS = Gauge("mtshare_archive_gaps", "Gaps that the archive has noticed in the last 24 hours.")
WEBHOOK_ATTEMPTS = Counter("mtshare_webhook_attempts", "Webhooks sent.", ["receiver", "outcome"])
WEBHOOK_BACKLOG = Gauge("mtshare_webhook_backlog", "Webhooks that a receiver has yet to take.", ["receiver"])
WEBHOOKS_DROPPED = Counter(
    "mtshare_webhooks_dropped", "Webhooks given up, since they waited too long or were too many."
)


# Prometheus sees no increase in a series that begins above 0.
for _topic in (Topic.RIDE_REQUESTS, Topic.HAIL_REPORTS, Topic.TAXI_REPORTS):
    DEAD_LETTERS.labels(_topic.value)
    SKIPPED_MESSAGES.labels(_topic.value)
for _step in ("write", "trim"):
    SNAPSHOT_FAILURES.labels(_step)

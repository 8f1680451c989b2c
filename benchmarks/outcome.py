"""What one dispatcher made of one workload."""

from typing import NamedTuple


class Outcome(NamedTuple):
    requests: int
    served: int
    """Delivered by their deadline."""
    mean_us: float
    """From a request's arrival to its answer, with the winner's plan in place."""
    p99_us: float
    work_us: float
    """All the dispatcher's time, with its upkeep between requests, over the requests."""
    wall_s: float
    """The whole process."""
    peak_mib: float

"""The largest runs and experiments, checked before any memory is taken. docs/reference/inputs.md lists them."""

from mtshare_core.model.errors import InvalidFieldError

TAXI_BITS = 18
MAX_TAXIS = 1 << TAXI_BITS
MAX_RUNS = 100_000
"""Of one experiment: its variants times its repeats."""
MAX_SEED = 2**127 - 1 - MAX_RUNS
"""Of an experiment, whose table of results has a column of seeds."""


def check_fleet(count: int) -> None:
    """Refuse more taxis than a run can have."""
    if count > MAX_TAXIS:
        raise InvalidFieldError("fleet", f"a run can have at most {MAX_TAXIS:,} taxis")

"""What can be chosen about a run's results. Nothing heavy is imported, since every command's help needs it."""

from dataclasses import dataclass, field
from typing import Any

from mtshare_core.model.errors import check_range

BASELINE_REQUESTS = 5000
"""Up to this many, the second run takes too little time to ask about."""
_HIGHEST_RATE = 10**12


def _option(default: Any, text: str) -> Any:
    return field(default=default, metadata={"help": text, "panel": "Results"})


@dataclass(frozen=True)
class ReportOptions:
    """The extra files and figures of a run. None of them changes a decision."""

    tracks: bool = _option(False, "Write tracks.geojson: all that each taxi drove.")
    baseline: bool | None = _option(
        None,
        "Also play the trips with unshared taxis, to measure what sharing saves. "
        f"Default: with --promises service, or for up to {BASELINE_REQUESTS:,} requests.",
    )
    cost_per_km: float | None = _option(
        None, "What a kilometre of driving costs, in the tariff's currency if there is one."
    )
    cost_per_hour: float | None = _option(None, "What an hour of a taxi on duty costs, in the same currency.")
    co2_g_per_km: float | None = _option(None, "Grams of CO2 that a taxi emits in a kilometre.")

    def __post_init__(self) -> None:
        for name, rate in self.rates.items():
            check_range(name, rate, 0, _HIGHEST_RATE)

    @property
    def rates(self) -> dict[str, float]:
        """Those that were given."""
        names = "cost_per_km", "cost_per_hour", "co2_g_per_km"
        return {name: rate for name in names if (rate := getattr(self, name)) is not None}

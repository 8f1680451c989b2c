"""How each figure of a run is named, worded and plotted."""

from collections.abc import Callable
from typing import NamedTuple

from mtshare_sim.report import wording


class Metric(NamedTuple):
    """A figure's title, and how its values are shown."""

    title: str
    word: Callable[[float], str] = wording.amount
    unit: str = ""
    """On an axis."""
    scale: float = 1
    """From the figure's own unit to that of an axis."""

    @property
    def axis_title(self) -> str:
        """The title with its unit."""
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def in_currency(self, currency: str | None) -> "Metric":
        """A sum of money with the tariff's currency in its title, if there is one. Any other figure as it is."""
        return self._replace(title=f"{self.title} ({currency})") if currency and self.word is wording.money else self


METRICS = {
    "served": Metric("Rides served", wording.count),
    "direct_hours_served": Metric("Direct time served", wording.hours, "hours"),
    "served_share": Metric("Share served", wording.share, "%", 100),
    "hails_served": Metric("Hails served", wording.count),
    "hails_sighted": Metric("Hails met by a taxi", wording.count),
    "mean_wait_s": Metric("Mean wait", wording.duration, "s"),
    "mean_detour_s": Metric("Mean detour", wording.duration, "s"),
    "mean_walk_m": Metric("Mean walk", wording.metres, "m"),
    "driven_hours": Metric("Driving", wording.hours, "hours"),
    "empty_hours": Metric("Empty driving", wording.hours, "hours"),
    "driven_km": Metric("Distance driven", wording.kilometres, "km"),
    "km_with_riders": Metric("Distance with riders", wording.kilometres, "km"),
    "empty_km": Metric("Distance empty", wording.kilometres, "km"),
    "km_per_direct_km": Metric("Km driven per direct km served"),
    "pooled_share": Metric("Rides pooled", wording.share, "%", 100),
    "taxi_hours": Metric("Taxi-hours on duty", wording.hours, "hours"),
    "rides_per_taxi_hour": Metric("Rides per taxi-hour"),
    "fares": Metric("Fares paid", wording.money),
    "discounts": Metric("The policy's discounts", wording.money),
    "mean_fare": Metric("Mean fare", wording.money),
    "driver_gain": Metric("Drivers' gain over the meter", wording.share, "%", 100),
    "fare_saved": Metric("Saved on the solo fares", wording.share, "%", 100),
    "income_per_taxi_hour": Metric("Drivers' income per hour", wording.money),
    "income_per_km": Metric("Drivers' income per km", wording.money),
    "cost": Metric("Cost", wording.money),
    "cost_per_ride": Metric("Cost per ride", wording.money),
    "co2_kg": Metric("CO₂", lambda kg: f"{wording.amount(kg)} kg", "kg"),
    "co2_g_per_ride": Metric("CO₂ per ride", lambda grams: f"{wording.amount(grams)} g", "g"),
    "worst_tenth_served": Metric("Served in the worst tenth of partitions", wording.share, "%", 100),
    "declined": Metric("Quotes declined", wording.count),
    "cancelled": Metric("Cancelled", wording.count),
    "no_shows": Metric("No-shows", wording.count),
    "served_in_error": Metric("Undelivered, though recorded", wording.count),
    "stranded": Metric("Stranded by a breakdown", wording.count),
    "late_pickups": Metric("Picked up late", wording.count),
    "late_rides": Metric("Rides delivered late", wording.count),
    "response_us_mean": Metric("Mean response", wording.microseconds, "µs"),
    "response_us_p99": Metric("Response, p99", wording.microseconds, "µs"),
}
SERVICE_FIGURES = ("served", "direct_hours_served", "served_share", "mean_wait_s", "mean_detour_s", "response_us_mean")
OPERATOR_FIGURES = ("driven_hours", "driven_km", "empty_km", "fares", "income_per_taxi_hour", "cost", "cost_per_ride")
_SETTINGS = {"fleet": Metric("Taxis", wording.count), "partitions": Metric("Partitions, κ", wording.count)}


def metric(name: str) -> Metric:
    """Any figure or setting."""
    return METRICS.get(name) or _SETTINGS.get(name) or Metric(wording.sentence_case(name), wording.setting)

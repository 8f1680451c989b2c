"""The quotes that a run's riders were offered, and which of them they declined."""

import polars as pl

from mtshare_sim.dispatch import Quote
from mtshare_sim.rider_choice import Offer
from mtshare_sim.scenario import RandomStream, Scenario

_COLUMNS = {
    "request": pl.String,
    "offered_wait_s": pl.Float64,
    "offered_travel_s": pl.Float64,
    "offered_fare": pl.Float64,
    "declined": pl.Boolean,
}


class Offers:
    """Each rider has one seeded draw, so the same rider answers a like offer alike under every policy."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._arrive_by_ms = scenario, scenario.trips.booked_arrivals_ms()
        self._draws = scenario.rng(RandomStream.CHOICES).random(len(scenario.trips))
        self._rows: list[tuple[str, float, float, float | None, bool]] = []

    def takes(self, row: int, quote: Quote) -> bool:
        """Whether a trip's rider takes a quote."""
        scenario, trips, fare = self._scenario, self._scenario.trips, quote.fare
        ready_ms = scenario.start_ms + max(trips.release_ms.item(row), trips.pickup_at_ms.item(row))
        offer = Offer(
            request_id=trips.ids[row],
            passengers=trips.passengers.item(row),
            # One who books by the arrival is told when to be ready.
            wait_s=0.0 if self._arrive_by_ms[row] >= 0 else max(quote.pickup_ms - ready_ms, 0) / 1000,
            travel_s=max(quote.dropoff_ms - quote.pickup_ms, 0) / 1000,
            direct_s=quote.direct_ms / 1000,
            walk_m=quote.walk_m,
            fare=fare and fare.solo / 10**fare.decimals,
        )
        taken = bool(self._draws[row] < scenario.choice.chance_of_taking(offer))
        self._rows.append((offer.request_id, offer.wait_s, offer.travel_s, offer.fare, not taken))
        return taken

    def table(self) -> pl.DataFrame:
        """A row for each offer."""
        return pl.DataFrame(self._rows, _COLUMNS, orient="row")

"""What is added to a taxi's bids: to keep a scarce taxi free, and to even out the drivers' takings."""

from collections import Counter

import numpy as np

from mtshare_core.fleet.places import PLACE_KINDS
from mtshare_core.matching.ledger import Ledger
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.settings import DAY_S
from mtshare_core.model.takings import Takings
from mtshare_core.model.taxis import Taxi
from mtshare_core.policies.call_params import CallParams

_FEW_TAXIS, _SMALL_SHARE = 2, 0.25
_REVIEW_MS = 60_000
_FADING = 0.5 ** (_REVIEW_MS / (40 * 3_600_000))
"""Work counts for half after another 40 hours on duty."""
_SURCHARGE_SHARE = 0.1
"""Of a driver's lead over the mean takings for as many hours, as driving time."""
_MAX_SURCHARGE_MS = 600_000
_FORGET_MS = 60 * DAY_S * 1000


class Reserve:
    """Tells the router which features and equipment are scarce among the taxis on duty."""

    def __init__(self, ledger: Ledger, call: CallParams) -> None:
        self._ledger, self._params = ledger, call.params
        self._on_duty: dict[int, tuple[tuple[str, ...], bool]] = {}
        """By taxi number: its features, and whether it has equipment."""
        self._with_feature, self._with_equipment = Counter[str](), 0

    def recount(self, taxis: list[Taxi]) -> None:
        """Take note of taxis that may have changed, or begun or ended their work."""
        available, was_mixed = self._ledger.fleet.table.taxis["available"], self._is_mixed
        for taxi in taxis:
            self._count(*self._on_duty.pop(taxi.number, ((), False)), -1)
            if taxi.number < len(available) and available[taxi.number]:
                equipped = any(kind.equipment and kind.of_taxi(taxi) for kind in PLACE_KINDS)
                self._on_duty[taxi.number] = taxi.features, equipped
                self._count(taxi.features, equipped, 1)
        if was_mixed or self._is_mixed:
            scarce = tuple(name for name, count in self._with_feature.items() if self._is_scarce(count))
            self._params["scarce_features"] = self._ledger.encoder.features.of_taxi(scarce)
            self._params["scarce_equipment"] = self._is_scarce(self._with_equipment)

    @property
    def _is_mixed(self) -> bool:
        return bool(self._with_feature or self._with_equipment)

    def _count(self, features: tuple[str, ...], equipped: bool, step: int) -> None:
        self._with_equipment += step * equipped
        if features:
            self._with_feature += Counter(dict.fromkeys(features, step))

    def _is_scarce(self, count: int) -> bool:
        on_duty = len(self._on_duty)
        return 0 < count < on_duty and count <= max(_FEW_TAXIS, _SMALL_SHARE * on_duty)


class Fairness:
    """Keeps each driver's takings and time on duty, and surcharges the bids of those who are ahead."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._reviewed_ms: int | None = None
        ledger.listeners.append(self._credit)

    def apply_to(self, taxis: list[Taxi]) -> None:
        """Give taxis the surcharges of those who drive them now."""
        surcharges_ms = self._ledger.fleet.table.taxis["fairness_ms"]
        for taxi in taxis:
            if taxi.number < len(surcharges_ms):
                surcharges_ms[taxi.number] = self._takings_of(taxi).surcharge_ms

    def tick(self) -> None:
        """Once a minute, count that minute for the drivers on duty, and compare them."""
        ledger, now_ms = self._ledger, self._ledger.now_ms
        if self._reviewed_ms is None:
            self._reviewed_ms = max((takings.reviewed_ms for takings in ledger.takings.values()), default=0)
        if now_ms // _REVIEW_MS == self._reviewed_ms // _REVIEW_MS:
            return
        self._reviewed_ms = now_ms
        numbers = np.flatnonzero(ledger.fleet.table.taxis["available"]).tolist()
        if taxis := [ledger.taxis[ledger.taxi_ids[number]] for number in numbers]:
            self._review([*dict.fromkeys(map(self._takings_of, taxis))])
            self.apply_to(taxis)
        if ledger.trusts_clock:
            for takings in [each for each in ledger.takings.values() if each.reviewed_ms + _FORGET_MS < now_ms]:
                ledger.put_takings(Takings(takings.driver_id, forgotten=True))

    def _review(self, on_duty: list[Takings]) -> None:
        sums = np.array([(each.fares, each.direct_ms, each.duty_ms) for each in on_duty]) * _FADING + (0, 0, _REVIEW_MS)
        fares, direct_ms, duty_ms = sums.T
        earned_ms = fares * (direct_ms.sum() / fares.sum()) if fares.sum() > 0 else direct_ms
        lead_ms = earned_ms - duty_ms * (earned_ms.sum() / duty_ms.sum())
        # Limited on both sides of the mean, so that one driver who is far behind does not put all others at the limit.
        half_ms = _MAX_SURCHARGE_MS / 2
        surcharges_ms = np.clip(_SURCHARGE_SHARE * lead_ms, -half_ms, half_ms).astype(np.int64)
        surcharges_ms -= surcharges_ms.min()
        for takings, (taken, carried_ms, worked_ms), surcharge_ms in zip(
            on_duty, sums.tolist(), surcharges_ms.tolist(), strict=True
        ):
            self._ledger.put_takings(
                Takings(takings.driver_id, taken, carried_ms, worked_ms, surcharge_ms, self._ledger.now_ms)
            )

    def _credit(self, update: Ride) -> None:
        """A ride counts while it stands as completed, so an undo takes it back."""
        ledger = self._ledger
        before = ledger.rides.get(update.id)
        if before and (before.state, before.taxi_id, before.fare) == (update.state, update.taxi_id, update.fare):
            return
        for ride, sign in (before, -1), (update, 1):
            if ride and ride.state is RideState.COMPLETED and (taxi := ledger.taxis.get(ride.taxi_id)):
                takings, fare = self._takings_of(taxi), (ride.fare.final or 0) if ride.fare else 0
                ledger.put_takings(
                    takings._replace(
                        fares=max(takings.fares + sign * fare, 0.0),
                        direct_ms=max(takings.direct_ms + sign * ride.direct_ms, 0.0),
                    )
                )

    def _takings_of(self, taxi: Taxi) -> Takings:
        driver_id = taxi.driver_id or taxi.id
        return self._ledger.takings.get(driver_id) or Takings(driver_id)

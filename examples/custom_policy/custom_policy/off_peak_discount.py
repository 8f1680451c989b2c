"""A policy that sets prices."""

from mtshare_core import Bid, Policy, Request


class OffPeakDiscount(Policy):
    """Takes up to 30% off a fare, by the share of the fleet that is idle."""

    def fare_discount(self, request: Request, bid: Bid) -> float:
        fleet = self.fleet()
        idle = fleet.at_work & (fleet.stops == 0)
        return 0.3 * float(idle.sum() / max(fleet.at_work.sum(), 1))

"""A policy that gathers requests, and assigns them together."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from mtshare_core import Bid, Policy, Request

NO_BID = 1e12


class LinearAssignment(Policy):
    """Gathers requests for 10 s, and serves as many as it can with the least added driving."""

    batch_s = 10

    def choose_batch(self, requests: Sequence[Request], bids: Sequence[Sequence[Bid]]) -> Mapping[str, Bid | None]:
        by_taxi = [{bid.taxi_id: bid for bid in own} for own in bids]
        taxis = sorted({taxi for own in by_taxi for taxi in own})
        costs = np.array([[own[taxi].added_ms if taxi in own else NO_BID for taxi in taxis] for own in by_taxi])
        pairs = zip(*linear_sum_assignment(costs), strict=True)
        # A request that is left out comes back at once, with new bids from the taxis that have just got a ride.
        return {requests[row].id: by_taxi[row][taxis[column]] for row, column in pairs if costs[row, column] < NO_BID}

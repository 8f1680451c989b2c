"""Every call to a user's `Policy`. Nothing that it returns is used before it has been checked."""

import contextlib
import numbers
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

from mtshare_core.compiled import Records
from mtshare_core.model.errors import PolicyError
from mtshare_core.model.rides import Ride
from mtshare_core.policies.policy import FLEET_READER, Bid, Policy, Request, RideEvent
from mtshare_core.policies.policy_view import PolicyView, event_of
from mtshare_core.policies.rejections import FleetState

T = TypeVar("T")
OnError = Callable[[PolicyError], None]
"""Is told of a policy's failure. If it returns, the built-in choice is taken."""

LONGEST_BATCH_S = 60


def overrides(policy: Policy, method: str) -> bool:
    """Whether a policy has its own version of one of `Policy`'s methods."""
    return getattr(getattr(policy, method), "__func__", None) is not getattr(Policy, method)


def batch_ms_of(name: str, policy: Policy) -> int:
    """For how long a policy gathers requests; 0 if it does not."""
    if not isinstance(batch_s := policy.batch_s, numbers.Real) or not 0 <= batch_s <= LONGEST_BATCH_S:
        raise PolicyError(
            f"Policy {name!r} has batch_s = {batch_s!r}, which must be from 0 to {LONGEST_BATCH_S} seconds."
        )
    if not (batch_ms := round(1000 * batch_s)) and overrides(policy, "choose_batch"):
        raise PolicyError(f"Policy {name!r} has choose_batch(), and needs batch_s: the seconds for which to gather.")
    return batch_ms


class GuardedPolicy:
    """A policy at work in one dispatcher. Taxis are known by their numbers, and bids come as `BID` records."""

    def __init__(self, name: str, policy: Policy, state: FleetState, on_error: OnError) -> None:
        self.policy, self.batch_ms = policy, batch_ms_of(name, policy)
        self.chooses = overrides(policy, "choose") or self.batch_ms > 0
        self.discounts, self.listens = overrides(policy, "fare_discount"), overrides(policy, "on_ride_event")
        self._name, self._state, self._on_error, self._view = name, state, on_error, PolicyView(state)
        self._only_in_batches = overrides(policy, "choose_batch") and not overrides(policy, "choose")
        self._untold: deque[RideEvent] = deque()
        self._chosen: dict[str, int | None] = {}
        self._quoting = False

    def call(self, method: str, work: Callable[[], T], fallback: T) -> T:
        """Run some of the policy's code, once it has heard of all that has happened."""
        if self._untold:
            self.tell_events()
        return self._guarded(method, work, fallback)

    def choose(self, ride: Ride, rows: Records, accepted: bool) -> int | None:
        """The taxi that the policy takes for a ride, or None."""
        if ride.id in self._chosen and ((number := self._chosen[ride.id]) is None or number in rows["taxi"]):
            return number
        request, bids = self._view.request(ride, accepted, self._quoting), self._view.bids(rows)
        if self._only_in_batches:
            return self._choose_batch([request], [bids]).get(request.id)
        return self.call("choose", lambda: self._number(self.policy.choose(request, bids), bids), self._cheapest(bids))

    def choose_batch(self, rides: Sequence[Ride], rows: Sequence[Records]) -> dict[str, int | None]:
        """The taxi for each new ride that the policy has settled, or None for one that is refused, by the ride's id."""
        requests = [self._view.request(ride, False, False) for ride in rides]
        return self._choose_batch(requests, list(map(self._view.bids, rows)))

    def discount(self, ride: Ride, row: Records) -> float:
        """The share that the policy takes off the fare of a new ride, which this one bid serves."""
        request, (bid,) = self._view.request(ride, False, self._quoting), self._view.bids(row)

        def discount() -> float:
            share = self.policy.fare_discount(request, bid)
            if not isinstance(share, numbers.Real) or not 0 <= share <= 1:
                raise ValueError(f"it must return a share from 0 to 1, and returned {share!r:.100}")
            return float(share)

        return self.call("fare_discount", discount, 0.0)

    def note(self, ride: Ride) -> None:
        """Keep an update for `tell_events`, since the ledger is in the middle of a change."""
        if event := event_of(ride):
            self._untold.append(event)

    def tell_events(self) -> None:
        """Tell the policy what has happened to rides since it was last told."""
        while self._untold:
            self._guarded("on_ride_event", lambda: self.policy.on_ride_event(self._untold.popleft()), None)

    @contextlib.contextmanager
    def having_chosen(self, ride_id: str, number: int | None) -> Iterator[None]:
        """Within the block, `choose` repeats a batch's choice for as long as that taxi bids."""
        self._chosen = {ride_id: number}
        try:
            yield
        finally:
            self._chosen = {}

    @contextlib.contextmanager
    def quoting(self) -> Iterator[None]:
        """Within the block, the policy is told that each request is only a quote."""
        self._quoting = True
        try:
            yield
        finally:
            self._quoting = False

    def _choose_batch(self, requests: list[Request], bids: list[tuple[Bid, ...]]) -> dict[str, int | None]:
        bids_of = {request.id: own for request, own in zip(requests, bids, strict=True)}

        def choose() -> dict[str, int | None]:
            chosen = self.policy.choose_batch(tuple(requests), tuple(bids))
            if not isinstance(chosen, Mapping):
                raise TypeError(f"it must return a dict of request ids and bids, and returned {chosen!r:.100}")
            if unknown := [key for key in chosen if key not in bids_of]:
                raise ValueError(f"{unknown[0]!r:.100} is not the id of a request in the batch")
            return {key: self._number(bid, bids_of[key]) for key, bid in chosen.items()}

        chosen = self.call("choose_batch", choose, {key: self._cheapest(own) for key, own in bids_of.items()})
        # Asking again makes sense only where a taxi bids, and something has changed.
        any_taken = any(number is not None for number in chosen.values())
        return chosen | {key: None for key, own in bids_of.items() if key not in chosen and not (own and any_taken)}

    def _number(self, bid: object, bids: Sequence[Bid]) -> int | None:
        if bid is None:
            return None
        if not isinstance(bid, Bid) or bid not in bids:
            raise ValueError(f"it must return one of the bids, unchanged, or None, and returned {bid!r:.100}")
        return self._state.taxis[bid.taxi_id].number

    def _cheapest(self, bids: Sequence[Bid]) -> int | None:
        return self._state.taxis[bids[0].taxi_id].number if bids else None

    def _guarded(self, method: str, work: Callable[[], T], fallback: T) -> T:
        token = FLEET_READER.set(self._view.fleet)
        try:
            return work()
        except (Exception, SystemExit) as cause:
            error = PolicyError(f"Policy {self._name!r} failed in {method}(){_place_of(cause)}: {cause!r}")
            error.__cause__ = cause
        finally:
            FLEET_READER.reset(token)
        self._on_error(error)
        return fallback


def _place_of(error: BaseException) -> str:
    """The line of the policy's own code at which it raised, if it did."""
    trace = error.__traceback__
    while trace is not None and trace.tb_frame.f_globals.get("__package__") == __package__:
        trace = trace.tb_next
    return f", at {trace.tb_frame.f_code.co_filename} line {trace.tb_lineno}" if trace else ""

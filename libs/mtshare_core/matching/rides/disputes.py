"""Taps that GPS or a ride's record contradicts. Their rides are flagged until GPS or an operator settles them."""

from mtshare_core.matching.evidence import Evidence
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.rides.weighing import NEAR_M, Weighing
from mtshare_core.model.geometry import Point
from mtshare_core.model.reasons import Attention
from mtshare_core.model.rides import Ride, Tap
from mtshare_core.model.updates import Actor, UpdateCause, UpdateKind

_WATCHED_MS = 600_000
"""A taxi that reaches a stop later than this after the tap was not on its way there."""


class Disputes:
    """Keeps a watch on the taxis whose drivers may only have tapped too early."""

    def __init__(self, ledger: Ledger, evidence: Evidence, weighing: Weighing) -> None:
        self._ledger, self._evidence, self._weighing = ledger, evidence, weighing
        self._watched: set[str] = set()

    def restore(self) -> None:
        """Take up the rides of a ledger that has just been filled from the journal."""
        self._watched = {key for key, ride in self._ledger.rides.items() if ride.disputed_tap}

    def contradicted(self, ride: Ride, update: Ride, tap: Tap, halted_at: Point | None) -> Ride:
        """Flag the update that a tap has led to, since GPS showed the taxi elsewhere.

        A taxi that has carried its rider some way and then halted has let them out early, which needs no flag.
        """
        if tap.kind is UpdateKind.COMPLETED and halted_at:
            update = update._replace(dropped_off_at=halted_at)
            if ride.disputed_tap is None and self._weighing.away_m(ride, True, halted_at) > NEAR_M:
                return update
        if update.attention is Attention.CONFLICTING_TAP:
            return update
        self._watched.add(update.id)
        return update._replace(attention=Attention.TAP_CONTRADICTED, disputed_tap=tap)

    def conflict(self, ride: Ride, tap: Tap, actor: Actor) -> Ride:
        """Put a tap beside the record that contradicts it. The ride's state stays as it is."""
        known = ride.disputed_tap if ride.attention is Attention.CONFLICTING_TAP else None
        if known and known.taxi_id == tap.taxi_id and known.kind in (tap.kind, UpdateKind.COMPLETED):
            return ride
        return self._ledger.record(ride.disputed(tap), UpdateCause.CONFIRMATION, actor)

    def tick(self) -> None:
        """Lift the flag of each ride whose taxi has since reached the stop."""
        if not self._watched:
            return
        ledger, rides = self._ledger, filter(None, map(self._ledger.rides.get, sorted(self._watched)))
        watched = [
            (ride, tap)
            for ride in rides
            if (tap := ride.disputed_tap) and tap.away_m and ledger.now_ms - tap.time_ms <= _WATCHED_MS
        ]
        self._watched = {ride.id for ride, _ in watched}
        fixes = self._evidence.last_fixes([tap.taxi_id for _, tap in watched])
        for (ride, tap), fix in zip(watched, fixes, strict=True):
            pickup = tap.kind is UpdateKind.PICKED_UP
            if fix and fix.time_ms > tap.time_ms and self._weighing.away_m(ride, pickup, fix.point) <= NEAR_M:
                ledger.record(ride.undisputed(), UpdateCause.GPS)

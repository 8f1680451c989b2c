"""An operator's commands about closures. They only record; the city follows at the next tick."""

from mtshare_core.closures.cities import check_closure
from mtshare_core.matching.ledger import Ledger
from mtshare_core.model.closures import Closure
from mtshare_core.model.errors import AlreadyExistsError, InvalidFieldError, NotFoundError

MAX_CLOSURES = 200
"""That have not ended."""


def create_closure(ledger: Ledger, closure: Closure) -> Closure:
    """Record a closure. Repeating the command changes nothing."""
    closures = ledger.calendar.by_id()
    if (known := closures.get(closure.id)) is not None:
        if known._replace(from_file=False) == closure._replace(start_ms=closure.start_ms or known.start_ms):
            return known
        raise AlreadyExistsError(f"The id {closure.id!r} belongs to another closure. Choose a new one.")
    if closure.end_ms is not None and closure.end_ms <= ledger.now_ms:
        raise InvalidFieldError("end_time", "has passed")
    if sum(not each.is_over_at(ledger.now_ms) for each in closures.values()) >= MAX_CLOSURES:
        raise InvalidFieldError("closure", f"would be one over the limit of {MAX_CLOSURES}. End another first")
    check_closure(ledger.city, closure)
    return ledger.put_closure(closure._replace(start_ms=closure.start_ms or ledger.now_ms, from_file=False))


def end_closure(ledger: Ledger, closure_id: str) -> Closure:
    """End a closure now, or call off one that has yet to begin."""
    if (closure := ledger.calendar.by_id().get(closure_id)) is None:
        raise NotFoundError(f"No closure has the id {closure_id!r}.")
    return closure if closure.is_over_at(ledger.now_ms) else ledger.put_closure(closure._replace(end_ms=ledger.now_ms))

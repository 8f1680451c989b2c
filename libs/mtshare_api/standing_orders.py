"""Standing orders as messages."""

from collections.abc import Sequence
from datetime import date, datetime

from mtshare_api.checks import checked_duration, checked_id
from mtshare_api.rides import read_request, write_request
from mtshare_api.v1 import journal_pb2, ride_pb2
from mtshare_api.v1 import standing_order_pb2 as wire
from mtshare_core.model.commands import UpdateStandingOrder
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.standing_orders import Occurrence, OrderState, Series, StandingOrder

_STATE_NUMBERS = {state: wire.StandingOrderState.Value(f"STANDING_ORDER_STATE_{state.name}") for state in OrderState}
_STATES = {number: state for state, number in _STATE_NUMBERS.items()}
_MOST_DATES = 1000


def read_series(message: wire.StandingOrder, order_id: str) -> Series:
    """What an order asks for, under an id."""
    (request := ride_pb2.RideRequest()).CopyFrom(message.request)
    request.id = order_id
    try:
        start = datetime.fromisoformat(message.start)
    except ValueError:
        start = None
    if start is None or len(message.start) <= len("2026-03-30"):
        raise InvalidFieldError("start", "must be a local date and time, as in 2026-03-30T08:00")
    after_ms = checked_duration("return_after", message.return_after, message.HasField("return_after"))
    return Series(read_request(request), message.rule, start, message.arrive_by, after_ms and after_ms // 1000)


def series_message(series: Series) -> wire.StandingOrder:
    start = series.start.isoformat(timespec="auto" if series.start.second or series.start.microsecond else "minutes")
    message = wire.StandingOrder(id=series.request.id, rule=series.rule, start=start, arrive_by=series.arrive_by)
    write_request(message.request, series.request)
    if series.return_after_s is not None:
        message.return_after.seconds = series.return_after_s
    return message


def order_message(order: StandingOrder) -> wire.StandingOrder:
    message = series_message(order.series)
    message.state, message.problem = _STATE_NUMBERS[order.state], order.problem
    message.skipped_dates.extend(map(str, order.skipped))
    for day, is_return, ride_id in order.booked:
        message.occurrences.add(date=str(day), is_return=is_return, ride_id=ride_id)
    return message


def read_order_update(message: wire.UpdateStandingOrderRequest) -> UpdateStandingOrder:
    if message.state and message.state not in _STATES:
        raise InvalidFieldError("state", f"must be one of {', '.join(wire.StandingOrderState.keys())}")
    return UpdateStandingOrder(
        checked_id("order_id", message.order_id),
        read_series(message.order, message.order_id) if message.HasField("order") else None,
        _STATES.get(message.state),
        _read_dates("skip_dates", message.skip_dates),
        _read_dates("unskip_dates", message.unskip_dates),
    )


def stored_order(order: StandingOrder) -> journal_pb2.StoredStandingOrder:
    shown = order_message(order)
    return journal_pb2.StoredStandingOrder(order=shown, revision=order.revision, forgotten=order.forgotten)


def read_stored_order(stored: journal_pb2.StoredStandingOrder) -> StandingOrder:
    order = stored.order
    return StandingOrder(
        read_series(order, order.id),
        _STATES[order.state],
        tuple(map(date.fromisoformat, order.skipped_dates)),
        tuple(Occurrence(date.fromisoformat(each.date), each.is_return, each.ride_id) for each in order.occurrences),
        stored.revision,
        order.problem,
        stored.forgotten,
    )


def _read_dates(field: str, texts: Sequence[str]) -> tuple[date, ...]:
    problem = f"must be at most {_MOST_DATES:,} dates before 2200, as in 2026-04-03"
    try:
        days = tuple(map(date.fromisoformat, texts))
    except ValueError:
        raise InvalidFieldError(field, problem) from None
    if len(days) > _MOST_DATES or any(day.year >= 2200 for day in days):
        raise InvalidFieldError(field, problem)
    return days

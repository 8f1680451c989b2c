import pytest

from mtshare_api.v1.archive_pb2 import GetStatementRequest
from mtshare_archive.rides import Scope
from mtshare_archive.statements import get_statement
from mtshare_core.model.commands import Step, Tick, UpdateTaxi
from mtshare_core.model.errors import InvalidFieldError
from mtshare_runtime.errors import ForbiddenError
from tests.mtshare_archive.fleet import ANYONE, START_MS, Fleet


@pytest.fixture
def fleet(database):
    """From 23:54 in Lisbon, where the day ends an hour before UTC's: two rides end on the 2nd, and one on the 3rd."""
    fleet = Fleet(database, now_ms=START_MS + 534 * 60_000)
    fleet.taxi("cab", driver_id="=1+1")
    fleet.carry("a", 1, 6, account_id="Clínica")
    fleet.carry("b", 6, 1)
    fleet.do(UpdateTaxi("cab", driver_id="d2"), 60)
    fleet.carry("c", 1, 11, account_id="Clínica")
    fleet.book("d", 11, 1)
    fleet.confirm("d", Step.ARRIVED)
    fleet.confirm("d", Step.NO_SHOW)
    fleet.do(Tick(), 300)
    fleet.correct("a", 150)
    return fleet


def statement(fleet, by, scope=ANYONE, **fields):
    with fleet.database.reading() as connection:
        return get_statement(connection, GetStatementRequest(by=f"STATEMENT_BY_{by}", **fields), scope, fleet.now_ms)


def test_a_statement_sums_local_days_and_opens_as_text_and_numbers(fleet):
    assert statement(fleet, "DRIVER", first_day="2026-07-02", last_day="2026-07-02").csv.splitlines() == [
        "driver,rides,fares,currency,corrections,no_shows,duty_hours",
        "'=1+1,2,5.50,EUR,-2.50,0,0.08",
        "d2,0,0,,0,0,0.02",
    ]
    assert statement(fleet, "TAXI", first_day="2026-07-03").csv.splitlines()[1] == "cab,1,5.00,EUR,0.00,1,0.10"
    assert statement(fleet, "ACCOUNT").csv.splitlines() == [
        "\N{BYTE ORDER MARK}account,rides,fares,currency,corrections,no_shows",
        ",1,4.00,EUR,0.00,1",
        "Clínica,2,6.50,EUR,-2.50,0",
    ]


def test_a_driver_gets_only_the_own_taxis_and_no_accounts(fleet):
    assert [row.fares_minor_units for row in statement(fleet, "TAXI", Scope(taxi_id="cab")).rows] == [1050]
    assert not statement(fleet, "DRIVER", Scope(taxi_id="another")).rows
    with pytest.raises(ForbiddenError):
        statement(fleet, "ACCOUNT", Scope(taxi_id="cab"))
    for fields in {"first_day": "2 July"}, {"first_day": "2026-07-04", "last_day": "2026-07-02"}:
        with pytest.raises(InvalidFieldError, match="_day"):
            statement(fleet, "TAXI", **fields)

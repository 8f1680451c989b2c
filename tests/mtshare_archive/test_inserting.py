import math

import sqlalchemy as sa

from mtshare_archive.inserting import insert_rows
from mtshare_archive.tables import events, rides


def test_each_type_of_value_comes_back_as_it_was_given(database):
    text = '"quoted" back\\slash %s $1 \U0001f695\n'
    ride = {"ride_key": 2**53 + 1, "note": text, "track": "", "pickup_lon": 0.1 + 0.2, "pickup_lat": -math.inf}
    ride |= {"hail": True, "pooled": False, "message": bytes(range(256)), "fare": None}
    event = {"ride_key": 1, "position": 1, "detail": "a\0b", "changes": [{"old": None, "new": f"{text}\0"}]}
    with database.writing() as connection:
        insert_rows(connection, rides, [ride])
        insert_rows(connection, events, [event, event | {"position": 2, "changes": None}])
        assert connection.execute(sa.select(*rides.c[*ride])).one()._asdict() == ride
        stored = connection.execute(sa.select(*events.c[*event]).where(events.c.changes.is_not(None))).one()
    assert stored._asdict() == event | {"detail": "a\N{REPLACEMENT CHARACTER}b"}

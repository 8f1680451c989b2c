"""The first tables. A migration spells its tables out, since those in tables.py go on changing."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _key(name: str) -> sa.Column[int]:
    return sa.Column(name, sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True, autoincrement=False)


def _columns(kind: Any, names: str, primary_key: bool = False) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, primary_key=primary_key) for name in names.split()]


def upgrade() -> None:
    """Create all."""
    counts = ["next_offset", "last_record_ms", "entry", "now_ms", "last_ride_key", "last_cursor"]
    progress = op.create_table(
        "progress", *_columns(sa.Text, "city_name timezone"), *_columns(sa.BigInteger, " ".join(counts))
    )
    op.bulk_insert(progress, [{"city_name": "", "timezone": "UTC"} | dict.fromkeys(counts, 0)])
    _rides()
    _fleet()
    _outgoing()
    op.create_table("gaps", *_columns(sa.BigInteger, "from_ms to_ms noticed_ms"))
    op.create_table("erasures", *_columns(sa.Text, "rider_hash", True), *_columns(sa.BigInteger, "erased_ms"))


def _rides() -> None:
    op.create_table(
        "rides",
        _key("ride_key"),
        *_columns(sa.Text, "ride_id owner state reason rider_id rider_name rider_phone account_id note taxi_id"),
        *_columns(sa.Text, "driver_id"),
        *_columns(sa.BigInteger, "requested_ms due_ms picked_up_ms dropped_off_ms ended_ms"),
        *_columns(sa.Double, "pickup_lon pickup_lat dropoff_lon dropoff_lat"),
        *_columns(sa.Text, "pickup_name dropoff_name track currency personal"),
        *_columns(sa.Integer, "passengers decimals event_count"),
        *_columns(sa.Boolean, "hail pooled"),
        *_columns(sa.BigInteger, "quoted_fare first_fare fare number first_update_ms taxi_since_ms recorded_ms"),
        *_columns(sa.LargeBinary, "message"),
    )
    for name in "ride_id", "state", "due_ms", "rider_id", "account_id", "taxi_id", "driver_id":
        op.create_index(f"rides_by_{name}", "rides", [name, "ride_key"])
    op.create_index("rides_by_ended_ms", "rides", ["ended_ms"])
    op.create_index("rides_by_age", "rides", ["personal", "recorded_ms"])
    op.create_table(
        "events",
        *_columns(sa.BigInteger, "ride_key", True),
        *_columns(sa.Integer, "position", True),
        *_columns(sa.BigInteger, "time_ms"),
        *_columns(sa.Text, "kind cause actor_role actor_name taxi_id detail"),
        *_columns(sa.JSON, "changes"),
        sqlite_with_rowid=False,
    )
    if op.get_bind().dialect.name == "sqlite":
        op.execute("CREATE VIRTUAL TABLE ride_search USING fts5(text, tokenize = trigram, columnsize = 0)")
    else:
        op.execute("CREATE EXTENSION IF NOT EXISTS pg_trgm")
        op.create_table("ride_search", _key("rowid"), *_columns(sa.Text, "text"))
        # Each search reads the whole of the index's list of pending rows, whose usual limit is 4 MB.
        op.execute(
            "CREATE INDEX ride_search_by_trigram ON ride_search USING gin (text gin_trgm_ops) "
            "WITH (gin_pending_list_limit = 256)"
        )


def _fleet() -> None:
    op.create_table(
        "taxis",
        *_columns(sa.Text, "taxi_id", True),
        *_columns(sa.Text, "plate description driver_id"),
        *_columns(sa.Integer, "position seats wheelchair_places luggage_places"),
        *_columns(sa.JSON, "features"),
        *_columns(sa.BigInteger, "changed_ms entry"),
    )
    op.create_table(
        "duties",
        *_columns(sa.Text, "taxi_id", True),
        *_columns(sa.BigInteger, "start_ms", True),
        *_columns(sa.BigInteger, "end_ms"),
        *_columns(sa.Text, "driver_id"),
        *_columns(sa.Double, "lon lat"),
    )


def _outgoing() -> None:
    op.create_table(
        "updates",
        _key("cursor"),
        *_columns(sa.BigInteger, "ride_key recorded_ms"),
        *_columns(sa.LargeBinary, "message"),
    )
    op.create_index("updates_by_ride", "updates", ["ride_key"])
    op.create_table(
        "deliveries",
        *_columns(sa.Text, "receiver", True),
        *_columns(sa.BigInteger, "cursor", True),
        *_columns(sa.Text, "type", True),
        *_columns(sa.BigInteger, "ride_key next_try_ms"),
        *_columns(sa.Integer, "failures"),
    )
    op.create_index("deliveries_by_next_try", "deliveries", ["receiver", "next_try_ms"])

"""The archive's tables (docs/reference/archive.md). Each change here needs a file in migrations/versions."""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Dialect,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)

REVISION = "0001"
"""The last of the migrations."""
DAY_MS = 86_400_000


def without_nul(text: str) -> str:
    """PostgreSQL refuses the character NUL, which a rider can put in a note."""
    return text.replace("\0", "\N{REPLACEMENT CHARACTER}")


class _Text(TypeDecorator[str]):
    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and without_nul(value)


def _key(name: str) -> Column[int]:
    # SQLite stores rows in the order of their key only if its type is spelt INTEGER.
    return Column(name, BigInteger().with_variant(Integer, "sqlite"), primary_key=True, autoincrement=False)


def _columns(kind: Any, names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names.split()]


metadata = MetaData()

progress = Table(
    "progress",
    metadata,
    *_columns(_Text, "city_name timezone"),
    *_columns(BigInteger, "next_offset last_record_ms entry now_ms last_ride_key last_cursor"),
)
rides = Table(
    "rides",
    metadata,
    _key("ride_key"),
    *_columns(_Text, "ride_id owner state reason rider_id rider_name rider_phone account_id note taxi_id driver_id"),
    *_columns(BigInteger, "requested_ms due_ms picked_up_ms dropped_off_ms ended_ms"),
    *_columns(Double, "pickup_lon pickup_lat dropoff_lon dropoff_lat"),
    *_columns(_Text, "pickup_name dropoff_name track currency personal"),
    *_columns(Integer, "passengers decimals event_count"),
    *_columns(Boolean, "hail pooled"),
    *_columns(BigInteger, "quoted_fare first_fare fare number first_update_ms taxi_since_ms recorded_ms"),
    Column("message", LargeBinary),
    *(Index(f"rides_by_{name}", name, "ride_key") for name in ("ride_id", "state", "due_ms")),
    *(Index(f"rides_by_{name}", name, "ride_key") for name in ("rider_id", "account_id", "taxi_id", "driver_id")),
    Index("rides_by_ended_ms", "ended_ms"),
    Index("rides_by_age", "personal", "recorded_ms"),
)
ride_search = Table("ride_search", MetaData(), _key("rowid"), Column("text", Text))
"""Each ride's words, by its key, under a trigram index. In SQLite it is a virtual table, which names its key so."""
events = Table(
    "events",
    metadata,
    Column("ride_key", BigInteger, primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("time_ms", BigInteger),
    *_columns(_Text, "kind cause actor_role actor_name taxi_id detail"),
    Column("changes", JSON(none_as_null=True)),
    sqlite_with_rowid=False,
)
taxis = Table(
    "taxis",
    metadata,
    Column("taxi_id", _Text, primary_key=True),
    *_columns(_Text, "plate description driver_id"),
    *_columns(Integer, "position seats wheelchair_places luggage_places"),
    Column("features", JSON(none_as_null=True)),
    *_columns(BigInteger, "changed_ms entry"),
)
duties = Table(
    "duties",
    metadata,
    Column("taxi_id", _Text, primary_key=True),
    Column("start_ms", BigInteger, primary_key=True),
    Column("end_ms", BigInteger),
    Column("driver_id", _Text),
    *_columns(Double, "lon lat"),
)
gaps = Table("gaps", metadata, *_columns(BigInteger, "from_ms to_ms noticed_ms"))
erasures = Table("erasures", metadata, Column("rider_hash", _Text, primary_key=True), Column("erased_ms", BigInteger))
updates = Table(
    "updates",
    metadata,
    _key("cursor"),
    *_columns(BigInteger, "ride_key recorded_ms"),
    Column("message", LargeBinary),
    Index("updates_by_ride", "ride_key"),
)
deliveries = Table(
    "deliveries",
    metadata,
    Column("receiver", _Text, primary_key=True),
    Column("cursor", BigInteger, primary_key=True),
    Column("type", _Text, primary_key=True),
    *_columns(BigInteger, "ride_key next_try_ms"),
    Column("failures", Integer),
    Index("deliveries_by_next_try", "receiver", "next_try_ms"),
)

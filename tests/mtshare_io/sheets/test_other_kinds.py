import gzip
import io
from datetime import datetime, time

import polars as pl
import pytest
import xlsxwriter

from mtshare_io.errors import LimitError
from tests.mtshare_io.samples import CLEAN, plain, said, skipped

TABLE = pl.read_csv(CLEAN.encode(), try_parse_dates=True)


def parquet(table):
    table.write_parquet(content := io.BytesIO())
    return content.getvalue()


def workbook(**sheets):
    """Each sheet maps row numbers from 0 to rows."""
    with xlsxwriter.Workbook(content := io.BytesIO(), {"default_date_format": "yyyy-mm-dd hh:mm:ss"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in rows.items():
                sheet.write_row(number, 0, row)
    return content.getvalue()


@pytest.mark.parametrize(
    "change",
    [
        pl.col("time"),
        pl.col("time").cast(pl.Datetime("ns")),
        pl.col("time").dt.replace_time_zone("Asia/Tokyo"),
        pl.col("time").dt.epoch("ms"),
        pl.col("time").dt.to_string(),
        pl.col("id").cast(pl.Categorical),
        pl.col("pickup_lon").cast(pl.Float32),
        pl.col("pickup_lat").cast(pl.Decimal(9, 6)),
    ],
)
def test_parquet_of_any_column_types_gives_the_clean_files_trips(read, change):
    assert plain(read(parquet(TABLE.with_columns(change)))) == plain(read(CLEAN))


def test_packed_parquet_with_lists_of_points_is_read(read):
    paths = [[row[2:4], (-8.6, 41.0), row[4:6]] for row in TABLE.rows()]
    table = TABLE.select("id", "time", polyline=pl.Series(paths, dtype=pl.List(pl.List(pl.Float64))))
    assert plain(read(gzip.compress(parquet(table)))) == plain(read(CLEAN))


def test_a_skipped_row_of_parquet_has_its_number_and_cells(read):
    trips = read(parquet(TABLE.with_columns(pl.col("pickup_lon").replace(-8.5981, float("nan")))))
    assert skipped(trips) == [(2, "no point")]
    assert trips.skipped[0].text.startswith("b,2024-03-15 08:00:30")


def test_a_workbook_is_read_from_the_sheet_and_row_that_have_the_header(read):
    rows = {1: ["March"], 3: TABLE.columns, **dict(enumerate(TABLE.rows(), 5)), 9: ["Total", None, 3]}
    trips = read(workbook(About={0: ["Exported on a Friday"]}, Trips=rows))
    assert plain(trips) == plain(read(CLEAN))
    assert skipped(trips) == [(10, "bad time")]
    assert said(trips, "only 'Trips' was read")


def test_a_workbooks_date_and_time_cells_are_joined(read):
    rows = {0: ["id", "date", *TABLE.columns[1:]], 1: [7, datetime(2024, 3, 15), time(8, 0, 30), *TABLE.row(0)[2:]]}
    trips = read(workbook(Trips=rows))
    assert (trips.ids, trips.start) == (["7"], datetime(2024, 3, 15, 8, 0, 30))


def test_a_sheet_with_a_cell_in_the_far_corner_is_refused_unread(read):
    with pytest.raises(LimitError, match="cells"):
        read(workbook(Trips={0: TABLE.columns, 1_000_000: [None] * 16_000 + ["x"]}))

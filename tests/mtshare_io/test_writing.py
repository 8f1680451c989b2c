import csv

import polars as pl

from mtshare_io.tables import SkippedRow
from mtshare_io.trips import read_taxis, read_trips
from mtshare_io.writing import write_csv, write_skipped, write_taxis, write_trips
from tests.mtshare_io.samples import CLEAN, HEADER, THERE, plain


def rows(path):
    return list(csv.reader(path.read_text().splitlines()))


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    ids = ["=1+1", "+49", "-2+3", "@sum", " =x", "-17", "a=b"]
    frame = pl.DataFrame({"id": ids, "kind": pl.Series(ids, dtype=pl.Categorical), "lon": -8.5})
    write_csv(frame, tmp_path / "out.csv")
    written = ["'=1+1", "'+49", "'-2+3", "'@sum", "' =x", "-17", "a=b"]
    assert rows(tmp_path / "out.csv")[1:] == [[text, text, "-8.5"] for text in written]


def test_clean_trips_are_written_as_they_were_read(read, tmp_path):
    write_trips(read(CLEAN), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == CLEAN


def test_trips_with_every_column_survive_the_round_trip(read, city, tmp_path):
    trips = read(
        f"{HEADER},hail,passengers,pickup_at,cancel_at\n=A1,2024-03-15T08:00:00.25,{THERE},1,2,,08:10\n"
        f"''=B2,2024-03-15T08:01:00,{THERE},0,1,09:00,\n"
    )
    write_trips(trips, tmp_path / "out.csv")
    assert trips.ids == ["=A1", "'=B2"]
    assert plain(read_trips(tmp_path / "out.csv", city)) == plain(trips)


def test_taxis_are_written_as_they_were_read(read, city, file, tmp_path):
    content = "id,lon,lat,seats,shift_end\na,-8.6001,41.1501,4,\nb,-8.6001,41.1501,,2024-03-15T09:00:00\n"
    start = read(CLEAN).start
    write_taxis(read_taxis(file(content, "taxis.csv"), city, start), start, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == content


def test_skipped_rows_are_written_safely_even_when_there_are_none(tmp_path):
    write_skipped([SkippedRow(7, "bad time", "=cmd(),x")], tmp_path / "some.csv")
    write_skipped([], tmp_path / "none.csv")
    assert rows(tmp_path / "some.csv")[1] == ["7", "bad time", "'=cmd(),x"]
    assert rows(tmp_path / "none.csv") == [["line", "reason", "text"]]

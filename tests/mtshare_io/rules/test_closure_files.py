import json
from datetime import UTC, datetime

import pytest

from mtshare_core.model.local_time import LocalTime
from mtshare_io.errors import FileError
from mtshare_io.rules.closures import read_closures


def read(tmp_path, text):
    (tmp_path / "closures").write_text(text, encoding="utf-8")
    return read_closures(tmp_path / "closures")


def test_a_table_has_streets_local_or_stated_times_and_speeds(tmp_path):
    text = "Street;From;To;Start;Until;Speed (mph)\n"
    text += "Rua Um;Rua Dois;Rua Três;28/03/2026 06:00;2026-03-29T12:00Z;\nCais;;;;;7,5\n"
    closed, jammed = (each.timed(LocalTime.named("Europe/Paris")) for each in read(tmp_path, text))
    assert closed[1:6] == ("Rua Um", "Rua Dois", "Rua Três", (), 0)
    times = [datetime.fromtimestamp(time_ms / 1000, UTC).isoformat()[5:16] for time_ms in closed[6:8]]
    assert times == ["03-28T05:00", "03-29T12:00"]
    assert (jammed.speed_kmh, jammed.start_ms, jammed.end_ms) == (pytest.approx(12.07, abs=0.01), 0, None)


def test_a_row_keeps_its_made_up_id_when_others_are_added(tmp_path):
    assert read(tmp_path, "street,end\nB,\n")[0].closure.id == read(tmp_path, "street,end\nA,\nB,\n")[1].closure.id


def test_a_drawn_area_has_the_same_attributes(tmp_path):
    geometry = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}
    feature = {"type": "Feature", "properties": {"id": "fair", "end": "2026-06-24 04:00"}, "geometry": geometry}
    (fair,) = read(tmp_path, json.dumps({"type": "FeatureCollection", "features": [feature]}))
    assert (fair.closure.id, fair.closure.area[:3], fair.end) == (
        "fair",
        ((0, 0), (1, 0), (1, 1)),
        datetime(2026, 6, 24, 4),
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,Cais,2026-03-28 06:00,2026-03-28 05:00,", "line 3: end must be after the start"),
        ("a,Cais,06:00,,", "line 3: start '06:00' is no date and time"),
        ("a,Cais,01/02/2026 06:00,,", "line 3: .* may have the day or the month first.* Write the dates as"),
        ("a,Cais,,,slow", "line 3: 'slow' is no speed"),
        ("a,Cais,,,N/A", "line 3: 'N/A' is no speed"),
        ("a,,,,5", "line 3: street is missing"),
        ("first,Cais,,,", "line 3: the id first is used twice"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    with pytest.raises(FileError, match=message):
        read(tmp_path, f"id,street,start,end,speed\nfirst,Rua Um,,,\n{row}\n")

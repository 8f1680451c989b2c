import bz2
import gzip
import io
import lzma
import zipfile

import pytest

from mtshare_io import limits
from mtshare_io.errors import FileError, LimitError
from mtshare_io.sheets.decoding import Text
from mtshare_io.sheets.records import records
from tests.mtshare_io.samples import CLEAN, HEADER, ROWS, THERE, plain, said, skipped


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


UNTIDY = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "latin-1 in a spare column": each_line(lambda line: line + ",café").encode("latin-1"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(**{"export/trips.csv": CLEAN, "__MACOSX/._trips.csv": "x"}),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "end-of-file mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "  "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": each_line(lambda line: '"' + line.replace(",", '","').replace(".", ",") + '"'),
    "padding": CLEAN.replace(",", " , "),
    "padded quotes": each_line(lambda line: '"' + line.replace(",", '" , "') + '"'),
    "capitals": CLEAN.replace(HEADER, HEADER.upper().replace("_", " ")),
    "units": CLEAN.replace("_lon", "_lon (°E)").replace("time", "Time [local]"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,,,\n \n"),
    "title": 'sep=,\nTrips of 15 March, "all" of them\n\n' + CLEAN,
    "spare fields": CLEAN.replace("1\n", "1,,\n"),
    "index column": "".join(f"{number or ''},{line}\n" for number, line in enumerate(CLEAN.splitlines())),
    "unicode minus": CLEAN.replace(",-8", ",−8"),
    "stray quotes": each_line(lambda line: line + ',5" screen'),
    "line breaks in a field": each_line(lambda line: line + ',"two\nlines"'),
}


@pytest.mark.parametrize("form", UNTIDY)
def test_an_untidy_file_gives_the_clean_files_trips(read, form):
    trips = read(UNTIDY[form])
    assert plain(trips) == plain(read(CLEAN))
    assert trips.ids == ["a", "b", "c"]
    assert not trips.skipped


def test_line_numbers_count_titles_blanks_and_breaks_in_fields(read):
    trips = read(f'Title\n{HEADER},note\n\n{ROWS[0]},"two\nlines"\nx,never,{THERE}\n')
    assert skipped(trips) == [(6, "bad time")]
    assert trips.skipped[0].text == f"x,never,{THERE}"


def test_an_unclosed_quote_swallows_no_other_row(read):
    assert read(f'{HEADER},note\n{ROWS[0]},"open\n{ROWS[1]},x\n{ROWS[2]},"also open\n').ids == ["a", "b", "c"]


@pytest.mark.parametrize("size", [7, 64, 1000])
def test_records_do_not_depend_on_where_blocks_end(file, size):
    path = file("".join(f'{row},"é\r\nf"\r\n{row},g\r\n' for row in range(70)))
    found = [row for batch in records(Text(path, None).blocks(size), ",", 0) for row in batch["line", "text"].rows()]
    assert found == [pair for row in range(70) for pair in ((3 * row + 1, f"{row},é f"), (3 * row + 3, f"{row},g"))]


@pytest.mark.parametrize("lost", range(3, 52, 4))
def test_a_cut_last_line_is_reported_and_never_misread(read, lost):
    trips = read((CLEAN + f"d,2024-03-15T14:00:00,{THERE}")[:-lost])
    assert trips.ids == ["a", "b", "c"]
    assert skipped(trips) == [(5, "cut off")]


def test_a_last_line_cut_after_the_needed_columns_is_kept(read):
    assert read(f"{HEADER},fare,tip\n{ROWS[0]},10,2\n{ROWS[1]},1").ids == ["a", "b"]


def test_a_guessed_code_page_is_announced_and_can_be_named(read):
    content = CLEAN.replace("a,", "成都,").encode("gbk")
    assert said(read(content), "--encoding")
    assert read(content, encoding="gbk").ids[0] == "成都"
    with pytest.raises(FileError, match="line 2: the text is not ascii"):
        read(content, encoding="ascii")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        ("\n\n", "only blank lines"),
        (HEADER, "only its header"),
        ("<html><body>404</body></html>", "web page"),
        ('[{"time": 1}]', "JSON"),
        (bytes(range(256)) * 4, "binary"),
        ("version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (gzip.compress(CLEAN.encode())[:-12], "cut short"),
        (zipped(a=CLEAN, b=CLEAN), "holds 2 files"),
        (b"PAR1" + bytes(40), "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 18 else "",
)
def test_a_file_that_is_no_table_is_named_for_what_it_is(read, content, cause):
    with pytest.raises(FileError, match=cause):
        read(content)


def test_an_endless_line_is_refused_with_its_number(read):
    with pytest.raises(LimitError, match="line 5: the line is longer than the limit of 1 MiB"):
        read(CLEAN + "x" * (limits.LINE_BYTES + 1) + "\n")


def test_a_file_that_unpacks_too_far_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "RATIO_FREE_BYTES", 100_000)
    with pytest.raises(LimitError, match="250 times its size"):
        read(bz2.compress((CLEAN + "\n" * 1_000_000).encode()))


@pytest.mark.parametrize(("limit", "value"), [("FILE_BYTES", 100), ("COLUMNS", 5), ("RUN_ROWS", 2)])
def test_each_limit_is_named_when_passed(read, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(LimitError, match="limit of"):
        read(CLEAN)

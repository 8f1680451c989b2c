"""Tells the kind of a table by its content."""

from pathlib import Path

from mtshare_io import limits
from mtshare_io.sheets.delimited import DelimitedSheet
from mtshare_io.sheets.parquet import PARQUET_MARK, ParquetSheet
from mtshare_io.sheets.sheet import Recogniser, Sheet, check_width
from mtshare_io.sheets.workbook import WorkbookSheet
from mtshare_io.unpacking import ZIP_MARK, first_bytes, read_start, zip_archive

_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"


def open_sheet(path: Path, knows: Recogniser, encoding: str | None = None) -> Sheet:
    sheet: Sheet
    if _is_workbook(path):
        sheet = WorkbookSheet(path, knows)
    elif read_start(path, 4) == PARQUET_MARK:
        sheet = ParquetSheet(path)
    else:
        sheet = DelimitedSheet(path, knows, encoding)
    check_width(path, sheet.header)
    return sheet


def _is_workbook(path: Path) -> bool:
    mark = first_bytes(path)
    if not mark.startswith(ZIP_MARK):
        return mark.startswith(_OLD_EXCEL_MARK)
    with zip_archive(path, limits.UNPACKED_BYTES) as archive:
        return not {"[Content_Types].xml", "content.xml"}.isdisjoint(archive.namelist())

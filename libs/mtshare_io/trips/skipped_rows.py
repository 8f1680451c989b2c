"""Accounts for every row of a file: each is skipped with a reason, or kept under an id of its own."""

from collections import Counter

import polars as pl

from mtshare_io.errors import FileError, Origin, counted, line_word, shown
from mtshare_io.tables import SkippedRow

_MOST_TEXT = 300


class SkippedRows:
    """Counts the rows that cannot be used, by reason, and keeps them if asked to."""

    def __init__(self, origin: Origin, keep_rows: bool) -> None:
        self._origin = origin
        self._keep_rows = keep_rows
        self._rows: list[pl.DataFrame] = []
        self._reasons: Counter[str] = Counter()

    def __len__(self) -> int:
        return self._reasons.total()

    def usable(self, rows: pl.DataFrame, reason: pl.Expr) -> pl.DataFrame:
        """The rows whose reason is null. All have `line` and `text`."""
        judged = rows.with_columns(reason=reason)
        bad = judged.filter(pl.col("reason").is_not_null())
        self._reasons.update(dict(bad["reason"].value_counts().iter_rows()))
        if len(bad) and (self._keep_rows or not self._rows):
            self._rows.append(bad.select("line", "reason", pl.col("text").str.head(_MOST_TEXT)))
        return judged.filter(pl.col("reason").is_null()).drop("reason")

    def rows(self) -> tuple[SkippedRow, ...]:
        """The skipped rows that were kept, by line."""
        return tuple(map(SkippedRow._make, pl.concat(self._rows).sort("line").iter_rows())) if self._rows else ()

    def notes(self, used: int) -> list[str]:
        """A note on how many rows were skipped and why, if any were."""
        if not self._rows:
            return []
        first = f"{line_word(self._origin)} {min(rows['line'][0] for rows in self._rows)}"
        return [f"Skipped {len(self):,} of {counted(used + len(self), 'row')}, from {first}: {self._by_reason()}."]

    def nothing_usable(self, hints: list[str]) -> FileError:
        """The error for a table with no usable row. It quotes the first skipped one."""
        if not self._rows:
            return FileError(self._origin, " ".join(["no usable row.", *(hints or ["The table has only its header."])]))
        first = SkippedRow(*self._rows[0].row(0))
        example = f"{line_word(self._origin).title()} {first.line} ({first.reason}) is: {shown(first.text, 160)}"
        problem = f"no usable row among {len(self):,} ({self._by_reason()})."
        return FileError(self._origin, "\n".join([problem, example, *hints]))

    def _by_reason(self) -> str:
        ranked = sorted(self._reasons.items(), key=lambda item: (-item[1], item[0]))
        return ", ".join(f"{count:,} {reason}" for reason, count in ranked)


def row_text(batch: pl.DataFrame) -> pl.Expr:
    """A row as written or, where a file is not text, its cells."""
    if "text" in batch.columns:
        return pl.col("text")
    return pl.concat_str(pl.exclude("line", "cut").cast(pl.String).fill_null(""), separator=",")


def first_reason(*checks: tuple[pl.Expr, str]) -> pl.Expr:
    """For each row, the reason of the first check that it fails, or null."""
    return pl.coalesce(pl.when(failed).then(pl.lit(reason)) for failed, reason in checks)


GIVEN_POINTS = ("given_pickup_lon", "given_pickup_lat", "given_dropoff_lon", "given_dropoff_lat")
"""The columns of a trip's points before snapping. Two rows may differ in them and still be the same trip."""
_LONGEST_ID = 100


def with_distinct_ids(rows: pl.DataFrame, prefix: str, skipped: SkippedRows) -> tuple[pl.DataFrame, list[str]]:
    """A row that repeats another, id and all, is skipped. Any other that repeats an id gets `#2`, `#3`... after it.

    A row without an id is named by the prefix and its `number`.
    """
    name = pl.col("id")
    tidy = name.str.replace_all(r"\p{Cc}", " ").str.strip_chars().replace("", None).str.head(_LONGEST_ID)
    rows = rows.with_columns(id=tidy.fill_null(prefix + pl.col("number").cast(pl.String)))
    if rows["id"].n_unique() == len(rows):
        return rows, []
    repeated = ~pl.struct(pl.exclude("line", "number", "text", *GIVEN_POINTS)).is_first_distinct()
    rows = skipped.usable(rows, first_reason((repeated, "repeated row")))
    again = rows.filter(~name.is_first_distinct())["id"]
    while rows["id"].n_unique() < len(rows):
        turn = name.cum_count().over("id")
        rows = rows.with_columns(id=pl.when(turn > 1).then(name + "#" + turn.cast(pl.String)).otherwise(name))
    if not len(again):
        return rows, []
    return rows, [
        f"Added #2, #3... to the ids of {counted(len(again), 'row')} that reuse one, such as {shown(again[0])}."
    ]

"""One topic in one SQLite file. A file each, so that a flood of GPS never holds the journal's write lock."""

import contextlib
import sqlite3
from collections.abc import Sequence
from pathlib import Path

from mtshare_runtime.bus.contract import Message, Record, Span
from mtshare_runtime.bus.sqlite.acknowledged import AcknowledgedEnd
from mtshare_runtime.bus.sqlite.damage import DamagedFileError, files_of, identity
from mtshare_runtime.errors import FormatError

FORMAT = 1
_LATER_FORMATS = range(FORMAT + 1, 16)

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS records (position INTEGER PRIMARY KEY, time_ms INTEGER, key BLOB, value BLOB);
CREATE TABLE IF NOT EXISTS trimmed AS SELECT 0 AS start;
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_SPAN = "SELECT start, coalesce((SELECT max(position) + 1 FROM records), start) FROM trimmed"
_READ = """
SELECT position, CAST(coalesce(time_ms, 0) AS INTEGER),
    CAST(coalesce(key, '') AS BLOB), CAST(coalesce(value, '') AS BLOB)
FROM records WHERE position >= ? ORDER BY position LIMIT ?
"""


def check_whole(path: Path) -> None:
    """Raise unless the file is sound and has all that was acknowledged. It only reads, so the evidence stays."""
    acknowledged, start, end = AcknowledgedEnd(path).read(), 0, 0
    _, wal, _ = files_of(path)
    if _size(path):
        with contextlib.closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", 0, uri=True)) as db:
            db.execute("BEGIN")
            if _format(db, path):
                if (finding := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                    raise DamagedFileError(f"SQLite finds a bad page ({finding.splitlines()[-1]})")
                start, end = _span(db)
                if (count := db.execute("SELECT count(*) FROM records").fetchone()[0]) != end - start:
                    raise DamagedFileError(f"it has {count:,} of its records {start:,} to {end - 1:,}")
    elif _size(wal) and not _size(path):  # SQLite would delete the WAL.
        raise DamagedFileError("it is empty or missing, and only its WAL is left")
    if end < acknowledged:
        lost = f"records {end:,} to {acknowledged - 1:,}, the last that were acknowledged, are gone"
        raise DamagedFileError(lost if _size(path) else f"it is empty or missing, so {lost}")


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _format(db: sqlite3.Connection, path: Path) -> int:
    """0 for a file that is still to be set up."""
    version: int = db.execute("PRAGMA user_version").fetchone()[0]
    if version in _LATER_FORMATS:
        raise FormatError(f"{path} is in format {version}, and this release reads {FORMAT}. Upgrade mtshare.")
    if version not in (0, FORMAT):
        raise DamagedFileError("its header is wrong")
    return version


def _span(db: sqlite3.Connection) -> Span:
    row = db.execute(_SPAN).fetchone()
    if row is None or not all(type(offset) is int for offset in row) or not 0 <= row[0] <= row[1]:
        raise DamagedFileError("its first offset is lost")
    return Span._make(row)


class TopicFile:
    """Raises `DamagedFileError` or `sqlite3.Error`, and at once if another process holds the lock."""

    def __init__(self, path: Path, synced: bool) -> None:
        self._acknowledged = AcknowledgedEnd(path) if synced else None
        # Offsets that a damaged file has lost are not used again, since its readers have gone past them.
        self._least_end = self._acknowledged.read() if self._acknowledged else 0
        self._db = sqlite3.connect(path, timeout=0, isolation_level=None)
        self.identity = identity(path)
        try:
            self._prepare(path, synced)
        except BaseException:
            self._db.close()
            raise

    def _prepare(self, path: Path, synced: bool) -> None:
        version = _format(self._db, path)
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute(f"PRAGMA synchronous = {'FULL' if synced else 'NORMAL'}")
        # On macOS a plain sync leaves the data in the drive's cache. Elsewhere this changes nothing.
        self._db.execute(f"PRAGMA fullfsync = {'ON' if synced else 'OFF'}")
        self._db.execute("PRAGMA journal_size_limit = 16000000")
        self._db.execute(f"PRAGMA secure_delete = {'ON' if synced else 'FAST'}")  # Riders' names are in these.
        if version == 0:
            self._db.executescript(_SCHEMA)
        if (span := _span(self._db)).start == span.end < self._least_end:
            self.trim(self._least_end)

    def append(self, messages: Sequence[Message], time_ms: int) -> int:
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            end = self.span().end
            rows = [(offset, time_ms, key, value) for offset, (value, key) in enumerate(messages, end)]
            self._db.executemany("INSERT INTO records VALUES (?, ?, ?, ?)", rows)
        if self._acknowledged:
            self._acknowledged.write(end + len(rows))
        return end + len(rows)

    def read(self, start: int, limit: int) -> list[Record]:
        records = [Record(*row) for row in self._db.execute(_READ, (start, limit))]
        if records and not start <= records[0].offset <= records[-1].offset - len(records) + 1:
            raise DamagedFileError("its records are out of order")
        return records

    def span(self) -> Span:
        span = _span(self._db)
        return span if span.end >= self._least_end else Span(span.start, self._least_end)

    def span_since(self, time_ms: int) -> Span:
        """That of the records after the last which was stored before a time."""
        query = "SELECT position + 1 FROM records WHERE time_ms < ? ORDER BY position DESC LIMIT 1"
        after_last, span = self._db.execute(query, (time_ms,)).fetchone(), self.span()
        return span._replace(start=max(span.start, *after_last)) if after_last else span

    def trim(self, before: int) -> None:
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            before = min(before, self.span().end)
            self._db.execute("DELETE FROM records WHERE position < ?", (before,))
            self._db.execute("UPDATE trimmed SET start = max(start, ?)", (before,))

    def expire(self, before_ms: int, limit: int) -> bool:
        """Trim at most `limit` records that were stored before a time. True if there may be more."""
        start, end = self.span()
        query = "SELECT position FROM records WHERE position < ? AND time_ms >= ? ORDER BY position LIMIT 1"
        (kept,) = self._db.execute(query, (start + limit, before_ms)).fetchone() or (min(end, start + limit),)
        if kept > start:
            self.trim(kept)
        return kept - start == limit

    def empty_wal(self) -> None:
        """Its old pages would keep what was trimmed. If another process is busy with the file, this does nothing."""
        self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        if self._acknowledged:
            self._acknowledged.close()
        self._db.close()

"""One topic in one SQLite file. A file each, so that a flood of GPS never holds the journal's write lock."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path

from mtshare_runtime.bus.contract import Message, Record, Span
from mtshare_runtime.errors import FormatError

FORMAT = 1

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS records (position INTEGER PRIMARY KEY, time_ms INTEGER, key BLOB, value BLOB);
CREATE TABLE IF NOT EXISTS trimmed AS SELECT 0 AS start;
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_SPAN = "SELECT start, coalesce((SELECT max(position) + 1 FROM records), start) FROM trimmed"


class TopicFile:
    """Raises `sqlite3.Error`, and at once if another process holds the lock."""

    def __init__(self, path: Path, synced: bool) -> None:
        self._db = sqlite3.connect(path, timeout=0, isolation_level=None)
        try:
            self._prepare(path, synced)
        except BaseException:
            self._db.close()
            raise

    def _prepare(self, path: Path, synced: bool) -> None:
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if version not in (0, FORMAT):
            raise FormatError(f"{path} is in format {version}, and this release reads {FORMAT}. Upgrade mtshare.")
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute(f"PRAGMA synchronous = {'FULL' if synced else 'NORMAL'}")
        # On macOS a plain sync leaves the data in the drive's cache. Elsewhere this changes nothing.
        self._db.execute(f"PRAGMA fullfsync = {'ON' if synced else 'OFF'}")
        self._db.execute("PRAGMA journal_size_limit = 16000000")
        if version == 0:
            self._db.executescript(_SCHEMA)

    def append(self, messages: Sequence[Message], time_ms: int) -> int:
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            end = self.span().end
            rows = [(offset, time_ms, key, value) for offset, (value, key) in enumerate(messages, end)]
            self._db.executemany("INSERT INTO records VALUES (?, ?, ?, ?)", rows)
        return end + len(rows)

    def read(self, start: int, limit: int) -> list[Record]:
        rows = self._db.execute("SELECT * FROM records WHERE position >= ? ORDER BY position LIMIT ?", (start, limit))
        return [Record(*row) for row in rows]

    def span(self) -> Span:
        return Span._make(self._db.execute(_SPAN).fetchone())

    def trim(self, before: int) -> None:
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            before = min(before, self.span().end)
            self._db.execute("DELETE FROM records WHERE position < ?", (before,))
            self._db.execute("UPDATE trimmed SET start = max(start, ?)", (before,))

    def expire(self, before_ms: int, limit: int) -> None:
        """Trim at most `limit` records that were stored before a time."""
        start, end = self.span()
        query = "SELECT position FROM records WHERE position < ? AND time_ms >= ? ORDER BY position LIMIT 1"
        (kept,) = self._db.execute(query, (start + limit, before_ms)).fetchone() or (min(end, start + limit),)
        if kept > start:
            self.trim(kept)

    def close(self) -> None:
        self._db.close()

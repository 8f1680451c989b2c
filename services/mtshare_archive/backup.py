"""A copy of the embedded log and the archive as they were at one moment, taken while the services run."""

import contextlib
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path

import sqlalchemy as sa

from mtshare_archive.batch import Progress
from mtshare_archive.database import Database
from mtshare_archive.inserting import insert_rows
from mtshare_archive.settings import FILE_NAME
from mtshare_archive.tables import metadata, ride_search
from mtshare_io.errors import FileError
from mtshare_runtime.errors import SettingsError
from mtshare_runtime.topics import Topic

_JOURNAL = f"{Topic.JOURNAL}.sqlite"
_TIMEOUT_S = 30
_ROWS_AT_ONCE = 2000


def back_up(log: Path, database: Database | None, out: Path) -> None:
    """Copy a city's folder of the log, and its archive of either kind, into a new folder of SQLite files.

    The archive is taken first, so it has nothing that the topics lack, and catches up after a restore.
    """
    _check_is_log(log)
    with _new_folder(out) as folder, contextlib.ExitStack() as exits:
        views = {}
        archive = exits.enter_context(database.reading()) if database and not database.file else None
        if archive:
            Progress.read(archive)  # PostgreSQL fixes what a transaction sees at its first query.
        elif database and database.file:
            views[FILE_NAME] = exits.enter_context(_view(database.file))
        with _no_writes(log / _JOURNAL):
            files = [file for topic in Topic if not topic.is_gps and (file := log / f"{topic}.sqlite").exists()]
            views |= {file.name: exits.enter_context(_view(file)) for file in files}
        for name, view in views.items():
            with contextlib.closing(sqlite3.connect(folder / name)) as copy:
                view.backup(copy)
        if archive:
            with Database(f"sqlite:///{folder / FILE_NAME}") as target:
                _copy_rows(archive, target)


def restore(backup: Path, log: Path, database: Database | None) -> None:
    """Fill a city's folder of the log that is new or empty, and an archive that has no rides."""
    _check_is_log(backup)
    archived = backup / FILE_NAME
    with _new_folder(log) as folder:
        for topic in Topic:
            if (file := backup / f"{topic}.sqlite").exists():
                shutil.copyfile(file, folder / file.name)
        if database and archived.exists():
            if database.file and database.file.resolve().parent == log.resolve():
                shutil.copyfile(archived, folder / database.file.name)
            else:
                with Database(f"sqlite:///{archived}") as source:
                    source.prepare(create=False)
                    with source.reading() as connection:
                        _copy_rows(connection, database)


def _copy_rows(source: sa.Connection, database: Database) -> None:
    database.prepare()
    with database.writing() as target:
        if Progress.read(target).last_ride_key:
            raise SettingsError(f"--database {database.name} holds rides already. Name an empty database.")
        for table in *metadata.tables.values(), ride_search:
            target.execute(sa.delete(table))
            for rows in source.execute(sa.select(table).execution_options(yield_per=_ROWS_AT_ONCE)).partitions():
                insert_rows(target, table, [row._asdict() for row in rows])


def _check_is_log(folder: Path) -> None:
    if not (folder / _JOURNAL).is_file():
        raise FileError(folder, "there is no journal here. Check --log-dir and --city-name, or the backup's path.")


@contextlib.contextmanager
def _new_folder(path: Path) -> Iterator[Path]:
    """A private folder to fill, which gets its name only once it is whole."""
    if path.exists() and not (path.is_dir() and not any(path.iterdir())):
        raise FileError(path, "this exists already, and nothing is overwritten. Move it away, or choose another place.")
    path.parent.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=".partial-", dir=path.parent))
    try:
        yield folder
        folder.replace(path)
    except sqlite3.Error as error:
        raise FileError(path, f"cannot be made, since SQLite says: {error}.") from None
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextlib.contextmanager
def _view(file: Path) -> Iterator[sqlite3.Connection]:
    """A connection that goes on seeing the file as it is now."""
    with contextlib.closing(sqlite3.connect(file, _TIMEOUT_S, isolation_level=None)) as connection:
        connection.execute("BEGIN")
        connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
        yield connection


@contextlib.contextmanager
def _no_writes(file: Path) -> Iterator[None]:
    """Matching waits for these few milliseconds, so that no topic gets ahead of the journal."""
    with contextlib.closing(sqlite3.connect(file, _TIMEOUT_S, isolation_level=None)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        yield

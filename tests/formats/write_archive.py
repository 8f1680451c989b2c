"""Write the archive of the schema that is not yet released: `python -m tests.formats.write_archive FOLDER`."""

import contextlib
import sqlite3
import sys
from pathlib import Path

from mtshare_archive.database import Database
from mtshare_core.model.commands import Cancel
from mtshare_core.model.rides import Rider
from tests.mtshare_archive.fleet import Fleet


def write_archive(folder: Path) -> None:
    """The database holds all but the last record of the topic, which cancels the ride "waiting"."""
    with Database(f"sqlite:///{folder}/archive.sqlite") as database:
        database.prepare()
        fleet = Fleet(database)
        fleet.taxi("cab", plate="AA-01-BB", driver_id="d1")
        fleet.carry("delivered", rider=Rider("p1", "Inês Sá", "+351 912 345 678"), account_id="clinic")
        fleet.correct("delivered", 350)
        fleet.book("waiting")
        fleet.archive()
    fleet.do(Cancel("waiting"), 5)
    (folder / "history.binpb").write_bytes(fleet.publish()[-1].value)
    with contextlib.closing(sqlite3.connect(folder / "archive.sqlite")) as written:
        written.executescript("PRAGMA journal_mode = DELETE; PRAGMA page_size = 1024; VACUUM")


if __name__ == "__main__":
    write_archive(Path(sys.argv[1]))

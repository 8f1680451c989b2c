"""Tells a damaged file from one that is busy or on a full disk, and sets it aside."""

import fcntl
import os
import sqlite3
from pathlib import Path

_PASSING = ("BUSY", "PROTOCOL", "LOCKED", "FULL", "IOERR", "CANTOPEN", "NOMEM", "PERM", "CONSTRAINT_TRIGGER")


class DamagedFileError(Exception):
    """What is wrong with a topic's file, as the end of a sentence that begins with its name."""


def is_damage(error: Exception, path: Path) -> bool:
    """Damage to the schema or the header shows as almost any error, so those that pass are listed instead."""
    if not isinstance(error, sqlite3.Error):
        return True
    name = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_")
    if name.startswith("READONLY"):
        return name == "READONLY" and all(os.access(one, os.W_OK) for one in files_of(path) if one.exists())
    passing = name.startswith(_PASSING) and name != "IOERR_SHORT_READ"
    return not passing and not isinstance(error, sqlite3.ProgrammingError)


def files_of(path: Path) -> list[Path]:
    """SQLite's files for one database, the main one last."""
    return [path.with_name(path.name + suffix) for suffix in ("-shm", "-wal", "")]


def identity(path: Path) -> int | None:
    """Changes when the file is made anew."""
    try:
        return path.stat().st_ino
    except FileNotFoundError:
        return None


def set_aside(path: Path, damaged: int | None) -> Path:
    """Move the file with this identity, unless another process has, and return where it is. It replaces the last."""
    (folder := path.parent / "damaged").mkdir(exist_ok=True)
    with (folder / "lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if damaged is not None and identity(path) == damaged:
            for file in files_of(path):
                (folder / file.name).unlink(missing_ok=True)
                if file.exists():
                    file.rename(folder / file.name)
    return folder / path.name

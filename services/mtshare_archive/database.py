"""The connection to SQLite or PostgreSQL. Whatever the database refuses is raised as `UnavailableError`."""

import contextlib
import os
import sqlite3
import ssl
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError

from mtshare_archive.tables import REVISION
from mtshare_runtime.errors import FormatError, SettingsError, UnavailableError

_TIMEOUT_S = 30
_WRITERS_LOCK = 0x6D5453686172
"""Names the advisory lock by which PostgreSQL's writers take turns."""
_SSL_MODES = "disable", "prefer", "require", "verify-ca", "verify-full"
_FORMS = "Write sqlite:///PATH, with a fourth slash for an absolute path, or postgresql://USER@HOST:PORT/NAME."


class Database:
    """Threads may share it. Nothing is connected until the first use."""

    def __init__(self, url: str) -> None:
        try:
            parsed = sa.make_url(url)
        except (ArgumentError, ValueError):
            raise SettingsError(f"--database: this is no database's URL. {_FORMS}") from None
        self.name = parsed.set(query={}).render_as_string(hide_password=True)
        self.file: Path | None = None
        """Of a SQLite database."""
        self._turn = threading.Lock()
        if parsed.get_backend_name() == "sqlite" and parsed.database not in (None, "", ":memory:") and not parsed.host:
            self.file = Path(url.partition(":///")[2])  # As it is: a folder's name may hold a ? or a %.
            self.name = f"sqlite:///{self.file}"
            self._engine = _sqlite_engine(self.file)
        elif parsed.get_backend_name() in ("postgresql", "postgres"):
            self._engine = _postgresql_engine(parsed)
        else:
            raise SettingsError(f"--database {self.name}: the archive cannot be kept there. {_FORMS}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections."""
        self._engine.dispose()

    def prepare(self, create: bool = True) -> None:
        """Migrate the tables to this release's. Without `create`, a database that has none is refused."""
        if self.file and not self.file.exists():
            if not create:
                raise SettingsError(f"--database {self.name}: there is no such file. {_FORMS}")
            with self._as_unavailable():
                self.file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                self.file.touch(mode=0o600)
        with self.reading() as connection:
            has_tables = sa.inspect(connection).has_table("alembic_version")
            revision = connection.scalar(sa.text("SELECT version_num FROM alembic_version")) if has_tables else None
        if revision is None and not create:
            raise SettingsError(f"--database {self.name}: this database holds no archive.")
        if revision != REVISION:
            self._migrate(revision)

    @contextlib.contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """A transaction that sees the archive as it was at one moment, and holds up no writer."""
        with self._as_unavailable(), self._engine.connect() as connection:
            connection.exec_driver_sql("BEGIN" if self.file else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield connection

    @contextlib.contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction that is the only one to write, in any process. It is committed if the block ends well."""
        with self._turn, self._as_unavailable(), self._engine.begin() as connection:
            lock = "BEGIN IMMEDIATE" if self.file else f"SELECT pg_advisory_xact_lock({_WRITERS_LOCK})"
            connection.exec_driver_sql(lock)
            yield connection

    def wipe_deleted(self) -> None:
        """Rewrite a SQLite file, so that nothing of what was deleted stays in its pages, its index or its log."""
        if self.file is None:
            return
        with self.writing() as connection:
            connection.exec_driver_sql("INSERT INTO ride_search (ride_search) VALUES ('optimize')")
        with self._turn, self._as_unavailable(), self._engine.connect() as connection:
            connection.exec_driver_sql("VACUUM")
            if connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar():
                raise UnavailableError(f"{self.name}: another program is reading it, so deleted data is still in it")

    def _migrate(self, revision: str | None) -> None:
        # Imported here, since it is slow to load and seldom needed.
        from alembic import command
        from alembic.config import Config
        from alembic.script import ScriptDirectory

        config = Config()
        config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        if revision and revision not in {
            each.revision for each in ScriptDirectory.from_config(config).walk_revisions()
        }:
            raise FormatError(
                f"--database {self.name}: its schema is {revision}, and this release knows those up to {REVISION}. "
                "A newer release or another program wrote it. Upgrade mtshare, or name another database."
            )
        with self.writing() as connection:
            config.attributes["connection"] = connection
            command.upgrade(config, "head")

    @contextlib.contextmanager
    def _as_unavailable(self) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, OSError, sqlite3.Error) as error:
            raise UnavailableError(f"the database {self.name} cannot be used: {_cause(error)}") from None


def _cause(error: BaseException) -> str:
    """Only the first line of a server's error, since its details may quote a row."""
    error = error.orig if isinstance(error, DBAPIError) and error.orig else error
    if error.args and isinstance(error.args[0], dict):
        return str(error.args[0].get("M"))
    error = error.__cause__ if isinstance(error.__cause__, OSError) else error
    return (error.strerror if isinstance(error, OSError) else None) or str(error)


def _sqlite_engine(file: Path) -> sa.Engine:
    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(file, _TIMEOUT_S, isolation_level=None, check_same_thread=False)
        for pragma in "journal_mode = WAL", "synchronous = FULL", "secure_delete = ON", "journal_size_limit = 16000000":
            connection.execute(f"PRAGMA {pragma}")
        return connection

    return sa.create_engine("sqlite://", creator=connect, poolclass=sa.QueuePool, hide_parameters=True)


def _postgresql_engine(url: sa.URL) -> sa.Engine:
    """The URL is libpq's, and the driver pg8000 has other names for its parameters."""
    query = {name: values[-1] for name, values in url.normalized_query.items()}
    options: dict[str, Any] = {"timeout": _TIMEOUT_S, "application_name": "mtshare"}
    options["ssl_context"] = _ssl_context(query.pop("sslmode", "prefer"), query.pop("sslrootcert", None))
    host, port = query.pop("host", url.host) or "localhost", query.pop("port", url.port or 5432)
    user = query.pop("user", url.username) or os.environ.get("PGUSER") or os.environ.get("USER") or "postgres"
    if query or not str(port).isdecimal():
        raise SettingsError(
            "--database: after the ? may stand only sslmode, sslrootcert, host, user and a port number."
        )
    if host.startswith("/"):
        options["unix_sock"] = f"{host}/.s.PGSQL.{port}"
    password = url.password or os.environ.get("MTSHARE_DATABASE_PASSWORD") or os.environ.get("PGPASSWORD")
    url = sa.URL.create("postgresql+pg8000", user, password, host, int(port), url.database)
    return sa.create_engine(url, connect_args=options, pool_pre_ping=True, hide_parameters=True)


def _ssl_context(mode: str, authority_file: str | None) -> ssl.SSLContext | bool | None:
    if mode not in _SSL_MODES:
        raise SettingsError(f"--database: sslmode must be one of {', '.join(_SSL_MODES)}.")
    if not (mode.startswith("verify") or (mode == "require" and authority_file)):
        return {"disable": False, "prefer": None, "require": True}[mode]
    try:
        context = ssl.create_default_context(cafile=authority_file)
    except OSError as error:
        raise SettingsError(f"--database: sslrootcert {authority_file}: {error.strerror}.") from None
    context.check_hostname = mode == "verify-full"
    return context

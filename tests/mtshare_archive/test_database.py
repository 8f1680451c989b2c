import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from mtshare_archive import tables
from mtshare_archive.database import Database
from mtshare_runtime.errors import FormatError, SettingsError, UnavailableError
from tools.ports import free_port


def test_the_migrations_lead_to_the_tables_that_the_code_uses(database):
    def is_ours(name, kind, _):
        return not (kind == "table" and name.startswith("ride_search"))

    with database.reading() as connection:
        context = MigrationContext.configure(connection, opts={"include_name": is_ours})
        assert (context.get_current_revision(), compare_metadata(context, tables.metadata)) == (tables.REVISION, [])


def test_a_newer_schema_is_refused(database):
    def set_revision(revision):
        with database.writing() as connection:
            connection.execute(sa.text(f"UPDATE alembic_version SET version_num = '{revision}'"))

    set_revision("9999")
    try:
        with pytest.raises(FormatError, match=r"its schema is 9999.*Upgrade mtshare"):
            database.prepare()
    finally:
        set_revision(tables.REVISION)


def test_an_unreachable_database_is_named_without_its_password():
    with pytest.raises(UnavailableError, match=r"postgresql://me:\*\*\*@127.0.0.1:\d+/rides .* Connection refused"):
        Database(f"postgresql://me:hidden@127.0.0.1:{free_port()}/rides").prepare()


@pytest.mark.parametrize("text", ["rides.db", "sqlite://", "mysql://me:hidden@host/db", "postgresql:///db?sslmode=on"])
def test_a_url_that_cannot_be_used_is_refused(text):
    with pytest.raises(SettingsError, match="--database") as refusal:
        Database(text)
    assert "hidden" not in str(refusal.value)


def test_a_command_makes_no_archive_where_there_is_none(tmp_path):
    path = tmp_path / "what?.sqlite"
    with Database(f"sqlite:///{path}") as database:
        with pytest.raises(SettingsError, match="no such file"):
            database.prepare(create=False)
        path.write_text("Not a database, but long enough to be read as one. " * 3)
        with pytest.raises(UnavailableError, match="not a database"):
            database.prepare(create=False)
        path.write_text("")
        with pytest.raises(SettingsError, match="holds no archive"):
            database.prepare(create=False)

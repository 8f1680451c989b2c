import pytest
import sqlalchemy as sa

from mtshare_archive import tables
from mtshare_archive.database import Database
from tests.mtshare_archive.fleet import Fleet


@pytest.fixture(scope="package", params=["sqlite", "postgresql"])
def url(request, tmp_path_factory):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path_factory.mktemp('archive')}/archive.sqlite"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture(scope="package")
def prepared(url):
    with Database(url) as database:
        database.prepare()
        with database.reading() as connection:
            progress = connection.execute(sa.select(tables.progress)).one()._asdict()
        yield database, progress


@pytest.fixture
def database(prepared):
    """An empty archive, in each kind of database in turn."""
    database, progress = prepared
    with database.writing() as connection:
        for table in *tables.metadata.tables.values(), tables.ride_search:
            connection.execute(sa.delete(table))
        connection.execute(sa.insert(tables.progress), progress)
    return database


@pytest.fixture
def fleet(database):
    """With one taxi, `cab`, which d1 drives."""
    fleet = Fleet(database, remember_s=600)
    fleet.taxi("cab", plate="AA-01-BB", driver_id="d1")
    return fleet

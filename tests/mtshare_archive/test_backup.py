import pytest

from mtshare_archive import tables
from mtshare_archive.backup import back_up, restore
from mtshare_archive.database import Database
from mtshare_io.errors import FileError
from mtshare_runtime.errors import SettingsError
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic
from tests.end_to_end.town import publish
from tests.mtshare_archive.fleet import Fleet


def test_a_backup_of_either_database_is_restored_whole_and_overwrites_nothing(fleet, tmp_path):
    fleet.carry("r", note="Blue door")
    fleet.correct("r", 100)
    publish(BusSettings(log_dir=str(tmp_path / "log")), Topic.JOURNAL, b"entry")
    back_up(tmp_path / "log/default", fleet.database, tmp_path / "backup")
    with Database(f"sqlite:///{tmp_path}/new/default/archive.sqlite") as restored:
        restore(tmp_path / "backup", tmp_path / "new/default", restored)
        again = Fleet(restored)
        assert all(again.rows(table) == fleet.rows(table) for table in tables.metadata.tables.values())
        assert again.search("blue") == ["r"]
    with pytest.raises(FileError, match="exists already"):
        restore(tmp_path / "backup", tmp_path / "new/default", None)
    with pytest.raises(SettingsError, match="holds rides already"):
        restore(tmp_path / "backup", tmp_path / "other/default", fleet.database)
    assert not list((tmp_path / "other").iterdir())

import pytest

from mtshare_core.city_building import build_city
from mtshare_core.partitioning.settings import PartitionSettings
from mtshare_io.trips import TripOptions, read_trips
from tests.mtshare_io.samples import grid_roads


@pytest.fixture(scope="session")
def city():
    return build_city(grid_roads(), None, PartitionSettings(partitions=4))


@pytest.fixture
def file(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(content, name="trips.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(city, file):
    """Read text or bytes as a trips file."""
    return lambda content, **options: read_trips(file(content), city, TripOptions(**options))

import pytest

from mtshare_core.city_building import build_city
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.partitioning.settings import PartitionSettings
from mtshare_io.city.store import load_city, save_city
from mtshare_io.generated.demand import generate_trips
from mtshare_sim.scenario import Scenario, random_taxis
from tests.mtshare_core.grids import grid_roads


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    """Too few taxis for the demand, so that every setting tells."""
    folder = tmp_path_factory.mktemp("town") / "city"
    save_city(build_city(grid_roads(12, 12), settings=PartitionSettings(partitions=6)), folder)
    city = load_city(folder)
    trips = generate_trips(city, 120, minutes=15)
    return Scenario(city, trips, random_taxis(city, 12, 0), DispatchSettings(policy="mt-share", flex=1.6))

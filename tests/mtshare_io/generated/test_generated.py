from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from mtshare_core.city_building import build_city
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.partitioning.settings import PartitionSettings
from mtshare_core.places.directory import PlaceDirectory
from mtshare_core.places.listing import gazetteer_for
from mtshare_io.coordinates import distances_m
from mtshare_io.generated.demand import generate_trips
from mtshare_io.generated.town import demo_roads
from mtshare_io.trips import read_trips
from mtshare_io.writing import write_trips
from tests.mtshare_io.samples import plain


@pytest.fixture(scope="module")
def town():
    return build_city(demo_roads().network, None, PartitionSettings(partitions=4))


def busiest(trips):
    return dict(Counter(map(tuple, trips.pickup.tolist())).most_common(100))


def test_the_town_has_one_way_streets_bends_and_several_speeds(town):
    roads = town.roads
    pairs = set(zip(roads.source.tolist(), roads.target.tolist(), strict=True))
    assert 2000 < len(roads) < 5000
    assert sum((target, source) not in pairs for source, target in pairs) > 500
    assert len(roads.shape) > 5000
    assert len(set(np.rint(roads.length_m / roads.travel_ms * 3600).tolist())) >= 3


def test_generated_trips_are_all_usable_and_as_asked_for(town, tmp_path):
    trips = generate_trips(town, 1000, minutes=30, hail_share=0.25)
    write_trips(trips, tmp_path / "trips.csv")
    assert plain(read_trips(tmp_path / "trips.csv", town)) == plain(trips)
    assert (len(trips), trips.hail.sum()) == (1000, 250)
    assert 29 * 60_000 < trips.release_ms[-1] < 30 * 60_000
    assert 1500 < np.median(distances_m(trips.pickup, trips.dropoff)) < 3000


def test_another_seed_gives_other_trips_at_the_same_hot_spots(town):
    one, other = (generate_trips(town, 20_000, seed=seed) for seed in (1, 2))
    assert plain(generate_trips(town, 20_000, seed=1)) == plain(one) != plain(other)
    # 100 of 2,400 corners would have 4% of the pickups, were they spread evenly.
    assert sum(busiest(one).values()) > 3 * 0.04 * len(one)
    assert len(busiest(one).keys() & busiest(other).keys()) > 60


def test_nights_are_quieter_than_evenings(city):
    trips = generate_trips(city, 5000, minutes=24 * 60)
    hours = Counter(((trips.release_ms // 3_600_000 + trips.start.hour) % 24).tolist())
    assert hours[18] > 4 * hours[3]


@pytest.mark.parametrize("wish", [{"count": 0}, {"minutes": float("nan")}, {"hail_share": 1.5}, {"seed": -1}])
def test_an_impossible_wish_is_refused(city, wish):
    with pytest.raises(InvalidFieldError, match=next(iter(wish))):
        generate_trips(city, **{"count": 5} | wish)


def test_the_demo_town_has_streets_and_places_to_find(town):
    directory = PlaceDirectory(replace(town, gazetteer=gazetteer_for(town, demo_roads().places, 100)))
    found = [directory.search(typed)[0] for typed in ("north q", "7 market", "cafe atlantico", "hospital")]
    assert [place.name for place in found] == ["North Quay", "Market Avenue 7", "Café Atlântico", "General Hospital"]

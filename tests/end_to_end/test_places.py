"""Places through real services, on the demo town."""

import pytest

from mtshare import Client, build_city, ride_request
from mtshare_api.v1.place_pb2 import PLACE_KIND_OWN
from mtshare_core.model.errors import InvalidFieldError
from mtshare_matching.settings import MatchingSettings
from mtshare_runtime.settings import BusSettings
from tests.end_to_end.town import cluster_of


def test_a_ride_is_booked_between_two_places_that_were_found_by_name(town, tmp_path):
    build_city("demo", tmp_path / "city", partitions=4, quiet=True)
    (tmp_path / "places.csv").write_text("Name;Lon;Lat\nThe Depot;-35,0;35,006\n")
    bus, matching = (
        BusSettings(log_dir=str(tmp_path / "log")),
        MatchingSettings(places_file=str(tmp_path / "places.csv")),
    )
    with cluster_of(tmp_path / "city", tmp_path, bus, matching=matching) as cluster, Client(cluster.address) as client:
        depot, cafe, street = (client.search_places(typed)[0] for typed in ("depot", "cafe atlantcio", "market av"))
        assert (depot.kind, cafe.name, street.name) == (PLACE_KIND_OWN, "Café Atlântico", "Market Avenue")
        start, end = ((place.point.lon, place.point.lat) for place in (street, cafe))
        assert client.describe_point(end).name == "Café Atlântico"
        client.update_taxi("cab", start)
        assert client.create_ride(ride_request("r", start, end)).pickup_place.name.startswith("Market Avenue")
        with pytest.raises(InvalidFieldError, match="limit"):
            client.search_places("market", limit=51)

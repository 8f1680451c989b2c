"""Empty moves on the wall's clock, where they are routed after the tick."""

import dataclasses

from mtshare import Client, ride_request
from mtshare.cluster import Cluster, ClusterSettings
from mtshare_runtime.settings import BusSettings
from tests.end_to_end.town import SETTINGS, corner, eventually


def test_an_idle_taxi_heads_for_requests_that_no_taxi_could_reach(town, tmp_path):
    settings = dataclasses.replace(SETTINGS, policy="mt-share-plus", min_spare_s=60)
    bus = BusSettings(log_dir=str(tmp_path / "log"))
    with Cluster(ClusterSettings(town, tmp_path, bus, settings)) as cluster, Client(cluster.address) as client:
        client.update_taxi("cab", corner(0, 0))
        for number in range(30):
            assert not client.create_ride(ride_request(f"r{number}", corner(11, 11), corner(8, 11))).taxi_id
        lon, lat = eventually(lambda: client.get_taxi_plan("cab").route_lon_lat[2:])[-2:]
        assert min(lon, lat) > corner(6, 6)[0]

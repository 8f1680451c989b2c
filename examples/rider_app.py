"""A rider's app: get a quote, book, and follow the ride to its end.

python examples/rider_app.py 127.0.0.1:7400 LON LAT TO_LON TO_LAT
"""

import os
import sys
import uuid

from mtshare import Client, ride_request
from mtshare_api.v1.ride_pb2 import RideState


def take_a_ride(client: Client, pickup: tuple[float, float], dropoff: tuple[float, float]) -> None:
    # The id is ours to choose. The client sends the request again after a failure, and still books only once.
    request = ride_request(str(uuid.uuid4()), pickup, dropoff)
    quote = client.quote_ride(request)
    if not quote.available:
        sys.exit(quote.advice)
    print("A taxi could be here at", quote.pickup_time.ToJsonString())

    for ride in client.watch_ride(client.create_ride(request).id):
        print(RideState.Name(ride.state), ride.taxi_id, ride.advice)


if __name__ == "__main__":
    lon, lat, to_lon, to_lat = map(float, sys.argv[2:])
    with Client(sys.argv[1], token=os.environ.get("TOKEN", "")) as client:
        take_a_ride(client, (lon, lat), (to_lon, to_lat))

"""A driver's app: go on duty, show the next stop, and confirm it when the driver presses Enter.

python examples/driver_app.py 127.0.0.1:7400 TAXI LON LAT
"""

import os
import sys

from mtshare import Client, MtShareError
from mtshare_api.v1.dispatch_service_pb2 import RIDE_STEP_DROPPED_OFF, RIDE_STEP_PICKED_UP
from mtshare_api.v1.taxi_pb2 import DUTY_OFF_DUTY, DUTY_ON_DUTY, STOP_KIND_PICKUP


def work_a_shift(client: Client, taxi_id: str, position: tuple[float, float]) -> None:
    client.update_taxi(taxi_id, position, duty=DUTY_ON_DUTY)
    print("On duty.")
    for plan in client.watch_taxi_plan(taxi_id):
        if not plan.stops and len(plan.route_lon_lat) > 2:
            print("Riders are expected near {:.5f}, {:.5f}. Drive there.".format(*plan.route_lon_lat[-2:]))
        # The plan may change while the driver drives, so look at it afresh after each stop.
        while stops := client.get_taxi_plan(taxi_id).stops:
            stop, pickup = stops[0], stops[0].kind == STOP_KIND_PICKUP
            input(f"{'Pick up' if pickup else 'Drop off'} at {stop.point.lon:.5f}, {stop.point.lat:.5f}, then Enter. ")
            try:
                client.confirm_ride(stop.ride_id, taxi_id, RIDE_STEP_PICKED_UP if pickup else RIDE_STEP_DROPPED_OFF)
            except MtShareError as error:  # The rider has cancelled, say.
                print(error)


if __name__ == "__main__":
    address, taxi_id, lon, lat = sys.argv[1:]
    with Client(address, token=os.environ.get("TOKEN", "")) as client:
        try:
            work_a_shift(client, taxi_id, (float(lon), float(lat)))
        except (KeyboardInterrupt, EOFError):
            client.update_taxi(taxi_id, duty=DUTY_OFF_DUTY)
            print("Off duty.")

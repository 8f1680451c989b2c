"""What is encoded flat must read back as the message that protobuf's own classes would have built."""

from google.protobuf.timestamp_pb2 import Timestamp
from hypothesis import given
from hypothesis import strategies as st

from mtshare_api.flat_messages import flat_class, point_bytes, time_bytes
from mtshare_api.v1.point_pb2 import Point
from mtshare_api.v1.taxi_pb2 import TaxiReport


@given(st.integers(-(2**40), 2**47))
def test_time_is_protobufs(time_ms):
    (expected := Timestamp()).FromMilliseconds(time_ms)
    assert time_bytes(time_ms) == expected.SerializeToString()


@given(st.floats(-180, 180), st.floats(-90, 90))
def test_point_reads_back(lon, lat):
    assert Point.FromString(point_bytes(lon, lat)) == Point(lon=lon, lat=lat)


def test_field_that_is_set_to_nothing_is_told_from_one_that_is_not_set():
    flat = flat_class(TaxiReport)(taxi_id="t", time=time_bytes(0), heading_deg=0)
    assert TaxiReport.FromString(flat.SerializeToString()) == TaxiReport(taxi_id="t", time=Timestamp(), heading_deg=0)

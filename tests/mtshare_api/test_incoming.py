import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mtshare_api.incoming import dead_letter, parse
from mtshare_api.rides import read_request
from mtshare_api.v1.ride_pb2 import RideRequest
from mtshare_core.model.errors import InvalidFieldError
from mtshare_runtime.bus.contract import Record
from mtshare_runtime.topics import Topic


def test_protobuf_that_starts_like_json_is_read_as_protobuf():
    request = RideRequest(id="x" * ord("{"))
    assert request.SerializeToString().startswith(b"\n{")
    assert parse(request.SerializeToString(), RideRequest) == request


@pytest.mark.parametrize("text", [b'{"id": "r", "maxWait": "90s"}', b' \n{"id": "r", "max_wait": "90s"}\r\n'])
def test_json_is_read_in_both_spellings(text):
    assert parse(text, RideRequest) == RideRequest(id="r", max_wait={"seconds": 90})


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.binary(max_size=30) | st.text(max_size=30).map(lambda text: f'{{"id": {text}}}'.encode()))
@example(b'{"id": "\xff"}')
@example(b'{"\\ud800": 1}')
@example(b'{"pickup": {"lon": 1e999}}')
@example(b'{"passengers": 1e999}')
@example(b'{"id": ' + b"[" * 20_000)
@example(b"{" + b" " * 70_000)
def test_rubbish_makes_a_dead_letter(value):
    with pytest.raises(InvalidFieldError) as refusal:
        read_request(parse(value, RideRequest))
    letter = dead_letter(Topic.RIDE_REQUESTS, Record(3, 0, b"", value), str(refusal.value))
    assert letter.reason.startswith(refusal.value.field)
    assert value.startswith(letter.value)

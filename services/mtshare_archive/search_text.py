"""The one form in which a ride's words are indexed and a query's are looked for."""

import re
from functools import lru_cache

from anyascii import anyascii

from mtshare_api.v1.ride_pb2 import Ride

_PUNCTUATION = re.compile(r"[^a-z0-9\s]")
_SPACES_BETWEEN_DIGITS = re.compile(r"(?<=\d)\s+(?=\d)")
_DIALLING_PREFIX = re.compile(r"0{1,2}(?=\d{7,}$)")


def ride_text(ride: Ride) -> str:
    """All that a ride can be found by."""
    request, rider = ride.request, ride.request.rider
    ids = ride.id, rider.id, request.account_id, ride.taxi_id, ride.taxi_plate, ride.driver_id
    texts = rider.name, rider.phone, ride.pickup_place.name, ride.dropoff_place.name, request.note
    return " ".join([_folded(text) for text in (*ids, *texts) if text])


def query_words(query: str) -> list[str]:
    """A phone loses its leading 0 or 00, which the same number does not have after a plus and a country's code."""
    words = _folded.__wrapped__(query).split()
    return [word[prefix.end() :] if (prefix := _DIALLING_PREFIX.match(word)) else word for word in words]


@lru_cache(maxsize=2**14)
def _folded(text: str) -> str:
    """Only lower-case ASCII letters, digits and spaces are left. Any script is spelt in those."""
    return _SPACES_BETWEEN_DIGITS.sub("", _PUNCTUATION.sub("", anyascii(text.casefold()).lower()))

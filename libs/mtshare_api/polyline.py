"""Lines in Google's encoded polyline format, with five decimals."""

import numpy as np
from numpy.typing import ArrayLike

_UNITS_PER_DEGREE = 1e5
_SHIFTS = np.arange(0, 30, 5)
"""A character holds five bits, and six hold any difference of two longitudes."""
_MORE_FOLLOWS = 0x20
_FIRST_CHARACTER = 63


def encode_polyline(lon_lat: ArrayLike) -> str:
    """Encode points given as rows of lon and lat, or flat. The format itself puts the latitude first."""
    lat_lon = np.asarray(lon_lat, dtype=np.float64).reshape(-1, 2)[:, ::-1] * _UNITS_PER_DEGREE
    units = np.trunc(lat_lon + np.copysign(0.5, lat_lon)).astype(np.int64)
    steps = np.diff(units, axis=0, prepend=0).reshape(-1, 1)
    rest = ((steps << 1) ^ (steps >> 63)) >> _SHIFTS  # The sign goes into the lowest bit.
    characters = (rest & 0x1F | (rest >= _MORE_FOLLOWS) * _MORE_FOLLOWS) + _FIRST_CHARACTER
    encoded: bytes = characters[(rest > 0) | (_SHIFTS == 0)].astype(np.uint8).tobytes()
    return encoded.decode()


def decode_polyline(encoded: str) -> list[float]:
    """The points as lon, lat, lon, lat and so on."""
    steps, bits, shift = [], 0, 0
    for character in encoded.encode():
        bits |= (character - _FIRST_CHARACTER & 0x1F) << shift
        shift += 5
        if character - _FIRST_CHARACTER < _MORE_FOLLOWS:
            steps.append(~(bits >> 1) if bits & 1 else bits >> 1)
            bits = shift = 0
    lon_lat: list[float] = (np.reshape(steps, (-1, 2)).cumsum(axis=0)[:, ::-1] / _UNITS_PER_DEGREE).ravel().tolist()
    return lon_lat

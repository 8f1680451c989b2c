"""The unit that a column's name ends with, as in `length_km`, `lengthKm` or `Duration (min)`."""

import re
from collections.abc import Mapping

METRES = {"m|metres|meters": 1.0, "km|kilometres|kilometers": 1000.0, "mi|miles": 1609.344, "ft|feet": 0.3048}
SECONDS = {"s|secs?|seconds": 1.0, "ms|millis|milliseconds": 0.001, "mins?|minutes": 60.0, "h|hrs?|hours": 3600.0}
KMH = {"kmh|kph|kmph": 1.0, "mph": 1.609344, "mps": 3.6}


def any_of(units: Mapping[str, float]) -> str:
    """A pattern for a squashed name's end."""
    return f"(?:{'|'.join(units)})"


def factor(name: str, units: Mapping[str, float]) -> float:
    """From the column's unit to the first of `units`, which is also that of a name that states none."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name.replace("m/s", "mps"))
    last = words[-1].lower() if words else ""
    return next((size for spellings, size in units.items() if re.fullmatch(spellings, last)), 1.0)

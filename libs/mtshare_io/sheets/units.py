"""The unit that a column's name states, as in `length_km`, `lengthKm` or `Duration (min)`."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias


class Unit(NamedTuple):
    """A unit, its size in its kind's base unit, and a pattern of its spellings."""

    suffix: str
    words: str
    size: float
    spellings: str


Kind: TypeAlias = tuple[Unit, ...]
"""The units of one quantity. The first is the base unit, and that of a name which states none."""

METRES: Kind = (
    Unit("m", "metres", 1.0, "m|metres?|meters?"),
    Unit("km", "kilometres", 1000.0, "kms?|kilometres?|kilometers?"),
    Unit("mi", "miles", 1609.344, "mi|miles?"),
    Unit("ft", "feet", 0.3048, "ft|feet|foot"),
    Unit("yd", "yards", 0.9144, "yds?|yards?"),
    Unit("cm", "centimetres", 0.01, "cm|centimetres?|centimeters?"),
    Unit("mm", "millimetres", 0.001, "mm|millimetres?|millimeters?"),
)
SECONDS: Kind = (
    Unit("s", "seconds", 1.0, "s|secs?|seconds?"),
    Unit("min", "minutes", 60.0, "m|mins?|minutes?"),
    Unit("h", "hours", 3600.0, "h|hrs?|hours?"),
    Unit("ms", "milliseconds", 1e-3, "ms|msecs?|millis|millisecs?|milliseconds?"),
    Unit("us", "microseconds", 1e-6, "us|usecs?|micros|microseconds?"),
    Unit("ns", "nanoseconds", 1e-9, "ns|nanos|nanoseconds?"),
    Unit("days", "days", 86_400.0, "days"),
)
_PER_HOUR = "(?:per|p)?(?:h|hr|hour)"
KMH: Kind = (
    Unit("kmh", "km/h", 1.0, f"(?:km|k|kilometres?|kilometers?){_PER_HOUR}"),
    Unit("mph", "miles an hour", 1.609344, f"mph|(?:mi|miles?){_PER_HOUR}"),
    Unit("mps", "metres a second", 3.6, "(?:m|metres?|meters?)(?:per|p)?(?:s|sec|second)"),
    Unit("fps", "feet a second", 1.09728, "(?:f|ft|feet)(?:per|p)?(?:s|sec|second)"),
    Unit("knots", "knots", 1.852, "kn|kts?|knots?"),
)

_REMARK = re.compile(r"[(\[](.*)[)\]]\s*$")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\d_a-zA-Z]+")
_FILLER = {"in", "unix", "epoch", "local"}
_SINCE = re.compile(r"[\W_]*(?:since|after|from|past|of)[\W_]*(?:midnight|epoch|start|day|1970)$", re.IGNORECASE)
_GLUED = re.compile(r"(length|distance|dist|time|duration|speed)(?=[a-z]{1,7}$)")
_CLOCK_FORMAT = re.compile(r":|(?:12|24)[ -]?h|[ap]\.m", re.IGNORECASE)
_LONGEST_SPELLING = 3


class ParsedName(NamedTuple):
    """A column's name, split into what it measures and its unit."""

    base: str
    """The rest of the name, in lower case and with only its letters and digits."""
    unit: Unit | None


def stated(name: str, kind: Kind) -> ParsedName:
    """The unit at the end of a name, or anywhere in a closing remark in brackets."""
    name = name.replace("µ", "u").replace("μ", "u")
    remark = _REMARK.search(name)
    words = _words(_SINCE.sub("", name[: remark.start()] if remark else name))
    if remark and not _CLOCK_FORMAT.search(remark[1]):
        inside = _words(remark[1])
        for end in range(len(inside), 0, -1):
            if unit := _ending(inside[:end], kind)[1]:
                return ParsedName(_base(words), unit)
    rest, unit = _ending(_without_filler(words), kind)
    if unit is None and words:
        rest, unit = _ending(words[:-1] + _GLUED.sub(r"\1 ", words[-1]).split(), kind)
    return ParsedName(_base(rest if unit else words), unit)


def factor(name: str, kind: Kind) -> float:
    """From the column's unit to the base unit."""
    return (stated(name, kind).unit or kind[0]).size


def named(spelling: str, kind: Kind) -> Unit | None:
    """The unit that a text such as `mile` or `km/h` names."""
    return _ending(_words(spelling), kind)[1]


def likeliest(size: float, kind: Kind, within: float) -> Unit | None:
    """The unit whose size is nearest to `size`, if it is off by no more than the factor `within`."""
    if not 0 < size < math.inf:
        return None
    off: Mapping[Unit, float] = {unit: abs(math.log(unit.size / size)) for unit in kind}
    best = min(off, key=off.__getitem__)
    return best if off[best] <= math.log(within) else None


def _words(text: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(text)]


def _without_filler(words: list[str]) -> list[str]:
    return _without_filler(words[:-1]) if words and words[-1] in _FILLER else words


def _base(words: list[str]) -> str:
    return "".join(_without_filler(words))


def _ending(words: list[str], kind: Kind) -> tuple[list[str], Unit | None]:
    """The words before a closing unit, and that unit. Only a speed takes several words, as in `km per h`."""
    for count in range(min(_LONGEST_SPELLING if kind is KMH else 1, len(words)), 0, -1):
        for unit in kind:
            if re.fullmatch(unit.spellings, "".join(words[-count:])):
                return words[:-count], unit
    return words, None

"""The ways in which a simulated fleet can be made to behave like a real one. All are off by default."""

from dataclasses import dataclass, field
from typing import Any

from mtshare_core.errors import InvalidFieldError


def _trouble(default: float, text: str, low: float, high: float) -> Any:
    return field(default=default, metadata={"help": text, "panel": "Troubles", "within": (low, high)})


@dataclass(frozen=True)
class Troubles:
    travel_noise: float = _trouble(0.0, "Spread of each edge's time, as a share of it.", 0, 1)
    slowdown: float = _trouble(1.0, "Edges take this multiple of the map's time.", 0.2, 10)

    def __post_init__(self) -> None:
        for name, setting in self.__dataclass_fields__.items():
            low, high = setting.metadata["within"]
            if not low <= getattr(self, name) <= high:
                raise InvalidFieldError(name, f"{getattr(self, name):g} is not between {low:g} and {high:g}")

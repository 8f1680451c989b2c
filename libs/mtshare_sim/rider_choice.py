"""Whether a simulated rider takes a quote. Nothing heavy is imported, since every command's help needs it."""

import math
import numbers
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, cast

from mtshare_core.model.errors import InvalidFieldError, check_range

LOGIT = "logit"
_WALK_M_PER_S = 1.25


class Offer(NamedTuple):
    """What a rider is quoted."""

    request_id: str
    passengers: int
    wait_s: float
    """Until the pickup, from the request or the booked time."""
    travel_s: float
    """The time aboard."""
    direct_s: float
    """The time of the direct trip."""
    walk_m: int
    fare: float | None
    """The most that the ride will cost, in the currency's main unit; None without a tariff."""


def _setting(default: Any, text: str, **more: Any) -> Any:
    return field(default=default, metadata={"help": text, "panel": "Riders who decline", **more})


@dataclass(frozen=True)
class RiderChoice:
    """How riders answer a quote. By default they ask for none, and take whatever they get."""

    rider_choice: str | None = _setting(
        None, "Riders may decline their quote: by `logit`, or by your `module:function`.", metavar="NAME"
    )
    """From Python, it may be the function itself."""
    logit_constant: float = _setting(3.5, "The utility of a free, direct ride with no wait.", within=(-100, 100))
    logit_wait: float = _setting(0.25, "The utility that each minute's wait costs.", within=(0, 100))
    logit_time: float = _setting(0.15, "The same for each minute of travel beyond the direct time.", within=(0, 100))
    logit_fare: float = _setting(0.05, "The same for each unit of the tariff's currency.", within=(0, 100))

    def __post_init__(self) -> None:
        for weight in fields(self)[1:]:
            check_range(weight.name, getattr(self, weight.name), *weight.metadata["within"])
            if self.rider_choice != LOGIT and getattr(self, weight.name) != weight.default:
                raise InvalidFieldError(weight.name, "counts only with --rider-choice logit")
        if self.is_own:
            self._own_function()

    @property
    def is_own(self) -> bool:
        """Whether the user's function decides."""
        return self.rider_choice not in (None, LOGIT)

    def described(self) -> dict[str, Any]:
        """As a summary holds it, with a function by its name."""
        choice: object = self.rider_choice
        return vars(self) | {"rider_choice": getattr(choice, "__name__", repr(choice)) if callable(choice) else choice}

    def chance_of_taking(self, offer: Offer) -> float:
        """The probability that a rider takes an offer."""
        if not self.is_own:
            extra_s = offer.travel_s + offer.walk_m / _WALK_M_PER_S - offer.direct_s
            cost = (self.logit_wait * offer.wait_s + self.logit_time * extra_s) / 60 + self.logit_fare * (
                offer.fare or 0
            )
            return (1 + math.tanh((self.logit_constant - cost) / 2)) / 2  # The logistic function, without overflow.
        try:
            answer = self._own_function()(offer)
        except Exception as error:
            raise InvalidFieldError("rider_choice", f"failed on request {offer.request_id!r}: {error!r}") from error
        answer = answer.item() if getattr(answer, "shape", None) == () else answer  # One of NumPy's numbers.
        if not isinstance(answer, numbers.Real) or not 0 <= float(answer) <= 1:
            raise InvalidFieldError("rider_choice", f"must return True, False or a probability, not {answer!r:.100}")
        return float(answer)

    def _own_function(self) -> Callable[[Offer], Any]:
        found: object = self.rider_choice
        if isinstance(found, str) and ":" in found:
            try:
                found = pkgutil.resolve_name(found)
            except Exception as error:
                raise InvalidFieldError("rider_choice", f"cannot be loaded from {found}: {error!r}") from error
        if not callable(found):
            raise InvalidFieldError("rider_choice", f"must be logit, or a function as module:name, not {found!r:.60}")
        return cast(Callable[[Offer], Any], found)

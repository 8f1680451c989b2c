"""The named sets of defaults on which the dispatch settings are laid."""

from dataclasses import dataclass, field

from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.settings import SERVICE_DEFAULTS, DispatchSettings

PROMISES = {"paper": DispatchSettings(), "service": SERVICE_DEFAULTS}


@dataclass(frozen=True)
class PromiseSet:
    """Which of `PROMISES` gives the defaults."""

    promises: str = field(
        default="paper",
        metadata={"help": "The defaults to start from: paper or service. With --config, service.", "metavar": "NAME"},
    )

    def __post_init__(self) -> None:
        if self.promises not in PROMISES:
            raise InvalidFieldError("promises", f"{self.promises!r} is not one of {', '.join(PROMISES)}")


SERVICE_PROMISES = PromiseSet("service")

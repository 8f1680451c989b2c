"""The flags that `mtshare replay` has beyond those of `simulate`."""

from dataclasses import dataclass, field
from typing import TypeVar

from mtshare_core.model.errors import InvalidFieldError

T = TypeVar("T")


def _option(default: T, help_text: str) -> T:
    return field(default=default, metadata={"help": help_text, "panel": "The services"})


@dataclass(frozen=True)
class ReplayOptions:
    """How a replay is paced and watched, and which services it plays against."""

    speed: float | None = _option(None, "Play at this multiple of the wall clock. Default: in lock-step, flat out.")
    routing_replicas: int = _option(1, "How many routing processes to run.")
    console: bool = _option(False, "Serve the live map.")
    console_port: int | None = _option(None, "The console's port. Default: 8080, or else a free one.")
    stay: bool = _option(False, "After the summary, keep the city running until Ctrl-C.")
    demo: bool = _option(False, "Print rides as they are answered, offer all three screens, and at a terminal stay.")
    database: str = _option("", "Keep the rides in an archive at this URL, such as sqlite:///rides.sqlite.")
    matching: str = _option("", "Start nothing, and play against the matching service at this HOST:PORT.")
    tokens_file: str = _option("", "With --matching: the services' tokens.")
    tls_ca: str = _option("", "With --matching: PEM file of the authority that signed its certificate.")

    def __post_init__(self) -> None:
        if self.speed is not None and not self.speed >= 0.01:
            raise InvalidFieldError("speed", "must be at least 0.01")
        if self.matching and (self.console or self.demo or self.database):
            raise InvalidFieldError(
                "matching", "starts no services, so it cannot go with --console, --demo or --database"
            )

"""What an operator can set about the matching service, besides how it dispatches."""

from dataclasses import dataclass, field
from typing import TypeVar

from mtshare_core.model.errors import InvalidFieldError

T = TypeVar("T")

_LONGEST_GATHER_S = 1


def _setting(default: T, help_text: str) -> T:
    return field(default=default, metadata={"help": help_text, "panel": "Matching"})


@dataclass(frozen=True)
class Peers:
    """Where matching finds the services that it calls."""

    indexing: str = _setting("127.0.0.1:7402", "The indexing service, as HOST:PORT.")
    routers: str = _setting("127.0.0.1:7403", "The routing replicas, as HOST:PORT,... Every address of a name is used.")
    archive: str = _setting("", "The archive, as HOST:PORT. Without one, nothing is kept of a ride after --remember-s.")


@dataclass(frozen=True)
class MatchingSettings:
    """The matching service's clock, limits and HTTP port."""

    timezone: str = _setting("", "The zone of the city's time of day. Default: the city's own, or else UTC.")
    new_map: bool = _setting(False, "If the journal is of another version of the city, carry its rides over to this.")
    call_timeout_s: float = _setting(3.0, "The deadline of a call to indexing or routing, retries included.")
    max_queue_s: float = _setting(1.0, "Shed a ride request that has waited this long for its turn.")
    max_rate: float = _setting(500.0, "Calls a second that one rider app's or driver's token may make.")
    snapshot_every: int | None = _setting(
        None, "Take a snapshot after this many updates. Default: as many as it would hold, and at least 20,000."
    )
    replay_clock: bool = _setting(False, "Take the time from `mtshare replay`, not from the wall.")
    http_port: int | None = _setting(None, "Serve the API over HTTP and JSON on this port too; 0 takes a free one.")
    http_origins: str = _setting("", "The other origins whose web pages may call over HTTP, as https://HOST,...")
    http_pages: str = _setting("", "A folder of web pages to serve on --http-port, such as examples/web.")
    gather_s: float = _setting(
        0.05,
        "While calls follow each other closely, one may wait this long to be decided with them; longer in a burst.",
    )
    places_file: str = _setting("", "The fleet's own places, to be found by name: CSV or GeoJSON, as for --stops.")
    public_booking: bool = _setting(False, "Let anyone who can reach the console book on its rider's page.")
    max_device_rides: int = _setting(3, "With --public-booking: the open rides that one device may have.")

    def __post_init__(self) -> None:
        for name in ("call_timeout_s", "max_queue_s", "max_rate", "snapshot_every", "max_device_rides"):
            if (value := getattr(self, name)) is not None and not value > 0:
                raise InvalidFieldError(name, "must be above 0")
        if not 0 <= self.gather_s <= _LONGEST_GATHER_S:
            raise InvalidFieldError("gather_s", f"must be from 0 to {_LONGEST_GATHER_S}")
        if self.http_port is None and (self.http_origins or self.http_pages):
            raise InvalidFieldError(
                "http_port", "is needed for --http-origins and --http-pages. Give one, such as 7480"
            )
        if not 0 <= (self.http_port or 0) < 2**16:
            raise InvalidFieldError("http_port", "must be from 0 to 65535")

"""What an operator can set about the archive."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mtshare_core.model.errors import InvalidFieldError, check_range
from mtshare_runtime.settings import BusSettings

FILE_NAME = "archive.sqlite"
DATABASE_HELP = "sqlite:///PATH or postgresql://USER@HOST/NAME. A password may be in MTSHARE_DATABASE_PASSWORD."
_WEBHOOKS_HELP = "A TOML file of the web addresses that are told of each ride's events."
_MOST_DAYS = 36_500


def _setting(default: Any, help_text: str, **more: str) -> Any:
    return field(default=default, metadata={"help": help_text, "panel": "The archive", **more})


@dataclass(frozen=True)
class ArchiveSettings:
    """Where rides are kept, for how long, and who is told of them."""

    database: str = _setting(
        "", f"{DATABASE_HELP} Default: a file under --log-dir. `none` keeps nothing.", metavar="URL"
    )
    webhooks: Path | None = field(default=None, metadata={"help": _WEBHOOKS_HELP, "panel": "The archive"})
    keep_personal_days: float = _setting(90.0, "Forget a ride's name, phone, note and track after so many days.")
    keep_rides_days: float = _setting(400.0, "Delete a ride after so many days.")

    def __post_init__(self) -> None:
        for name in "keep_personal_days", "keep_rides_days":
            check_range(name, getattr(self, name), 0, _MOST_DAYS)
        if not self.keep_rides_days:
            raise InvalidFieldError("keep_rides_days", "must be above 0, or every ride would be deleted at its end")
        if self.webhooks and not self.is_on:
            raise InvalidFieldError("webhooks", "are sent by the archive, which --database none turns off")

    @property
    def is_on(self) -> bool:
        """Whether `up` is to start it."""
        return self.database != "none"

    def url(self, bus: BusSettings) -> str:
        """The database's, which by default lies beside the embedded log's topics."""
        return self.database or f"sqlite:///{Path(bus.log_dir, bus.city_name, FILE_NAME)}"

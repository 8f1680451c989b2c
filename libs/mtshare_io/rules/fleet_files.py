"""The files that give a live fleet. Readers are imported on use, since every command's help needs the flags."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from mtshare_io.errors import FileError, shown
from mtshare_io.options import TripOptions

if TYPE_CHECKING:
    from mtshare_core.city import City
    from mtshare_core.model.commands import UpdateFleet

ROSTER_HELP = "A table of shifts: taxi, driver, days, start, end."


@dataclass(frozen=True)
class FleetFiles:
    """Where the taxis and their roster are. Each is optional."""

    taxis: Path | None = field(
        default=None, metadata={"help": "A table of the taxis: id, lon, lat, seats and more.", "panel": "The fleet"}
    )
    roster: Path | None = field(default=None, metadata={"help": ROSTER_HELP, "panel": "The fleet"})


def read_fleet(
    files: FleetFiles,
    city: "City",
    now_ms: int,
    timezone: str = "",
    tell: Callable[[Path, str], None] = lambda *_: None,
) -> "UpdateFleet":
    """The command that loads the files. A shift in the taxis file that has no date is that of the day of `now_ms`."""
    from mtshare_core.model.commands import UpdateFleet
    from mtshare_core.model.local_time import LocalTime
    from mtshare_io.rules.roster import read_roster
    from mtshare_io.trips import read_taxis

    command, options = UpdateFleet(), TripOptions(timezone=timezone or None).in_city(city.facts)
    if files.taxis is not None:
        now_ms -= now_ms % 1000
        taxis = read_taxis(files.taxis, city, LocalTime.named(options.timezone).at(now_ms), options)
        # A simulation can do without a taxi. A fleet would only find out when its driver got no rides.
        for line, reason, text in (row for row in taxis.skipped if row.reason != "repeated row"):
            raise FileError(Path(files.taxis), f"{reason}: {shown(text, 160)}. Mend the row, or remove it.", line)
        for note in taxis.notes[1:]:
            tell(Path(files.taxis), note)
        command.taxis = taxis.updates(now_ms)
    if files.roster is not None:
        taxi_ids = [update.taxi_id for update in command.taxis] or None
        command.rosters, notes = read_roster(files.roster, city, taxi_ids, options)
        for note in notes:
            tell(Path(files.roster), note)
    return command

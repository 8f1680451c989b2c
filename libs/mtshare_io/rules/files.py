"""The files that give an operator's rules. Readers are imported on use, since every command's help needs the flags."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mtshare_core.model.service_rules import ServiceRules


def _flag(text: str) -> dict[str, str]:
    return {"help": text, "panel": "Service rules"}


@dataclass(frozen=True)
class RuleFiles:
    """Where the tariff, the stops and the service area are. Each is optional."""

    tariff: Path | None = field(
        default=None, metadata=_flag("A TOML file of prices, which a service reads again when it changes.")
    )
    stops: Path | None = field(
        default=None, metadata=_flag("The only places to get on and off: CSV, GeoJSON, or GTFS's stops.txt or zip.")
    )
    area: Path | None = field(
        default=None, metadata=_flag("Polygons outside which requests are rejected: GeoJSON or a shapefile.")
    )
    closures: Path | None = field(
        default=None, metadata=_flag("Streets or areas that are closed or jammed for a time: a table, or GeoJSON.")
    )

    def paths(self) -> list[Path]:
        """The files that are given."""
        return [Path(path) for path in (self.tariff, self.stops, self.closures, self.area) if path is not None]


def read_rules(files: RuleFiles, tell: Callable[[Path, str], None] = lambda *_: None) -> "ServiceRules":
    """Read the files that are given. `tell` hears what the user should know about each."""
    from mtshare_core.model.geometry import Point
    from mtshare_core.model.service_rules import NamedStop, ServiceRules

    rules = ServiceRules()
    if files.tariff is not None:
        from mtshare_io.rules.tariffs import read_tariff

        rules = rules._replace(tariff=read_tariff(Path(files.tariff)))
    if files.stops is not None:
        from mtshare_io.rules.stops import read_stops

        stops = read_stops(Path(files.stops))
        for note in stops.notes:
            tell(Path(files.stops), note)
        named = zip(stops.points.tolist(), stops.names, strict=True)
        rules = rules._replace(stops=tuple(NamedStop(Point(*point), name) for point, name in named))
    if files.area is not None:
        from mtshare_io.rules.area import read_area

        rules = rules._replace(area=read_area(Path(files.area)))
    if files.closures is not None:
        from mtshare_io.rules.closures import read_closures

        rules = rules._replace(closures=read_closures(Path(files.closures)))
    return rules

"""Where the console finds the other services, and what it draws under the fleet."""

import re
from dataclasses import dataclass, field

from mtshare_core.model.errors import InvalidFieldError

_TILE_ORIGIN = re.compile(r"https?://[\w.-]+(:\d+)?(?=/)", re.ASCII)


@dataclass(frozen=True)
class MapSettings:
    """The console's background, and whom it credits."""

    map_tiles: str = field(
        default="", metadata={"help": "A tile server for the console's map, as https://HOST/{z}/{x}/{y}.png."}
    )
    map_credit: str = field(default="", metadata={"help": "The credit that the tiles' or the roads' licence asks for."})

    def __post_init__(self) -> None:
        if self.map_tiles and not (self.tile_origin and all(f"{{{axis}}}" in self.map_tiles for axis in "zxy")):
            raise InvalidFieldError("map_tiles", "must be an address on one host, like https://HOST/{z}/{x}/{y}.png")

    @property
    def tile_origin(self) -> str:
        """The one other origin that the page may load from."""
        return found[0] if (found := _TILE_ORIGIN.match(self.map_tiles)) else ""


NO_TILES = MapSettings()


@dataclass(frozen=True)
class ConsoleSettings:
    """The addresses of the other services."""

    matching: str = field(default="127.0.0.1:7400", metadata={"help": "The replicas of matching, as HOST:PORT,..."})
    partitioning: str = field(default="127.0.0.1:7401", metadata={"help": "The service that has the city."})
    indexing: str = field(default="", metadata={"help": "The indexing service, if its health is to be shown."})
    routers: str = field(default="", metadata={"help": "Routing replicas whose health is to be shown: HOST:PORT,..."})
    cache_dir: str = field(default="", metadata={"help": "Where to keep the city. Default: ~/.cache/mtshare."})

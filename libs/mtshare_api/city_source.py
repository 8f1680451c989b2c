"""Where a service gets its city."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class CitySource:
    partitioning: str = field(default="127.0.0.1:7401", metadata={"help": "The partitioning service, as HOST:PORT."})
    cache_dir: str = field(default="", metadata={"help": "Where the city's copy is kept. Default: ~/.cache/mtshare."})

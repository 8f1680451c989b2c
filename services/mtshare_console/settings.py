"""Where the console finds the other services."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class ConsoleSettings:
    matching: str = field(default="127.0.0.1:7400", metadata={"help": "The public API, as HOST:PORT."})
    partitioning: str = field(default="127.0.0.1:7401", metadata={"help": "The service that has the city."})
    indexing: str = field(default="", metadata={"help": "The indexing service, if its health is to be shown."})
    routers: str = field(default="", metadata={"help": "Routing replicas whose health is to be shown: HOST:PORT,..."})
    cache_dir: str = field(default="", metadata={"help": "Where to keep the city. Default: ~/.cache/mtshare."})

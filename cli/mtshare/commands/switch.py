"""`mtshare city switch`: give a running fleet new speeds or a new map."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mtshare.terminal.notes import tell
from mtshare.terminal.progress import progress_bars
from mtshare_core.model.errors import InvalidFieldError, MtShareError

if TYPE_CHECKING:
    from mtshare_core.city import City

_SPEEDS_HELP = "Lines of FROM_NODE,TO_NODE,KMH, as OSRM takes them. 0 closes a direction, and `open` restores it."
_WAIT_HELP = "Wait until the API at this HOST:PORT has switched. MTSHARE_TOKEN holds its token, if it needs one."
_WAIT_S, _LOOK_EVERY_S = 600.0, 0.25
_NEW_LEADER_S = 90.0
"""Long enough for a leader that dies in mid-switch to be started again."""


def switch(
    folder: Annotated[Path, typer.Argument(help="The folder that the services were started on.", metavar="CITY")],
    speeds: Annotated[Path | None, typer.Option(help=_SPEEDS_HELP)] = None,
    reset: Annotated[bool, typer.Option(help="First undo all earlier speeds and closures.")] = False,
    to: Annotated[Path | None, typer.Option(help="A built city with a new map of the same place.")] = None,
    wait: Annotated[str, typer.Option(help=_WAIT_HELP, metavar="HOST:PORT")] = "",
    tls_ca: Annotated[
        str, typer.Option(help="With --wait: PEM file of the authority that signed the API's certificate.")
    ] = "",
    token: Annotated[str, typer.Option(envvar="MTSHARE_TOKEN", hidden=True)] = "",
) -> None:
    """Give a running fleet new speeds, closed roads or a new map, with no restart.

    Example: mtshare city switch city --speeds closures.csv
    """
    from mtshare_io.city.served import switch_city
    from mtshare_io.city.speeds import update_city
    from mtshare_io.city.store import load_city

    if speeds is None and to is None and not reset:
        raise InvalidFieldError("speeds", "name a file of speeds, give --reset to undo them, or name a city with --to")

    def change(served: "City") -> "City":
        city = served if to is None else load_city(to)
        if speeds is None and not reset:
            return city
        with progress_bars() as progress:
            return update_city(city, speeds, reset, progress, lambda note: tell(speeds or folder, [note]))

    version = switch_city(folder, change)
    print(f"{folder} now serves city {version}. Running services switch to it within seconds.", flush=True)
    if wait:
        _wait_for(version, wait, token, tls_ca)
        print(f"The dispatcher at {wait} has switched, and has laid the routes again.")


def _wait_for(version: str, address: str, token: str, tls_ca: str) -> None:
    from mtshare_api.client import Client

    give_up = time.monotonic() + _WAIT_S
    with Client(address, token=token, ca_file=tls_ca, timeout_s=_NEW_LEADER_S) as client:
        while version not in ((status := client.get_status()).city_version, status.open_city_version):
            running = status.city_version
            if time.monotonic() > give_up:
                raise MtShareError(f"The dispatcher at {address} still runs on {running}. Is this its city's folder?")
            time.sleep(_LOOK_EVERY_S)

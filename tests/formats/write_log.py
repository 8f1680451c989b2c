"""Write the journal and snapshot of the format that is not yet released: `python tests/formats/write_log.py FOLDER`.

It uses only the command and the client, so the Python of any release writes that release's format.
"""

import contextlib
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from mtshare import Client, ride_request

CITY = Path(__file__).parent / "2" / "city"
SOUTH_WEST, NORTH_EAST = (0.0009, 0.0009), (0.0027, 0.0027)
TOMORROW = datetime.now(UTC).replace(microsecond=0) + timedelta(days=1)
SNAPSHOT_S = 2
"""Time for a snapshot to be saved. No other is begun meanwhile."""


@contextlib.contextmanager
def services(folder: Path, *flags: str) -> Iterator[Client]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [Path(sys.executable).with_name("mtshare"), "up", CITY.resolve(), "--port", str(port), *flags]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        try:
            with Client(f"127.0.0.1:{port}", timeout_s=300) as client:
                yield client
        finally:
            process.terminate()


def book(client: Client, ride_id: str, hours_later: int, passengers: int = 1) -> None:
    pickup_at = TOMORROW + timedelta(hours=hours_later)
    client.create_ride(ride_request(ride_id, SOUTH_WEST, NORTH_EAST, passengers=passengers, pickup_at=pickup_at))


def write_log(to: Path) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        with services(folder, "--snapshot-every", "1") as client:
            client.update_taxi("cab", SOUTH_WEST, seats=3)
            client.update_taxi("van", NORTH_EAST, seats=6)
            book(client, "shared-1", 0)
            book(client, "shared-2", 0)
            book(client, "party", 1, passengers=6)
            book(client, "cancelled", 2)
            book(client, "pinned", 3)
            time.sleep(SNAPSHOT_S)
            client.assign_ride("pinned", "van")
            time.sleep(SNAPSHOT_S)
        with services(folder) as client:
            book(client, "later", 4)
            client.cancel_ride("cancelled")
        shutil.rmtree(to / "log", ignore_errors=True)
        (to / "log" / "default").mkdir(parents=True)
        for name in "journal.sqlite", "snapshots.sqlite":
            with contextlib.closing(sqlite3.connect(folder / "mtshare-log" / "default" / name)) as written:
                written.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            shutil.copy(folder / "mtshare-log" / "default" / name, to / "log" / "default")


if __name__ == "__main__":
    write_log(Path(sys.argv[1]))

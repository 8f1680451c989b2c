"""An operator closes streets while the fleet runs."""

import asyncio
import random

from mtshare_api.v1.dispatch_service_pb2 import GetStatusRequest
from mtshare_io.city.served import last_switch
from tools.chaos.clients import Clients
from tools.chaos.cluster import MTSHARE, CrashError
from tools.chaos.workload import Workload

_AT_ONCE = 20


class Closures:
    """Each switch opens the streets that the one before closed."""

    def __init__(self, workload: Workload, clients: Clients) -> None:
        self._city = workload.city
        self._streets = workload.streets
        self._clients = clients

    async def switch(self, chance: random.Random) -> str:
        """Run `mtshare city switch`, and return the version that the folder then serves."""
        speeds = self._city.with_name("closures.csv")
        speeds.write_text("".join(f"{start},{end},0\n" for start, end in chance.choices(self._streets, k=_AT_ONCE)))
        command = [*MTSHARE, "city", "switch", str(self._city), "--reset", f"--speeds={speeds}"]
        process = await asyncio.create_subprocess_exec(
            *command, stdout=asyncio.subprocess.DEVNULL, stderr=asyncio.subprocess.PIPE
        )
        _, said = await process.communicate()
        if process.returncode or not (switch := last_switch(self._city)):
            raise CrashError(f"`mtshare city switch` failed: {said.decode()[-500:]}")
        return switch.version

    async def be_in_use(self, version: str) -> None:
        """Wait until the dispatcher has switched."""
        while (await self._clients.call("GetStatus", GetStatusRequest())).city_version != version:
            await asyncio.sleep(0.2)

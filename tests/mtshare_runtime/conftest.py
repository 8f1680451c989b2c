from contextlib import AsyncExitStack

import pytest

from mtshare_runtime.auth import Role
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.rpc.server import Server
from mtshare_runtime.settings import ServerSettings
from tests.mtshare_runtime.echo_service import ROLES, SERVICE, Echo


@pytest.fixture
async def connect(bus_settings):
    """Opens the city's bus anew at each call, as another process would."""
    opened = []

    async def connect(settings=bus_settings):
        opened.append(await open_bus(settings))
        return opened[-1]

    yield connect
    for bus in opened:
        await bus.close()


@pytest.fixture
async def bus(connect):
    return await connect()


@pytest.fixture
async def serve():
    """Starts an echo service with these settings."""
    async with AsyncExitStack() as servers:

        async def serve(echo=None, **settings):
            server = Server(ServerSettings(**settings))
            server.add(SERVICE, echo or Echo(), ROLES)
            return await servers.enter_async_context(server)

        yield serve


@pytest.fixture
def tokens_file(tmp_path):
    path = tmp_path / "tokens"
    path.write_text("# Who may call\n\n" + "".join(f"{role} the {role} {role}-0123456789abcdef\n" for role in Role))
    return str(path)

"""A TCP connection between two of our own processes, which can be cut or stalled."""

import asyncio
import contextlib
from typing import Self

from tools.ports import free_port


class Link:
    """Passes bytes between its own port and another on loopback, while it is entered."""

    def __init__(self, target_port: int) -> None:
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.target_port = target_port
        self._cut = False
        self._flowing = asyncio.Event()
        self._flowing.set()
        self._ends: set[asyncio.StreamWriter] = set()
        self._connections: set[asyncio.Task[None]] = set()

    def cut(self) -> None:
        """Drop every connection, with whatever is on its way, and refuse new ones."""
        self._cut = True
        for end in self._ends:
            end.transport.abort()

    def stall(self) -> None:
        """Hold all bytes back. They arrive, late, after `mend`."""
        self._flowing.clear()

    def mend(self) -> None:
        self._cut = False
        self._flowing.set()

    async def __aenter__(self) -> Self:
        self._server = await asyncio.start_server(self._accept, "127.0.0.1", self.port)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._server.close()
        for connection in self._connections:
            connection.cancel()
        await asyncio.gather(*self._connections, return_exceptions=True)

    def _accept(self, near_in: asyncio.StreamReader, near_out: asyncio.StreamWriter) -> None:
        connection = asyncio.create_task(self._connect(near_in, near_out))
        self._connections.add(connection)
        connection.add_done_callback(self._connections.discard)

    async def _connect(self, near_in: asyncio.StreamReader, near_out: asyncio.StreamWriter) -> None:
        with contextlib.ExitStack() as ends, contextlib.suppress(OSError):
            self._hold(near_out, ends)
            if not self._cut:
                far_in, far_out = await asyncio.open_connection("127.0.0.1", self.target_port)
                self._hold(far_out, ends)
                await asyncio.gather(self._pass(near_in, far_out), self._pass(far_in, near_out))

    def _hold(self, end: asyncio.StreamWriter, ends: contextlib.ExitStack) -> None:
        self._ends.add(end)
        ends.callback(self._ends.discard, end)
        ends.callback(end.close)

    async def _pass(self, source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
        with contextlib.suppress(OSError):
            while data := await source.read(2**18):
                await self._flowing.wait()
                if sink.is_closing():
                    break
                sink.write(data)
                await sink.drain()
        await self._flowing.wait()
        sink.close()

"""The archive under test, with its database and a receiver of its webhooks."""

import asyncio
import base64
import contextlib
import os
from pathlib import Path
from typing import Self

import standardwebhooks
from aiohttp import web

from tools.chaos.node import Node
from tools.ports import free_port
from tools.postgres import Postgres

_TARIFF = 'currency = "EUR"\nbase = 3\nper_km = 1.2\nper_minute = 0.3\n'


class Archive:
    """Entering it starts the database and the receiver. The rig starts the service."""

    def __init__(self, folder: Path, on_postgres: bool) -> None:
        self.node = Node("archive", folder)
        self.postgres = Postgres() if on_postgres else None
        self.tariff, self._webhooks = folder / "tariff.toml", folder / "webhooks.toml"
        self.refusing = False
        """Whether the receiver answers with an error."""
        self.events: list[tuple[str, int, str]] = []
        """The ride, sequence and type of each webhook that was taken, in order."""
        self.bad_signatures = 0
        self._secret = f"whsec_{base64.b64encode(os.urandom(32)).decode()}"
        self._exits = contextlib.AsyncExitStack()

    async def __aenter__(self) -> Self:
        app, port = web.Application(), free_port()
        app.router.add_post("/", self._receive)
        self._webhooks.write_text(f'[[webhook]]\nurl = "http://127.0.0.1:{port}/"\nsecret = "{self._secret}"\n')
        self.tariff.write_text(_TARIFF)
        self.node.command = [*self.node.command, f"--webhooks={self._webhooks}"]
        async with contextlib.AsyncExitStack() as exits:
            await (runner := web.AppRunner(app, access_log=None, shutdown_timeout=1)).setup()
            exits.push_async_callback(runner.cleanup)
            await web.TCPSite(runner, "127.0.0.1", port).start()
            if self.postgres:
                await asyncio.to_thread(exits.enter_context, self.postgres)
                self.node.command = [*self.node.command, f"--database={self.postgres.new_database()}"]
            self._exits = exits.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._exits.aclose()

    async def break_database(self, broken: bool) -> None:
        """PostgreSQL is killed, and started again. SQLite's disk is full, and then has room."""
        if self.postgres:
            await asyncio.to_thread(self.postgres.kill if broken else self.postgres.start)
        else:
            self.node.fill_disk(broken)

    async def _receive(self, request: web.Request) -> web.Response:
        if self.refusing:
            return web.Response(status=503)
        try:
            body = standardwebhooks.Webhook(self._secret).verify(await request.read(), dict(request.headers))
        except standardwebhooks.WebhookVerificationError:
            self.bad_signatures += 1
            return web.Response(status=400)
        self.events.append((body["data"]["id"], body["data"]["sequence"], body["type"]))
        return web.Response()

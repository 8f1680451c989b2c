"""Connections to the brokers."""

from collections import defaultdict
from typing import Any, NamedTuple

from aiokafka.conn import AIOKafkaConnection, create_conn

from mtshare_runtime.addresses import join_address
from mtshare_runtime.kafka.options import Options

_MAX_IDLE_MS = 120_000
"""Below the time after which load balancers and NAT gateways forget a connection without a word."""


class Address(NamedTuple):
    """Where a broker listens."""

    host: str
    port: int

    def __str__(self) -> str:
        return join_address(self.host, self.port)


class ConnectionPool:
    """A request has a connection to itself, since a broker serves those of one connection one after another."""

    def __init__(self, options: Options) -> None:
        self._options = {name: value for name, value in options.items() if name != "bootstrap_servers"}
        self._idle: dict[Address, list[AIOKafkaConnection]] = defaultdict(list)
        self._closed = False

    async def send(self, address: Address, request: Any) -> Any:
        """Return the broker's response, however long it takes. Raises `KafkaError` or `OSError`."""
        connection = self._take(address) or await self._connect(address)
        try:
            response = await connection.send(request)
        except BaseException:
            connection.close()
            raise
        if self._closed:
            connection.close()
        else:
            self._idle[address].append(connection)
        return response

    def drop(self, address: Address) -> None:
        """Close the idle connections to a broker. When one has gone silent, the others most often have too."""
        for connection in self._idle.pop(address, ()):
            connection.close()

    def close(self) -> None:
        """Close the idle connections now, and the others when their requests end."""
        self._closed = True
        for address in list(self._idle):
            self.drop(address)

    async def _connect(self, address: Address) -> AIOKafkaConnection:
        connection = await create_conn(*address, **self._options, max_idle_ms=_MAX_IDLE_MS)
        connection._request_timeout = None  # Callers have their own deadlines, and each timer wakes the loop twice.
        return connection

    def _take(self, address: Address) -> AIOKafkaConnection | None:
        idle = self._idle[address]
        while idle:
            if (connection := idle.pop()).connected():
                return connection
            connection.close()
        return None

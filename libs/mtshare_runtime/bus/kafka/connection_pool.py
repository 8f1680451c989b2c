"""Connections to the brokers."""

import time
from collections import defaultdict
from typing import Any, NamedTuple

from mtshare_runtime.addresses import join_address
from mtshare_runtime.bus.kafka.broker_connection import BrokerConnection
from mtshare_runtime.bus.kafka.options import Options

_MAX_IDLE_S = 120.0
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
        self._idle: dict[Address, list[tuple[BrokerConnection, float]]] = defaultdict(list)
        """Each with the time of its last use, oldest first."""
        self._closed = False

    async def send(self, address: Address, request: Any) -> Any:
        """Return the broker's response, however long it takes. Raises `KafkaError` or `OSError`."""
        connection = self._take(address) or await BrokerConnection.open(*address, self._options)
        try:
            response = await connection.send(request)
        except BaseException:
            connection.close()
            raise
        if self._closed:
            connection.close()
        else:
            self._idle[address].append((connection, time.monotonic()))
        return response

    def drop(self, address: Address) -> None:
        """Close the idle connections to a broker. When one has gone silent, the others most often have too."""
        for connection, _ in self._idle.pop(address, ()):
            connection.close()

    def close(self) -> None:
        """Close the idle connections now, and the others when their requests end."""
        self._closed = True
        for address in list(self._idle):
            self.drop(address)

    def _take(self, address: Address) -> BrokerConnection | None:
        idle, too_old = self._idle[address], time.monotonic() - _MAX_IDLE_S
        while idle and idle[0][1] < too_old:
            idle.pop(0)[0].close()
        while idle:
            if (connection := idle.pop()[0]).connected:
                return connection
            connection.close()
        return None

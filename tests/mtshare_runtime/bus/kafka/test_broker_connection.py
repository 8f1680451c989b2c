"""Against a stand-in for a broker, since a real one cannot be made to answer wrongly."""

import asyncio
import contextlib
import struct

import pytest
from aiokafka.errors import CorrelationIdError, KafkaConnectionError
from aiokafka.protocol.admin import ApiVersionRequest

from mtshare_runtime.bus.kafka.broker_connection import BrokerConnection
from tests.mtshare_runtime.waiting import until

VERSIONS = struct.pack(">hihhh", 0, 1, ApiVersionRequest.API_KEY, 0, 0)
"""No error, and one API, in version 0 alone."""


def framed(body):
    return struct.pack(">i", len(body)) + body


@contextlib.asynccontextmanager
async def connection_to(reply):
    """`reply` is given each request's correlation id, after the first. It returns the pieces to send; None hangs up."""

    async def serve(reader, writer):
        with contextlib.suppress(asyncio.IncompleteReadError, ConnectionError), contextlib.closing(writer):
            pieces_for = lambda number: [framed(number + VERSIONS)]  # noqa: E731
            while True:
                request = await reader.readexactly(*struct.unpack(">i", await reader.readexactly(4)))
                for piece in pieces_for(request[4:8]):
                    if piece is None:
                        return
                    writer.write(piece)
                    await asyncio.sleep(0.002)
                pieces_for = reply

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        with contextlib.closing(await BrokerConnection.open(*server.sockets[0].getsockname(), {})) as connection:
            yield connection


async def test_response_that_comes_byte_by_byte_is_read_whole():
    async with connection_to(lambda number: [bytes([byte]) for byte in framed(number + VERSIONS)]) as connection:
        for _ in range(2):
            assert (await connection.send(ApiVersionRequest())).api_versions == [(ApiVersionRequest.API_KEY, 0, 0)]


@pytest.mark.parametrize(
    ("reply", "error"),
    [
        (lambda number: [framed(number + VERSIONS)[:9], None], KafkaConnectionError),
        (lambda number: [framed(number + VERSIONS[:3])], KafkaConnectionError),
        (lambda number: [framed(number + VERSIONS) * 2], KafkaConnectionError),
        (lambda number: [framed(b"\0\0\0\7" + VERSIONS)], CorrelationIdError),
    ],
    ids=["cut off", "too short", "twice", "to another request"],
)
async def test_bad_response_is_an_error_of_kafka(reply, error):
    async with connection_to(reply) as connection:
        with pytest.raises(error):
            await connection.send(ApiVersionRequest())


async def test_connection_that_the_broker_closes_while_it_is_idle_says_so():
    async with connection_to(lambda number: [framed(number + VERSIONS), None]) as connection:
        await connection.send(ApiVersionRequest())
        await until(lambda: not connection.connected)

"""A connection to one broker, for one request at a time."""

import asyncio
import struct
from io import BytesIO
from typing import Any, Self

from aiokafka.conn import AIOKafkaConnection, create_conn
from aiokafka.errors import CorrelationIdError, KafkaConnectionError

from mtshare_runtime.bus.kafka.options import Options
from mtshare_runtime.bus.kafka.produce import Produce

_INT32 = struct.Struct(">i")
_CORRELATION_IDS = 2**31


class BrokerConnection(asyncio.Protocol):
    """aiokafka connects and logs in. Then this takes the socket over, as aiokafka's streams cost a task and a timer."""

    def __init__(self, opened: AIOKafkaConnection) -> None:
        self._opened = opened
        self._name = f"{opened.host}:{opened.port}"
        self._versions, self._client_id = opened._versions, opened._client_id
        self._transport: asyncio.Transport = opened._writer.transport
        self._transport.set_protocol(self)
        self._loop = asyncio.get_running_loop()
        self._correlation_id = 0
        self._received = bytearray()
        self._response: asyncio.Future[bytes] | None = None

    @classmethod
    async def open(cls, host: str, port: int, options: Options) -> Self:
        """Raises `KafkaError` or `OSError`."""
        opened = await create_conn(host, port, **options)
        if not opened.connected() or opened._writer.is_closing():
            opened.close()
            raise KafkaConnectionError(f"Connection at {host}:{port} closed")
        return cls(opened)

    @property
    def connected(self) -> bool:
        """As far as is known."""
        return not self._transport.is_closing()

    async def send(self, request: Any) -> Any:
        """Return the response to one of aiokafka's requests, or to a `Produce`. Close the connection if it raises."""
        number = self._correlation_id = (self._correlation_id + 1) % _CORRELATION_IDS
        if type(request) is Produce:
            message, decode = request.encode(self._versions, number, self._client_id), request.decode
        else:
            prepared = request.prepare(self._versions)
            message = prepared.build_request_header(number, self._client_id).encode() + prepared.encode()

            def decode(response: bytes) -> Any:
                prepared.parse_response_header(rest := BytesIO(response))
                return prepared.RESPONSE_TYPE.decode(rest)

        response = self._response = self._loop.create_future()
        self._transport.write(_INT32.pack(len(message)) + message)
        data = await response
        try:
            if _INT32.unpack_from(data)[0] != number:
                raise CorrelationIdError(f"{self._name} answered another request")
            return decode(data)
        except (struct.error, ValueError) as error:
            raise KafkaConnectionError(f"{self._name} sent a damaged response") from error

    def close(self) -> None:
        """Hang up."""
        self._opened.close()

    def data_received(self, data: bytes) -> None:
        received = self._received
        received += data
        if len(received) >= _INT32.size and len(received) >= (end := _INT32.size + _INT32.unpack_from(received)[0]):
            response, self._response = self._response, None
            if response is None or response.done() or len(received) != end:
                self._response = response
                self.close()
            else:
                response.set_result(bytes(memoryview(received)[_INT32.size :]))
            self._received = bytearray()

    def connection_lost(self, cause: Exception | None) -> None:
        self.close()
        if self._response and not self._response.done():
            error = KafkaConnectionError(f"Connection at {self._name} closed")
            error.__cause__ = cause
            self._response.set_exception(error)

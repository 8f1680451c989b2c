"""Produce requests that are encoded once for each partition.

The journal sends one for nearly every ride, and aiokafka would walk its schemas each time, which takes longer than the
decision. Here it encodes a request with an empty batch, and each batch is put in the place of that.
"""

import struct
from io import BytesIO
from typing import Any, NamedTuple

from aiokafka.protocol.produce import ProduceRequest

_ALL_REPLICAS = -1
_INT32 = struct.Struct(">i")
_RESULT = struct.Struct(">hq")
_CORRELATION_ID_AT = 4
"""In a request's header, after the API's key and version."""


class Written(NamedTuple):
    """A broker's answer."""

    error_code: int
    first_offset: int


class _Header(NamedTuple):
    """With the one attribute or method that aiokafka's connection uses, of a response's header or a request's."""

    correlation_id: int
    data: bytes = b""

    def encode(self) -> bytes:
        return self.data


class Produce:
    """What `AIOKafkaConnection.send` takes as a request. It is for one batch at a time, which `batch` is set to."""

    def __init__(self, topic: str, partition: int, timeout_ms: int) -> None:
        self.batch = b""
        self.RESPONSE_TYPE = self
        self._empty = ProduceRequest(None, _ALL_REPLICAS, timeout_ms, [(topic, [(partition, b"")])])
        self._versions: object = None
        self._before_batch = self._header = b""
        self._result_at = 4 + 2 + len(topic.encode()) + 4 + 4
        """After the count of topics, the name, the count of partitions and the partition's number."""

    def prepare(self, versions: Any) -> Any:
        """Choose the version for a connection. aiokafka has none with the flexible encoding, whose layout differs."""
        if versions is not self._versions:
            self._versions, self._request, self._header = versions, self._empty.prepare(versions), b""
            self._before_batch = self._request.encode()[: -_INT32.size]
        return self

    def build_request_header(self, correlation_id: int, client_id: str) -> _Header:
        self._header = self._header or self._request.build_request_header(0, client_id).encode()
        before, after = self._header[:_CORRELATION_ID_AT], self._header[_CORRELATION_ID_AT + _INT32.size :]
        return _Header(correlation_id, before + _INT32.pack(correlation_id) + after)

    def encode(self) -> bytes:
        return self._before_batch + _INT32.pack(len(self.batch)) + self.batch

    def parse_response_header(self, response: BytesIO) -> _Header:
        return _Header(*_INT32.unpack(response.read(_INT32.size)))

    def decode(self, response: BytesIO) -> Written:
        return Written(*_RESULT.unpack_from(response.read(), self._result_at))

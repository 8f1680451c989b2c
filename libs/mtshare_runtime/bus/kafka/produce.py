"""Produce requests that are encoded once for each partition.

The journal sends one for nearly every ride, and aiokafka would walk its schemas each time, which takes longer than the
decision. Here it encodes a request with an empty batch, and each batch is put in the place of that.
"""

import struct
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


class Produce:
    """It is for one batch at a time, which `batch` is set to."""

    def __init__(self, topic: str, partition: int, timeout_ms: int) -> None:
        self.batch = b""
        self._empty = ProduceRequest(None, _ALL_REPLICAS, timeout_ms, [(topic, [(partition, b"")])])
        self._versions: object = None
        self._before_id = self._before_batch = b""
        self._result_at = 4 + 4 + 2 + len(topic.encode()) + 4 + 4
        """After the correlation id, the count of topics, the name, the count of partitions and the partition."""

    def encode(self, versions: Any, correlation_id: int, client_id: str) -> bytes:
        """With its header, in a version that the broker knows. aiokafka has none with the flexible encoding."""
        if versions is not self._versions:
            request = self._empty.prepare(versions)
            empty = request.build_request_header(0, client_id).encode() + request.encode()
            self._versions, self._before_id = versions, empty[:_CORRELATION_ID_AT]
            self._before_batch = empty[_CORRELATION_ID_AT + _INT32.size : -_INT32.size]
        pack, batch = _INT32.pack, self.batch
        return b"".join((self._before_id, pack(correlation_id), self._before_batch, pack(len(batch)), batch))

    def decode(self, response: bytes) -> Written:
        """Read a response that begins with its header."""
        return Written._make(_RESULT.unpack_from(response, self._result_at))

"""Calls to the public API, and its messages as the pages read them."""

from collections.abc import Awaitable, Callable, Sequence
from typing import Any, TypeVar, cast

import grpc
from google.protobuf import json_format
from google.protobuf.message import Message

from mtshare_api.v1.dispatch_service_pb2_grpc import DispatchServiceStub
from mtshare_runtime.auth import Metadata

TIMEOUT_S = 3.0

_Answer = TypeVar("_Answer", bound=Message)


async def call(
    method: Callable[..., _Answer], request: Message, metadata: Metadata = (), timeout_s: float = TIMEOUT_S
) -> _Answer:
    """`method` is of a stub on an asynchronous channel, which the generated types take for a blocking one."""
    return await cast(Awaitable[_Answer], method(request, timeout=timeout_s, metadata=metadata))


def as_json(message: Message) -> dict[str, Any]:
    """With the fields that are 0 or empty too, so that a page need not know each default."""
    return json_format.MessageToDict(message, always_print_fields_with_no_presence=True)


class Matching:
    """The replicas of matching. Calls stay with one until it is unavailable, since any passes them to the leader."""

    def __init__(self, channels: Sequence[grpc.aio.Channel]) -> None:
        self._stubs = [DispatchServiceStub(cast(grpc.Channel, channel)) for channel in channels]
        self._chosen = 0

    async def call(
        self,
        method: Callable[[DispatchServiceStub], Callable[..., _Answer]],
        request: Message,
        metadata: Metadata,
        timeout_s: float = TIMEOUT_S,
    ) -> _Answer:
        """Every call of the API may be repeated, so each replica gets one try."""
        first, tries = self._chosen, 0
        while True:
            replica, tries = (first + tries) % len(self._stubs), tries + 1
            try:
                answer = await call(method(self._stubs[replica]), request, metadata, timeout_s)
            except grpc.RpcError as failure:
                if failure.code() is not grpc.StatusCode.UNAVAILABLE or tries == len(self._stubs):
                    raise
            else:
                self._chosen = replica
                return answer

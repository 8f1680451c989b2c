"""A message that many watchers are sent."""

from collections.abc import Callable

from google.protobuf.message import Message

Encoder = Callable[[Message], bytes]


def write_binary(message: Message) -> bytes:
    """Protobuf's binary form."""
    return message.SerializeToString()


class EncodedMessage:
    """It is encoded once in each form that is asked for, and is not to be changed."""

    def __init__(self, message: Message) -> None:
        self._message = message
        self._forms: dict[Encoder, bytes] = {}

    def encoded(self, encode: Encoder) -> bytes:
        """The message in one form."""
        if encode not in self._forms:
            self._forms[encode] = encode(self._message)
        return self._forms[encode]

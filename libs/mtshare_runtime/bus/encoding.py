"""The two forms of a message on an outgoing topic: protobuf, and protobuf's JSON form."""

import json
from typing import TypeVar

from google.protobuf import json_format
from google.protobuf.message import Message

M = TypeVar("M", bound=Message)


def encode_outgoing(message: Message, as_json: bool) -> bytes:
    """JSON is on one line, and spells out zeros and empty lists, which a reader with no schema could not fill in."""
    if not as_json:
        return message.SerializeToString()
    fields = json_format.MessageToDict(message, always_print_fields_with_no_presence=True)
    return json.dumps(fields, separators=(",", ":")).encode()


def parse_outgoing(value: bytes, kind: type[M]) -> M:
    """Read either form: a topic holds both after `--outgoing-format` has changed."""
    if value.startswith(b"{"):  # As a protobuf tag this would open a group, which no message of ours has.
        return json_format.Parse(value, kind(), ignore_unknown_fields=True)
    return kind.FromString(value)

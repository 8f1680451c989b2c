"""Messages on the incoming topics: protobuf or JSON, bare or in the framing of Confluent's Schema Registry."""

import codecs
import contextlib
import json
from typing import Any, TypeVar

from google.protobuf import json_format
from google.protobuf.message import DecodeError, Message

from mtshare_api.checks import checked_id
from mtshare_api.v1.dead_letter_pb2 import DeadLetter
from mtshare_api.v1.ride_pb2 import Hail, RideRequest
from mtshare_core.model.errors import InvalidFieldError
from mtshare_runtime.bus.contract import Record
from mtshare_runtime.topics import Topic

MAX_INCOMING_BYTES = 65_536
MAX_BATCH_BYTES = 2**20
"""Of a message with many reports. It is Kafka's own default limit."""
_MAX_REASON_LENGTH = 500
_MAX_KEY_BYTES = 1024
_FRAME_BYTES = {b"\0": 5, b"\1": 17}
"""By its first byte: a schema's id or its GUID follows. No protobuf message begins so, since no field has number 0."""
_JSON_STARTS = (b"{", b"[")

M = TypeVar("M", bound=Message)


def parse(value: bytes, kind: type[M]) -> M:
    """Read a message of one kind. In JSON, a field that the kind does not have is an error."""
    message = decode(value, kind)
    if isinstance(message, kind):
        return message
    if not isinstance(message, dict):
        raise InvalidFieldError("message", f"must be one {kind.__name__}, not an array")
    try:
        return json_format.ParseDict(_with_text_ids(message), kind())
    except (json_format.ParseError, ValueError, TypeError, OverflowError, SystemError) as error:
        raise InvalidFieldError("message", " ".join(str(error).split())) from None


def ride_id_in(value: bytes, topic: Topic) -> str:
    """The id of the ride that a request or a hail is for, however wrong its other fields, or nothing."""
    is_hail = topic is Topic.HAIL_REPORTS
    with contextlib.suppress(InvalidFieldError):
        message = decode(value, Hail if is_hail else RideRequest, MAX_BATCH_BYTES)
        if isinstance(message, Hail | RideRequest):
            return checked_id("id", message.request.id if isinstance(message, Hail) else message.id)
        if is_hail and isinstance(message, dict):
            message = message.get("request")
        if isinstance(message, dict) and isinstance(ride_id := _with_text_ids(message).get("id"), str):
            return checked_id("id", ride_id)
    return ""


def _with_text_ids(message: dict[str, Any]) -> dict[str, Any]:
    """A database's ids are often numbers."""
    request = message.get("request")
    for holder in (message, request) if isinstance(request, dict) else (message,):
        for name in ("id", "taxiId", "taxi_id"):
            if type(holder.get(name)) is int:
                holder[name] = str(holder[name])
    return message


def decode(value: bytes, kind: type[Message], longest: int = MAX_INCOMING_BYTES) -> Any:
    """Return a message of the kind if the value is protobuf, and a dict or a list if it is JSON."""
    if len(value) > longest:
        raise InvalidFieldError("message", f"is longer than {longest} bytes")
    frame_bytes = _FRAME_BYTES.get(value[:1], 0)
    content = value[frame_bytes:].removeprefix(codecs.BOM_UTF8)
    # No message of ours starts with a brace or a bracket, but most start with the byte of a line feed.
    if not content.startswith(_JSON_STARTS):
        try:
            return kind.FromString(_after_message_indexes(content) if frame_bytes else content)
        except DecodeError:
            if not content.lstrip().startswith(_JSON_STARTS):
                hint = ". From the Schema Registry, Avro is not read" if frame_bytes else ""
                raise InvalidFieldError("message", f"is not a {kind.__name__}, in protobuf or in JSON{hint}") from None
    return load_json(content)


def load_json(text: bytes) -> Any:
    """Raises `InvalidFieldError`."""
    try:
        return json.loads(text.decode())
    except (ValueError, RecursionError) as error:
        raise InvalidFieldError("message", f"is not valid JSON: {error}") from None


def _after_message_indexes(content: bytes) -> bytes:
    """Before protobuf, the framing has the message's place in its file: a count and that many zigzag varints."""
    if not content or content[0] % 2 or content[0] >= 0x80:
        raise DecodeError
    left, end = content[0] // 2, 1
    while left:
        if end == len(content):
            raise DecodeError
        left -= content[end] < 0x80
        end += 1
    return content[end:]


def dead_letter(topic: Topic, record: Record, reason: str, subject_id: str = "") -> DeadLetter:
    """It keeps the record's key. If that has none, its key is the id of the ride or the taxi, where one is known."""
    first_offset = record.offset
    if record.unreadable:
        first_offset, reason = record.unreadable.first_offset, f"message: cannot be read: {record.unreadable.cause}"
    return DeadLetter(
        topic=record.partition.source or topic.value,
        partition=record.partition.number,
        offset=first_offset,
        last_offset=record.offset,
        key=record.key[:_MAX_KEY_BYTES] or subject_id.encode(),
        reason=reason[:_MAX_REASON_LENGTH].encode(errors="replace").decode(),
        value=record.value[:MAX_INCOMING_BYTES],
    )

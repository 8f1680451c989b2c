"""Messages as the JSON of an HTTP body, by protobuf's JSON mapping."""

import json
from functools import cache
from typing import Any, TypeVar

from google.protobuf import json_format
from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message import Message

from mtshare_core.model.errors import InvalidFieldError

M = TypeVar("M", bound=Message)

_NUMBER = (int, float, str), "a number"
_TYPES: dict[int, tuple[tuple[type, ...], str]] = {
    FieldDescriptor.TYPE_BOOL: ((bool,), "true or false"),
    FieldDescriptor.TYPE_STRING: ((str,), "a string"),
    FieldDescriptor.TYPE_ENUM: ((str, int), "the name of a value"),
}
_TIMES = {
    "google.protobuf.Timestamp": 'a time such as "2030-05-17T08:30:00Z"',
    "google.protobuf.Duration": 'a duration such as "90s"',
}
_MAX_PROBLEM_LENGTH = 300
_encode = json.JSONEncoder(separators=(",", ":")).encode


def write_json(message: Message) -> bytes:
    """One line of JSON, without the fields that have their default."""
    return _encode(json_format.MessageToDict(message)).encode()


def read_json(body: bytes, kind: type[M], ignore_unknown: bool = False) -> M:
    """Parse a body, or raise an `InvalidFieldError` that names the field. No body at all is an empty message."""
    try:
        fields = json.loads(body.decode("utf-8-sig") or "{}")
    except (ValueError, RecursionError) as error:
        raise InvalidFieldError("body", f"is not JSON: {error}") from None
    message = kind()
    _check_object(fields, message.DESCRIPTOR, "", ignore_unknown)
    try:
        return json_format.ParseDict(fields, message, ignore_unknown_fields=ignore_unknown)
    except (json_format.ParseError, ValueError, OverflowError) as error:
        raise InvalidFieldError("body", " ".join(str(error).split())[:_MAX_PROBLEM_LENGTH]) from None


def _check_object(fields: Any, kind: Any, path: str, ignore_unknown: bool) -> None:
    """Protobuf's own parser would take `true` for the number 1, and `[]` for a point at 0, 0."""
    if not isinstance(fields, dict):
        raise InvalidFieldError(path or "body", "must be a JSON object")
    known = _fields_by_name(kind)
    for name, value in fields.items():
        place = f"{path}.{name}" if path else name
        if (field := known.get(name)) is None:
            if not ignore_unknown:
                names = ", ".join(each.json_name for each in kind.fields) or "none"
                raise InvalidFieldError(place[:_MAX_PROBLEM_LENGTH], f"is not a field of {kind.name}. It has {names}")
        elif value is None:
            continue
        elif not field.is_repeated:
            _check_value(value, field, place, ignore_unknown)
        elif isinstance(value, list):
            for number, item in enumerate(value):
                _check_value(item, field, f"{place}[{number}]", ignore_unknown)
        else:
            raise InvalidFieldError(place, "must be a list")


def _check_value(value: Any, field: FieldDescriptor, place: str, ignore_unknown: bool) -> None:
    if (kind := field.message_type) is None:
        types, wanted = _TYPES.get(field.type, _NUMBER)
        if type(value) not in types:
            raise InvalidFieldError(place, f"must be {wanted}")
        if field.enum_type and isinstance(value, str) and value not in (names := [*field.enum_type.values_by_name]):
            raise InvalidFieldError(place, f"must be among {', '.join(names[1:])}")
    elif kind.full_name not in _TIMES:
        _check_object(value, kind, place, ignore_unknown)
    elif not isinstance(value, str):
        raise InvalidFieldError(place, f"must be {_TIMES[kind.full_name]}")


@cache
def _fields_by_name(kind: Descriptor) -> dict[str, FieldDescriptor]:
    return {name: field for field in kind.fields for name in (field.name, field.json_name)}

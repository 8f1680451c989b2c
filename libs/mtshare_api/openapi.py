"""The public API over HTTP as an OpenAPI 3.1 document, made from the protos."""

from importlib.metadata import version
from typing import Any

from google.protobuf.descriptor import Descriptor, EnumDescriptor, FieldDescriptor, MethodDescriptor

from mtshare_api.checks import MAX_FEATURES
from mtshare_api.openapi_comments import comment_on
from mtshare_api.v1 import dispatch_service_pb2
from mtshare_core.model.settings import MAX_ID_LENGTH, MAX_SEATS, MAX_TEXT_LENGTH, MAX_WALK_M
from mtshare_runtime.rpc.statuses import HTTP_STATUSES, connect_code

Json = dict[str, Any]

IGNORES_UNKNOWN_FIELDS = {"SendReports"}
"""A tracker may send more than is asked for. In any other call, an unknown field is taken for a mistake."""

_OPEN_MESSAGES = {"SendReportsRequest", "TaxiReport", "Point"}
"""Those that may stand in such a call."""
_NOT_ALWAYS_REQUIRED = {"mtshare.v1.RideRequest.id"}
"""A quote needs no id."""
_ANSWERED_ONE_BY_ONE = "mtshare.v1.CreateRidesRequest.requests"
_SERVICE = dispatch_service_pb2.DESCRIPTOR.services_by_name["DispatchService"]
_SCALARS: dict[int, Json] = {
    FieldDescriptor.TYPE_STRING: {"type": "string"},
    FieldDescriptor.TYPE_BOOL: {"type": "boolean"},
    FieldDescriptor.TYPE_DOUBLE: {"type": "number", "format": "double"},
    FieldDescriptor.TYPE_INT32: {"type": "integer", "format": "int32"},
    FieldDescriptor.TYPE_INT64: {"type": ["string", "integer"], "format": "int64", "pattern": "^-?[0-9]+$"},
}
_TIMES: dict[str, Json] = {
    "google.protobuf.Timestamp": {"type": "string", "format": "date-time"},
    "google.protobuf.Duration": {"type": "string", "pattern": r"^-?[0-9]+(\.[0-9]{1,9})?s$", "examples": ["90s"]},
}
_LIMITS: dict[str, Json] = {
    **{name: {"maxLength": MAX_ID_LENGTH} for name in ("id", "ride_id", "taxi_id", "account_id", "driver_id")},
    **{name: {"maxLength": MAX_ID_LENGTH} for name in ("Rider.name", "phone", "plate", "description")},
    **{name: {"maxLength": MAX_TEXT_LENGTH} for name in ("note", "reason")},
    **{name: {"maxItems": MAX_FEATURES} for name in ("RideRequest.features", "names")},
    **{name: {"minimum": 1, "maximum": MAX_SEATS} for name in ("passengers", "seats")},
    **{
        name: {"minimum": 0, "maximum": MAX_SEATS}
        for name in ("wheelchairs", "luggage", "wheelchair_places", "luggage_places")
    },
    "lon": {"minimum": -180, "maximum": 180},
    "lat": {"minimum": -90, "maximum": 90},
    "max_walk_m": {"minimum": 0, "maximum": MAX_WALK_M},
    "requests": {"maxItems": 1000},
    "page_size": {"minimum": 0},
    "ListRidesRequest.taxi_id": {},
}
"""Of the inputs' fields, by their names."""
_ERROR: Json = {
    "type": "object",
    "description": "Why a call was refused. Its code decides the HTTP status.",
    "properties": {
        "code": {"type": "string", "enum": [connect_code(code) for code in HTTP_STATUSES]},
        "message": {"type": "string", "description": "The cause, after the field's name if one is at fault."},
    },
    "required": ["code", "message"],
}
_STREAM_TYPES = ("application/connect+json", "application/connect+proto")


def openapi_document(needs_token: bool) -> Json:
    """Describe every public call, and each message that one of them takes or gives."""
    schemas: Json = {"Error": _ERROR}
    for method in _SERVICE.methods:  # First, since some messages go both in and out.
        _message(method.input_type, schemas, is_input=True)
    paths = {f"/{_SERVICE.full_name}/{m.name}": {"post": _operation(m, schemas)} for m in _SERVICE.methods}
    token = {"type": "http", "scheme": "bearer", "description": "A token of the fleet's tokens file, or a ride's."}
    return {
        "openapi": "3.1.0",
        "info": {"title": "mT-Share", "version": version("mtshare"), "description": comment_on(_SERVICE.full_name)},
        "paths": paths,
        "components": {"schemas": schemas, "securitySchemes": {"token": token}},
        "security": [{"token": []}] if needs_token else [],
    }


def _operation(method: MethodDescriptor, schemas: Json) -> Json:
    request, response = _message(method.input_type, schemas), _message(method.output_type, schemas)
    description = comment_on(method.full_name)
    if method.server_streaming:
        description += (
            f" This is a Connect stream: one {method.input_type.name} goes in, and each {method.output_type.name} "
            "comes out, after a byte of flags and four of length. Without a valid token the status is 401. Otherwise "
            "it is 200 even for a refusal, which is in the last message. "
            "Or send application/json with `Accept: application/x-ndjson`, for a message a line."
        )
        takes: Json = {kind: {} for kind in _STREAM_TYPES}
        gives = takes
    else:
        takes, gives = {"application/json": {"schema": request}}, {"application/json": {"schema": response}}
    answer = {"description": comment_on(method.output_type.full_name), "content": gives}
    return {
        "operationId": method.name,
        "description": description,
        "requestBody": {"required": not method.server_streaming, "content": takes},
        "responses": {"200": answer, **_refusals()},
    }


def _refusals() -> Json:
    causes = {415: ["an unsupported Content-Type"]}
    for code, status in HTTP_STATUSES.items():
        causes.setdefault(status, []).append(connect_code(code))
    content = {"application/json": {"schema": _reference("Error")}}
    return {str(status): {"description": " or ".join(causes[status]), "content": content} for status in sorted(causes)}


def _message(kind: Descriptor, schemas: Json, is_input: bool = False) -> Json:
    """A reference to the message's schema, which is added to `schemas` with all that it refers to."""
    if kind.full_name in _TIMES:
        return _TIMES[kind.full_name]
    if kind.name not in schemas:
        schema: Json = {"type": "object", "description": comment_on(kind.full_name)}
        schemas[kind.name] = schema
        schema["properties"] = {field.json_name: _field(field, schemas, is_input) for field in kind.fields}
        if required := [field.json_name for field in kind.fields if _is_required(field)]:
            schema["required"] = required
        if kind.name.endswith("Request") and kind.name not in _OPEN_MESSAGES:
            schema["additionalProperties"] = False
    return _reference(kind.name)


def _field(field: FieldDescriptor, schemas: Json, is_input: bool) -> Json:
    if field.message_type is not None:
        schema = _message(field.message_type, schemas, is_input)
    elif field.enum_type is None:
        schema = _SCALARS[field.type]
    else:
        schema = _enum(field.enum_type, schemas)
        if is_input:
            schema = {"anyOf": [schema, {"type": "integer", "enum": list(field.enum_type.values_by_number)}]}
    if field.full_name == _ANSWERED_ONE_BY_ONE:
        schema = {"anyOf": [schema, {"type": "object", "description": "An invalid request, whose answer is an error."}]}
    if field.is_repeated:
        schema = {"type": "array", "items": schema}
    if is_input:
        schema = _as_input(field, schema)
    return schema | {"description": comment_on(field.full_name)}


def _as_input(field: FieldDescriptor, schema: Json) -> Json:
    """With its limits. Protobuf's JSON takes null for a field that is not set."""
    schema = schema | _LIMITS.get(field.full_name.removeprefix("mtshare.v1."), _LIMITS.get(field.name, {}))
    if not _is_required(field):
        return {"anyOf": [schema, {"type": "null"}]}
    return schema | {"minLength": 1} if field.type == FieldDescriptor.TYPE_STRING else schema


def _enum(kind: EnumDescriptor, schemas: Json) -> Json:
    names = list(kind.values_by_name)
    meanings = "".join(f"\n- `{name}`: {comment_on(f'{kind.full_name}.{name}')}" for name in names)
    schemas[kind.name] = {"type": "string", "enum": names, "description": f"{comment_on(kind.full_name)}\n{meanings}"}
    return _reference(kind.name)


def _is_required(field: FieldDescriptor) -> bool:
    return comment_on(field.full_name).startswith("Required.") and field.full_name not in _NOT_ALWAYS_REQUIRED


def _reference(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}

"""Print the API's messages as TypeScript declarations, against which `make lint` checks the pages."""

from collections.abc import Iterator

from google.protobuf.descriptor import Descriptor, EnumDescriptor, FieldDescriptor

from mtshare_api.v1 import dispatch_service_pb2

_SERVICE = dispatch_service_pb2.DESCRIPTOR.services_by_name["DispatchService"]
_SCALARS = {
    FieldDescriptor.TYPE_BOOL: "boolean",
    FieldDescriptor.TYPE_DOUBLE: "number",
    FieldDescriptor.TYPE_INT32: "number",
    FieldDescriptor.TYPE_INT64: "string",
    FieldDescriptor.TYPE_STRING: "string",
}
_ALWAYS_SET = {
    *("Ride.request", "Ride.create_time", "Ride.pickup_point", "Ride.dropoff_point", "RideHistory.ride"),
    *("RideRequest.pickup", "RideRequest.dropoff", "RideRequest.passengers", "StandingOrder.request"),
    *("Place.point", "Stop.point", "TaxiPosition.point", "TaxiPosition.time", "ReportHailResponse.ride"),
}
"""Fields that could be absent by their type, and that no answer lacks. The console fills in the plain ones."""
_INPUT = "export type Input<T> = T extends object ? { [K in keyof T]?: Input<T[K]> } : T;"


def declarations() -> Iterator[str]:
    """Each message and enum that a call uses, and `Calls`, which has the input and the output of each."""
    known: dict[str, str] = {}
    calls = [f"{m.name}: [{_named(m.input_type, known)}, {_named(m.output_type, known)}];" for m in _SERVICE.methods]
    yield _INPUT
    yield from (f"export type {name} = {shape};" for name, shape in known.items())
    yield f"export type Calls = {{ {' '.join(calls)} }};"


def _named(kind: Descriptor | EnumDescriptor, known: dict[str, str]) -> str:
    if kind.full_name.startswith("google.protobuf."):
        return "string"
    if kind.name not in known:
        known[kind.name] = ""
        if isinstance(kind, EnumDescriptor):
            known[kind.name] = " | ".join(f'"{value.name}"' for value in kind.values)
        else:
            known[kind.name] = f"{{ {' '.join(_field(kind, field, known) for field in kind.fields)} }}"
    return kind.name


def _field(owner: Descriptor, field: FieldDescriptor, known: dict[str, str]) -> str:
    kind = field.message_type or field.enum_type
    shape = _named(kind, known) if kind else _SCALARS[field.type]
    is_optional = field.has_presence and f"{owner.name}.{field.name}" not in _ALWAYS_SET
    return f"{field.json_name}{'?' * is_optional}: {shape}{'[]' * field.is_repeated};"


if __name__ == "__main__":
    print(*declarations(), sep="\n")

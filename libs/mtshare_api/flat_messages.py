"""Encoding a message in one call, from parts that are bytes already.

Filling in a nested message costs a Python object for each level, and a list of numbers one for each number.
"""

import struct
from functools import lru_cache
from typing import Any

from google.protobuf.descriptor_pb2 import DescriptorProto, FieldDescriptorProto, FileDescriptorProto
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass
from google.protobuf.timestamp_pb2 import Timestamp

from mtshare_api.v1.point_pb2 import Point

_FIXED64 = 1
_LON_TAG, _LAT_TAG = (number << 3 | _FIXED64 for number in (Point.LON_FIELD_NUMBER, Point.LAT_FIELD_NUMBER))
_pack_point = struct.Struct("<BdBd").pack
_MILLISECONDS = [Timestamp(nanos=ms * 1_000_000).SerializeToString() for ms in range(1000)]
_SECONDS_KEPT = 2**13


def flat_class(kind: type[Message]) -> Any:
    """A class that encodes as `kind` does, but takes each nested message, and each packed list, as its bytes."""
    flat = DescriptorProto(name="Flat")
    for field in kind.DESCRIPTOR.fields:
        described = flat.field.add(name=field.name, number=field.number, type=field.type)
        if field.message_type or field.is_packed:
            described.type = FieldDescriptorProto.TYPE_BYTES
        elif field.enum_type:
            described.type = FieldDescriptorProto.TYPE_INT32
        if field.is_repeated and not field.is_packed:
            described.label = FieldDescriptorProto.LABEL_REPEATED
        elif field.has_presence:
            described.oneof_index = len(flat.oneof_decl)
            flat.oneof_decl.add(name=f"has_{field.name}")
    pool = DescriptorPool()
    pool.Add(FileDescriptorProto(name="flat.proto", syntax="proto3", message_type=[flat]))
    return GetMessageClass(pool.FindMessageTypeByName("Flat"))


def point_bytes(lon: float, lat: float) -> bytes:
    """An encoded `Point`."""
    return _pack_point(_LON_TAG, lon, _LAT_TAG, lat)


def time_bytes(time_ms: int) -> bytes:
    """An encoded `Timestamp`."""
    return _seconds_bytes(time_ms // 1000) + _MILLISECONDS[time_ms % 1000]


@lru_cache(_SECONDS_KEPT)
def _seconds_bytes(seconds: int) -> bytes:
    return Timestamp(seconds=seconds).SerializeToString()

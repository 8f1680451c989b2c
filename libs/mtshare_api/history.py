"""The records of the `history` topic, by which matching tells the archive all that it is to keep."""

from google.protobuf.message import DecodeError

from mtshare_api.v1.archive_service_pb2 import HistoryRecord
from mtshare_runtime.errors import FormatError

FORMAT = 1


def read_history_record(data: bytes) -> HistoryRecord | None:
    """None for one that is damaged. Raises `FormatError` for one of a newer release."""
    try:
        record = HistoryRecord.FromString(data)
    except DecodeError:
        return None
    if record.format > FORMAT:
        raise FormatError(f"The history is in format {record.format}, and this release reads {FORMAT}. Upgrade it.")
    return record if record.format else None

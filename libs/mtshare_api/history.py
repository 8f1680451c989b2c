"""The records of the `history` topic, by which matching tells the archive all that it is to keep."""

from mtshare_api.v1.archive_service_pb2 import HistoryRecord
from mtshare_runtime.errors import FormatError

FORMAT = 1


def read_history_record(data: bytes) -> HistoryRecord:
    """Raises `FormatError` for one of a newer release."""
    record = HistoryRecord.FromString(data)
    if record.format > FORMAT:
        raise FormatError(f"The history is in format {record.format}, and this release reads {FORMAT}. Upgrade it.")
    return record

"""Turns a message of the `taxi-reports` topic, in whatever form, into fixes."""

import contextlib
from collections.abc import Iterable
from typing import NamedTuple

from mtshare_api.checks import checked_id
from mtshare_api.incoming import MAX_BATCH_BYTES, decode
from mtshare_api.reports import Fix, NoFixError, SwappedAxesError, read_fix
from mtshare_api.telemetry.field_map import FieldMap
from mtshare_api.telemetry.json_reports import read_json_reports, read_taxi_id
from mtshare_api.v1.taxi_pb2 import TaxiReport
from mtshare_core.compiled import Floats
from mtshare_core.model.errors import InvalidFieldError
from mtshare_runtime.bus.contract import Record

_MARGIN_DEG = 0.05


class Decoded(NamedTuple):
    """One bad report of a batch does not spoil the others."""

    fixes: list[Fix]
    problems: list[InvalidFieldError]


class ReportDecoder:
    """For one city, whose place tells when a producer has its axes swapped."""

    def __init__(self, fields: FieldMap, city_points: Floats) -> None:
        self._fields = fields
        self._west, self._south = (city_points.min(axis=0) - _MARGIN_DEG).tolist()
        self._east, self._north = (city_points.max(axis=0) + _MARGIN_DEG).tolist()

    def decode(self, record: Record) -> Decoded:
        """Never raises, whatever the record holds."""
        return self._sort(self._read(record))

    def taxi_id(self, record: Record) -> str:
        """The taxi of a message, or of an array's first faulty report, however wrong its other fields, or nothing."""
        with contextlib.suppress(InvalidFieldError):
            message = decode(record.value, TaxiReport, MAX_BATCH_BYTES)
            if isinstance(message, TaxiReport):
                return checked_id("taxi_id", message.taxi_id)
            if isinstance(message, list):
                message = next((report for report in message if self._is_faulty(report, record)), None)
            if isinstance(message, dict):
                return read_taxi_id(message, self._fields, record.key)
        return ""

    def _sort(self, read: Iterable[Fix | InvalidFieldError]) -> Decoded:
        decoded = Decoded([], [])
        for found in read:
            if isinstance(found, InvalidFieldError):
                decoded.problems.append(found)
            elif self._in_city(found.lon, found.lat):
                decoded.fixes.append(found)
            elif found.lon == found.lat == 0:
                decoded.problems.append(NoFixError("point", "is 0, 0, as from a tracker that has no fix yet"))
            elif not self._in_city(found.lat, found.lon):
                decoded.fixes.append(found)
            else:
                problem = "lies outside the city, and inside it with lon and lat swapped. Swap them in the producer"
                decoded.problems.append(SwappedAxesError("point", problem))
        return decoded

    def _read(self, record: Record) -> list[Fix | InvalidFieldError]:
        try:
            message = decode(record.value, TaxiReport, MAX_BATCH_BYTES)
            if isinstance(message, TaxiReport):
                return [read_fix(message, record.time_ms)]
            return list(read_json_reports(message, self._fields, record.time_ms, record.key))
        except InvalidFieldError as error:
            return [error]

    def _is_faulty(self, report: object, record: Record) -> bool:
        problems = self._sort(read_json_reports([report], self._fields, record.time_ms, record.key)).problems
        return any(not isinstance(problem, NoFixError) for problem in problems)

    def _in_city(self, lon: float, lat: float) -> bool:
        return bool(self._west <= lon <= self._east and self._south <= lat <= self._north)

"""The OsmAnd protocol, which free tracker apps speak over HTTP, as Traccar's server defines it."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl

from mtshare_api.incoming import load_json
from mtshare_api.reports import Fix, NoFixError, report_message
from mtshare_api.telemetry.field_map import FieldMap
from mtshare_api.telemetry.json_reports import read_json_reports
from mtshare_api.telemetry.values import taxi_id
from mtshare_api.v1.taxi_pb2 import TaxiReport
from mtshare_core.model.errors import InvalidFieldError

_NO_TIME = -1
_PARAMETERS = ("lat", "lon", "location", "timestamp", "valid", "bearing", "heading", "accuracy", "speed", "speed_mps")
_IN_KNOTS = FieldMap({"speed_knots": "speed"})
_IN_MPS = FieldMap({"speed_mps": "speed_mps"})
"""The OsmAnd app itself can only give m/s, so its address names the unit."""
_JSON_FIELDS = FieldMap({"taxi_id": "device_id", "reports": "location"})


def osmand_reports(query: Mapping[str, str], body: bytes = b"") -> list[TaxiReport]:
    """The reports in one request: its decoded query string, and its body, which is a form, JSON or empty.

    Most often there is one. There is none when the phone has no fix, which is no error: an app that is refused sends
    the same again for ever. Raises `InvalidFieldError`, which names the parameter.
    """
    if body.lstrip().startswith(b"{"):
        return _from_json(load_json(body), query.get("id") or query.get("deviceid"))
    given = {**dict(parse_qsl(body.decode(errors="replace"))), **query}
    message = {name: given[name] for name in _PARAMETERS if given.get(name)}
    message["id"] = _device("id", given.get("id") or given.get("deviceid"))
    fields = _IN_MPS if "speed_mps" in message else _IN_KNOTS
    return _reports(message, fields) if message.keys() & {"lat", "lon", "location"} else []


def _from_json(message: dict[str, Any], device_in_query: str | None) -> list[TaxiReport]:
    device = _device("device_id", message.get("device_id", device_in_query))
    if (given := message.get("location")) is None:
        raise InvalidFieldError("location", "is required")
    locations = given if isinstance(given, list) else [given]  # An app that was offline may send several.
    placed = [one for one in locations if not isinstance(one, dict) or "coords" in one]
    return _reports({"device_id": device, "location": placed}, _JSON_FIELDS)


def _device(field: str, value: object) -> str:
    if value in (None, ""):
        raise InvalidFieldError(
            field, "is required. Give the taxi's id as the app's device identifier, or as id= in its address"
        )
    return taxi_id(field, value)


def _reports(message: object, fields: FieldMap) -> list[TaxiReport]:
    reports = []
    for found in read_json_reports(message, fields, _NO_TIME):
        if isinstance(found, Fix):
            reports.append(report_message(found))
            if found.time_ms == _NO_TIME:
                reports[-1].ClearField("time")
        elif found.field.endswith("point"):
            raise InvalidFieldError("lat", "and lon are both required, as numbers of degrees")
        elif not isinstance(found, NoFixError):
            raise found
    return reports

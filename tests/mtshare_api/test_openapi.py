import pytest
from jsonschema import Draft202012Validator

from mtshare_api.openapi import openapi_document
from mtshare_api.v1.dispatch_service_pb2 import DESCRIPTOR


def test_document_has_every_call_and_field_with_its_comment():
    document = openapi_document(needs_token=True)
    calls = {path["post"]["operationId"]: path["post"]["description"] for path in document["paths"].values()}
    assert calls.keys() == set(DESCRIPTOR.services_by_name["DispatchService"].methods_by_name)
    assert calls["GetTaxi"] == "Get a taxi."
    schemas = document["components"]["schemas"]
    del schemas["Error"]
    fields = [field for schema in schemas.values() for field in schema.get("properties", {}).values()]
    assert all(each["description"] for each in (*schemas.values(), *fields))
    assert "- `RIDE_STATE_ABOARD`: The rider is in the taxi." in schemas["RideState"]["description"]
    assert schemas["ConfirmRideRequest"]["required"] == ["rideId", "step"]


@pytest.mark.parametrize(
    ("message", "value", "valid"),
    [
        ("ListRidesRequest", {"needsAttention": None, "states": None}, True),  # Protobuf's JSON reads null as not set.
        ("GetRideRequest", {"rideId": None}, False),
        ("GetRideRequest", {"rideId": ""}, False),
        ("UpdateTaxiRequest", {"taxiId": "cab", "seats": 64, "position": {"lon": -180, "lat": 90}}, True),
        ("UpdateTaxiRequest", {"taxiId": "cab", "seats": 65}, False),
        ("UpdateTaxiRequest", {"taxiId": "cab", "position": {"lat": 91}}, False),
        ("UpdateTaxiRequest", {"taxiId": "cab", "duty": 1}, True),
        ("Status", {"taxis": None}, False),
    ],
)
def test_schema_allows_what_the_service_takes(message, value, valid):
    schema = openapi_document(needs_token=False) | {"$ref": f"#/components/schemas/{message}"}
    assert Draft202012Validator(schema).is_valid(value) == valid

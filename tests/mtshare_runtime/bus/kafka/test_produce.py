"""Our encoding of a produce request is aiokafka's, in every version that it has."""

import pytest
from aiokafka.protocol.produce import ProduceRequest

from mtshare_runtime.bus.kafka.produce import Produce

VERSIONS = [request.API_VERSION for request in ProduceRequest._CLASSES]


@pytest.mark.parametrize("version", VERSIONS)
def test_request_and_answer_are_those_of_aiokafka(version):
    versions, ours = {ProduceRequest.API_KEY: (version, version)}, Produce("città.journal", 3, 4000)
    for call, batch in enumerate([b"first", bytes(70_000)], 300):
        theirs, ours.batch = ProduceRequest(None, -1, 4000, [("città.journal", [(3, batch)])]).prepare(versions), batch
        assert ours.encode(versions, call, "us") == theirs.build_request_header(call, "us").encode() + theirs.encode()

    schema = theirs.RESPONSE_TYPE.SCHEMA
    fields = schema.fields[0].array_of.fields[1].array_of.names
    partition = (3, 6, 2**40, -1, 0, [], "why")[: len(fields)]
    answer = schema.encode(([("città.journal", [partition])], 0)[: len(schema.fields)])
    assert ours.decode(call.to_bytes(4, "big") + answer) == (6, 2**40)

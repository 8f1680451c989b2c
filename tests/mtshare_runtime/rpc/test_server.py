import asyncio
import json
import urllib.error
import urllib.request

import grpc
import pytest
from google.protobuf.wrappers_pb2 import StringValue
from grpc import StatusCode
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

from mtshare_runtime import auth, monitor
from mtshare_runtime.errors import SettingsError
from mtshare_runtime.exposure import check_exposure
from mtshare_runtime.rpc import methods
from mtshare_runtime.rpc.channels import Credentials, open_channel
from mtshare_runtime.settings import ServerSettings
from tests.certificates import make_certificates
from tests.mtshare_runtime.echo_service import Echo, EchoStub


async def call(server, method="Say", text="", credentials=None):
    """The answer, or the status that came instead."""
    credentials = credentials or Credentials()
    async with open_channel(server.address, credentials) as channel:
        started = getattr(EchoStub(channel), method)(StringValue(value=text), metadata=credentials.metadata)
        try:
            return [answer.value async for answer in started][-1] if method == "Repeat" else (await started).value
        except grpc.aio.AioRpcError as failure:
            assert "a secret" not in failure.details()
            return failure.code()


async def get(address, path):
    try:
        return (await asyncio.to_thread(urllib.request.urlopen, f"http://{address}{path}")).read().decode()
    except urllib.error.HTTPError as refusal:
        return refusal.code


@pytest.mark.parametrize("method", ["Say", "Repeat"])
async def test_errors_become_statuses(serve, method):
    server = await serve()
    assert [await call(server, method, text) for text in ("invalid", "exists", "missing", "state")] == [
        StatusCode.INVALID_ARGUMENT,
        StatusCode.ALREADY_EXISTS,
        StatusCode.NOT_FOUND,
        StatusCode.FAILED_PRECONDITION,
    ]
    assert [await call(server, method, text) for text in ("deposed", "busy", "bug")] == [
        StatusCode.UNAVAILABLE,
        StatusCode.RESOURCE_EXHAUSTED,
        StatusCode.INTERNAL,
    ]


async def test_bytes_that_are_no_request_are_an_invalid_argument(serve):
    async with open_channel((await serve()).address, Credentials()) as channel:
        with pytest.raises(grpc.aio.AioRpcError) as refusal:
            await channel.unary_unary("/test.Echo/Say")(b"\xff\xff")
    assert refusal.value.code() is StatusCode.INVALID_ARGUMENT


@pytest.mark.parametrize(
    ("token", "public", "inner"),
    [
        ("", StatusCode.UNAUTHENTICATED, StatusCode.UNAUTHENTICATED),
        ("unknown-0123456789abcdef", StatusCode.UNAUTHENTICATED, StatusCode.UNAUTHENTICATED),
        ("driver-0123456789abcdef", StatusCode.PERMISSION_DENIED, StatusCode.PERMISSION_DENIED),
        ("rider-0123456789abcdef", "the rider", StatusCode.PERMISSION_DENIED),
        ("service-0123456789abcdef", "the service", "service"),
    ],
)
async def test_each_method_admits_only_its_roles(serve, tokens_file, token, public, inner):
    server = await serve(tokens_file=tokens_file)
    answers = [
        await call(server, method, credentials=Credentials(token=token)) for method in ("Say", "Repeat", "Inner")
    ]
    assert answers == [public, public, inner]


async def test_quiet_stream_ends_when_its_token_is_withdrawn(serve, tmp_path, monkeypatch):
    monkeypatch.setattr(auth, "REREAD_EVERY_S", 0)
    monkeypatch.setattr(methods, "CHECK_TOKEN_EVERY_S", 0.01)
    (tokens := tmp_path / "tokens").write_text("rider app app-0123456789abcdef")

    async def withdraw_and_stay_quiet():
        tokens.write_text("rider other other-0123456789abcdef")
        await asyncio.Future()

    (echo := Echo()).before_answer = withdraw_and_stay_quiet
    server = await serve(echo, tokens_file=str(tokens))
    refusal = await call(server, "Repeat", credentials=Credentials(token="app-0123456789abcdef"))
    assert refusal is StatusCode.UNAUTHENTICATED


@pytest.mark.parametrize("method", ["Say", "Repeat"])
async def test_handler_is_cancelled_when_its_caller_leaves(serve, method):
    began, ended = asyncio.Event(), asyncio.Event()

    async def hang():
        began.set()
        try:
            await asyncio.Future()
        finally:
            ended.set()

    (echo := Echo()).before_answer = hang
    async with open_channel((await serve(echo)).address, Credentials()) as channel:
        started = getattr(EchoStub(channel), method)(StringValue())
        await began.wait()
        assert not ended.is_set()
        started.cancel()
        await ended.wait()


async def test_tls_server_answers_only_those_who_trust_it_under_its_name(serve, tokens_file, tmp_path):
    ca, cert, key = map(str, make_certificates(tmp_path, ["matching"]))
    settings = {"tls_cert": cert, "tls_key": key, "tls_ca": ca, "tokens_file": tokens_file}
    server = await serve(**settings)
    tried = [
        Credentials.of_service(ServerSettings(**settings)),
        Credentials.of_peer(ServerSettings(**settings, tls_name="matching")),
        Credentials.of_peer(ServerSettings(**settings, tls_name="routing")),
        Credentials(ca_file=str(make_certificates(tmp_path / "other").ca)),
        Credentials(),
    ]
    answers = [await call(server, credentials=credentials) for credentials in tried]
    assert answers == ["the service"] * 2 + [StatusCode.UNAVAILABLE] * 3


async def test_health_reflection_probes_and_metrics_need_no_token(serve, tokens_file, tmp_path):
    server = await serve(tokens_file=tokens_file, address_file=str(tmp_path / "addresses"))
    found = json.loads((tmp_path / "addresses").read_text())
    async with open_channel(found["address"], Credentials()) as channel:
        watch = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest())
        assert (await watch.read()).status == health_pb2.HealthCheckResponse.NOT_SERVING
        assert [await get(found["metrics"], path) for path in ("/healthz", "/readyz", "/")] == ["", 503, 404]
        server.set_ready(True)
        assert (await watch.read()).status == health_pb2.HealthCheckResponse.SERVING
        assert await get(found["metrics"], "/readyz") == ""
        asking = iter([reflection_pb2.ServerReflectionRequest(list_services="")])
        listing = await reflection_pb2_grpc.ServerReflectionStub(channel).ServerReflectionInfo(asking).read()
    assert "test.Echo" in [service.name for service in listing.list_services_response.service]
    await call(server)
    assert 'mtshare_grpc_calls_total{code="UNAUTHENTICATED",method="Say"}' in await get(found["metrics"], "/metrics")


@pytest.mark.parametrize("flag", ["port", "metrics_port"])
async def test_port_in_use_is_named(serve, flag):
    port = int((await serve()).address.rpartition(":")[2])
    with pytest.raises(SettingsError, match=f"{port}.*--{flag.replace('_', '-')}"):
        await serve(**{flag: port})


async def test_key_of_another_certificate_is_named(serve, tmp_path):
    with pytest.raises(SettingsError, match="--tls-key"):
        await serve(tls_cert=str(make_certificates(tmp_path).cert), tls_key=str(tmp_path / "ca.key"))


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "matching", "localhost.example"])
def test_beyond_loopback_needs_both_tls_and_tokens_or_insecure(host):
    tls, tokens = {"tls_cert": "c", "tls_key": "k"}, {"tokens_file": "t"}
    for too_little in ({}, tls, tokens):
        with pytest.raises(SettingsError, match="--insecure"):
            check_exposure(ServerSettings(host=host, **too_little))
    check_exposure(ServerSettings(host=host, **tls, **tokens))
    check_exposure(ServerSettings(host=host, insecure=True))


async def test_probe_fails_while_the_event_loop_hangs(monkeypatch):
    monkeypatch.setattr(monitor, "HUNG_AFTER_S", 0.05)
    with monitor.Monitor(ServerSettings()) as probed, pytest.raises(urllib.error.HTTPError, match="503"):
        urllib.request.urlopen(f"http://{probed.address}/healthz")  # It blocks the loop itself.

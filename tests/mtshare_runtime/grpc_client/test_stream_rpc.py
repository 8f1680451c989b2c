"""Against gRPC's own server, and against the `h2` package as a proxy that uses more of HTTP/2 than gRPC does."""

import asyncio
import contextlib
import socket
import struct
import threading

import h2.config
import h2.connection
import h2.events
import h2.settings
import pytest
from google.protobuf.wrappers_pb2 import StringValue
from grpc import StatusCode

from mtshare_core.model.errors import NotFoundError
from mtshare_runtime.addresses import split_address
from mtshare_runtime.rpc.channels import Credentials, open_blocking_channel
from mtshare_runtime.rpc.grpc_client import http2_stream, stream_rpc
from mtshare_runtime.rpc.grpc_client.stream_rpc import StreamClosedError, StreamRpc
from mtshare_runtime.rpc.server import Server
from mtshare_runtime.settings import ServerSettings
from tests.certificates import make_certificates
from tests.mtshare_runtime.echo_service import SERVICE, Echo, EchoStub


class Parrot(Echo):
    async def Converse(self, request, context):
        if request.value.startswith("refuse "):
            raise NotFoundError(request.value.removeprefix("refuse "))
        return request


def stream_to(address, **credentials):
    with open_blocking_channel(address, Credentials()) as channel:
        return StreamRpc(split_address(address), Credentials(**credentials), EchoStub(channel).Converse)


def exchange(stream, text, timeout_s=30.0):
    """The answer's text, or the status and its words."""
    stream.send(StringValue(value=text), timeout_s)
    try:
        return stream.receive().value
    except StreamClosedError as failure:
        return failure.code(), failure.details()


@contextlib.contextmanager
def socket_server(handle):
    """Gives the first connection to `handle`, and holds it open until the end."""
    over = threading.Event()

    def accept():
        connection, _ = listener.accept()
        with connection, contextlib.suppress(OSError):
            handle(connection)
            over.wait()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        try:
            yield f"127.0.0.1:{listener.getsockname()[1]}"
        finally:
            over.set()


class Proxy:
    """Sends the request's body back in padded frames, with a small window and a ping for each frame."""

    def __init__(self, on_request=None):
        self.pings_answered, self.echoes = 0, on_request is None
        self.on_request = on_request or (lambda peer: peer.send_headers(1, [(":status", "200")]))

    def __call__(self, connection):
        peer, owed = h2.connection.H2Connection(h2.config.H2Configuration(client_side=False)), b""
        peer.initiate_connection()
        peer.update_settings({h2.settings.SettingCodes.INITIAL_WINDOW_SIZE: 3000})
        while data := connection.recv(2**16):
            for event in peer.receive_data(data):
                if isinstance(event, h2.events.RequestReceived):
                    self.on_request(peer)
                elif isinstance(event, h2.events.DataReceived) and self.echoes:
                    owed += event.data
                    peer.acknowledge_received_data(event.flow_controlled_length, 1)
                    peer.ping(b"12345678")
                elif isinstance(event, h2.events.PingAckReceived):
                    self.pings_answered += 1
            while owed and (size := min(peer.local_flow_control_window(1) - 8, 999)) > 0:
                peer.send_data(1, owed[:size], pad_length=7)
                owed = owed[size:]
            connection.sendall(peer.data_to_send())


async def test_messages_of_any_size_come_back_whole_over_one_stream(serve):
    stream = stream_to((await serve(Parrot())).address)
    for text in "", "é", "ab" * 40_000, "cde" * 4_000_000, "f":
        assert await asyncio.to_thread(exchange, stream, text) == text
        assert stream.reusable(())


async def test_refusal_keeps_its_words_and_ends_the_stream(serve):
    stream = stream_to((await serve(Parrot())).address)
    assert await asyncio.to_thread(exchange, stream, "refuse 100% 成都") == (StatusCode.NOT_FOUND, "100% 成都")
    assert not stream.reusable(())


async def test_request_above_the_servers_limit_is_refused():
    server = Server(ServerSettings(), max_request_bytes=1000)
    server.add(SERVICE, Parrot())
    async with server:
        code, _ = await asyncio.to_thread(exchange, stream_to(server.address), "a" * 20_000_000)
    assert code is StatusCode.RESOURCE_EXHAUSTED


async def test_stream_is_not_reused_after_a_long_rest_or_with_another_token(serve, monkeypatch):
    stream = stream_to((await serve(Parrot())).address)
    await asyncio.to_thread(exchange, stream, "a")
    assert (stream.reusable(()), stream.reusable((("authorization", "Bearer new"),))) == (True, False)
    monkeypatch.setattr(stream_rpc, "_LONGEST_IDLE_S", 0)
    await asyncio.to_thread(exchange, stream, "a")
    assert not stream.reusable(())


async def test_tls_server_is_trusted_only_under_its_name_and_its_authority(serve, tmp_path, monkeypatch):
    ca, cert, key = map(str, make_certificates(tmp_path, ["routing"]))
    address, text = (await serve(Parrot(), tls_cert=cert, tls_key=key)).address, "abc" * 100_000

    async def answer(**credentials):
        return await asyncio.to_thread(exchange, stream_to(address, **credentials), text)

    assert await answer(ca_file=ca, server_name="routing") == text
    for wrong in (
        {"ca_file": ca, "server_name": "indexing"},
        {"ca_file": str(make_certificates(tmp_path / "other").ca), "server_name": "routing"},
        {"tls": True, "server_name": "routing"},
    ):
        code, details = await answer(**wrong)
        assert (code, "certificate verify failed" in details) == (StatusCode.UNAVAILABLE, True)
    assert (await answer())[0] is StatusCode.UNAVAILABLE
    monkeypatch.setenv("GRPC_DEFAULT_SSL_ROOTS_FILE_PATH", ca)
    assert await answer(tls=True, server_name="routing") == text


def test_small_windows_padding_and_pings_of_a_proxy_are_honoured(monkeypatch):
    monkeypatch.setattr(http2_stream, "_OUR_WINDOW", 70_000)
    with socket_server(proxy := Proxy()) as address:
        stream = stream_to(address)
        for text in "a", "bc" * 200_000, "d":
            assert exchange(stream, text) == text
    assert proxy.pings_answered > 100


def refuse_at_length(peer):
    peer.streams[1].max_outbound_frame_size = 1000
    peer.send_headers(1, [(":status", "200"), ("grpc-status", "7"), ("grpc-message", "no" * 5000)], end_stream=True)


@pytest.mark.parametrize(
    ("on_request", "expected"),
    [
        (refuse_at_length, (StatusCode.PERMISSION_DENIED, "no" * 5000)),
        (
            lambda peer: peer.send_headers(1, [(":status", "503")], end_stream=True),
            (StatusCode.UNAVAILABLE, "the server answered with HTTP status 503"),
        ),
        (lambda peer: peer.reset_stream(1), (StatusCode.UNAVAILABLE, "the stream was closed")),
    ],
    ids=["trailers in several frames", "HTTP error", "reset"],
)
def test_proxy_that_ends_the_stream_says_why(on_request, expected):
    with socket_server(Proxy(on_request)) as address:
        assert exchange(stream_to(address), "a") == expected


@pytest.mark.parametrize(
    ("reply", "problem"),
    [
        (b"HTTP/1.1 400 Bad Request\r\n\r\n", "does not speak HTTP/2"),
        (struct.pack(">IBI", 1 << 8 | 8, 0, 0) + b"x", "damaged HTTP/2 frame"),
        (struct.pack(">IBIII", 8 << 8 | 7, 0, 0, 0, 0), "the stream was closed"),
    ],
    ids=["HTTP/1", "short window update", "going away before the stream"],
)
def test_server_that_cannot_serve_is_unavailable(reply, problem):
    with socket_server(lambda connection: connection.sendall(reply)) as address:
        code, details = exchange(stream_to(address), "a")
    assert (code, problem in details) == (StatusCode.UNAVAILABLE, True)


@pytest.mark.parametrize("size", [1, 1_000_000], ids=["waiting for the answer", "waiting for a window"])
def test_frozen_server_runs_out_the_deadline(size):
    with socket_server(lambda connection: None) as address:
        assert exchange(stream_to(address), "a" * size, timeout_s=0.1)[0] is StatusCode.DEADLINE_EXCEEDED

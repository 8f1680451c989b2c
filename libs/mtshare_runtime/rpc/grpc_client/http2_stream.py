"""One HTTP/2 request that stays open, on a blocking socket of its own (RFC 9113)."""

import socket
import struct
import time
from collections.abc import Sequence

import hpack

_PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
_FRAME_HEAD = struct.Struct(">IBI")
"""The payload's length in three bytes and the frame's type in one, then the flags and the stream."""
_SETTING, _UINT32 = struct.Struct(">HI"), struct.Struct(">I")
_DATA, _HEADERS, _RST_STREAM, _SETTINGS, _PING, _GOAWAY, _WINDOW_UPDATE, _CONTINUATION = 0, 1, 3, 4, 6, 7, 8, 9
_END_STREAM = _ACK = 0x1
_END_HEADERS, _PADDED, _PRIORITY = 0x4, 0x8, 0x20
_PRIORITY_BYTES = 5
_ENABLE_PUSH, _INITIAL_WINDOW_SIZE, _MAX_FRAME_SIZE = 2, 4, 5
_CONNECTION, _STREAM = 0, 1
_DEFAULT_WINDOW, _DEFAULT_FRAME_BYTES = 65_535, 16_384
_OUR_WINDOW, _OUR_FRAME_BYTES = 2**30, 2**20
_READ_BYTES = 2**16
_CHECK_DEADLINE_EVERY_S = 0.05
"""A timeout that stays the same spares a system call for each read and write."""


class Http2Stream:
    """Its methods raise `TimeoutError` after `deadline`, and another `OSError` if the connection fails."""

    def __init__(self, connection: socket.socket, headers: Sequence[tuple[str, str]]) -> None:
        """The headers leave with the first write."""
        self.deadline = 0.0
        """On the monotonic clock."""
        self.body = bytearray()
        """What has come of the response. The caller removes what it has used."""
        self.headers: dict[str, str] = {}
        """The response's, and then its trailers too."""
        self.ended = False
        """Whether the server has ended the response."""
        self.going_away = False
        """Whether the server has asked for the connection to be closed once it is free."""
        self._socket = connection
        self._socket.settimeout(_CHECK_DEADLINE_EVERY_S)
        self._decoder = hpack.Decoder()
        self._unparsed = self._header_block = b""
        self._ends_with_headers = False
        self._windows = {_CONNECTION: _DEFAULT_WINDOW, _STREAM: _DEFAULT_WINDOW}
        """How many bytes the server will take."""
        self._initial_window, self._frame_bytes = _DEFAULT_WINDOW, _DEFAULT_FRAME_BYTES
        self._window_used = 0
        settings = (_ENABLE_PUSH, 0), (_INITIAL_WINDOW_SIZE, _OUR_WINDOW), (_MAX_FRAME_SIZE, _OUR_FRAME_BYTES)
        self._unsent = [
            _PREFACE,
            _frame(_SETTINGS, 0, _CONNECTION, b"".join(_SETTING.pack(*setting) for setting in settings)),
            _frame(_WINDOW_UPDATE, 0, _CONNECTION, _UINT32.pack(_OUR_WINDOW - _DEFAULT_WINDOW)),
            _frame(_HEADERS, _END_HEADERS, _STREAM, hpack.Encoder().encode(headers)),
        ]

    def write(self, data: bytes) -> None:
        """Add to the request's body. It stops short if the server ends the response meanwhile."""
        windows, sent = self._windows, 0
        while sent < len(data) and not self.ended:
            size = min(len(data) - sent, self._frame_bytes, windows[_CONNECTION], windows[_STREAM])
            if size <= 0:
                self.read()
                continue
            self._unsent += _FRAME_HEAD.pack(size << 8 | _DATA, 0, _STREAM), data[sent : sent + size]
            windows[_CONNECTION] -= size
            windows[_STREAM] -= size
            sent += size
        self._flush()

    def read(self) -> None:
        """Wait for more from the server, and take it in. What has come already is taken even after the deadline."""
        if self._unsent:
            self._flush()
        data, start = self._unparsed + self._receive(), 0
        while len(data) - start >= _FRAME_HEAD.size:
            length_and_type, flags, stream = _FRAME_HEAD.unpack_from(data, start)
            if (length := length_and_type >> 8) > _OUR_FRAME_BYTES:
                raise ConnectionError("the server does not speak HTTP/2")
            if (end := start + _FRAME_HEAD.size + length) > len(data):
                break
            try:
                self._take_frame(length_and_type & 0xFF, flags, stream, data[end - length : end])
            except (struct.error, hpack.HPACKError, IndexError, KeyError) as error:
                raise ConnectionError(f"the server sent a damaged HTTP/2 frame ({error!r})") from None
            start = end
        self._unparsed = data[start:]

    def close(self) -> None:
        """Hang up, which ends the request."""
        self._socket.close()

    def _take_frame(self, kind: int, flags: int, stream: int, payload: bytes) -> None:
        if kind == _DATA:
            self.body += _unpadded(flags, payload)
            self.ended |= bool(flags & _END_STREAM)
            self._renew_our_window(len(payload))
        elif kind == _WINDOW_UPDATE:
            self._windows[stream] += _UINT32.unpack(payload)[0]
        elif kind == _PING and not flags & _ACK:
            self._unsent.append(_frame(_PING, _ACK, _CONNECTION, payload))
        elif kind == _SETTINGS and not flags & _ACK:
            self._take_settings(payload)
        elif kind == _HEADERS:
            self._ends_with_headers = bool(flags & _END_STREAM)
            self._take_headers(flags, _unpadded(flags, payload)[_PRIORITY_BYTES if flags & _PRIORITY else 0 :])
        elif kind == _CONTINUATION:
            self._take_headers(flags, payload)
        elif kind == _RST_STREAM:
            self.ended = True
        elif kind == _GOAWAY:
            self.going_away = True
            self.ended |= _UINT32.unpack_from(payload)[0] < _STREAM  # The last stream that it will serve.

    def _take_settings(self, payload: bytes) -> None:
        for name, value in _SETTING.iter_unpack(payload):
            if name == _INITIAL_WINDOW_SIZE:
                self._windows[_STREAM] += value - self._initial_window
                self._initial_window = value
            elif name == _MAX_FRAME_SIZE:
                self._frame_bytes = value
        self._unsent.append(_frame(_SETTINGS, _ACK, _CONNECTION, b""))

    def _take_headers(self, flags: int, fragment: bytes) -> None:
        self._header_block += fragment
        if flags & _END_HEADERS:
            self.headers.update((str(name), str(value)) for name, value in self._decoder.decode(self._header_block))
            self._header_block = b""
            self.ended |= self._ends_with_headers

    def _renew_our_window(self, used: int) -> None:
        self._window_used += used
        if self._window_used >= _OUR_WINDOW // 2:
            increment, self._window_used = _UINT32.pack(self._window_used), 0
            self._unsent += [_frame(_WINDOW_UPDATE, 0, stream, increment) for stream in (_CONNECTION, _STREAM)]

    def _flush(self) -> None:
        rest, self._unsent = memoryview(b"".join(self._unsent)), []
        while rest:
            try:
                rest = rest[self._socket.send(rest) :]
            except TimeoutError:
                if time.monotonic() >= self.deadline:
                    raise

    def _receive(self) -> bytes:
        while True:
            try:
                if data := self._socket.recv(_READ_BYTES):
                    return data
                raise ConnectionError("the server hung up")
            except TimeoutError:
                if time.monotonic() >= self.deadline:
                    raise


def _frame(kind: int, flags: int, stream: int, payload: bytes) -> bytes:
    return _FRAME_HEAD.pack(len(payload) << 8 | kind, flags, stream) + payload


def _unpadded(flags: int, payload: bytes) -> bytes:
    return payload[1 : len(payload) - payload[0]] if flags & _PADDED else payload

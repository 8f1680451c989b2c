"""Who is calling. A token is a random secret, listed in a file with a role and a name."""

import hashlib
import time
from contextvars import ContextVar
from enum import StrEnum
from typing import Any, NamedTuple

import grpc
import structlog

from mtshare_runtime.errors import SettingsError, UnauthenticatedError
from mtshare_runtime.setting_files import read_setting_file

log = structlog.get_logger()

MIN_TOKEN_LENGTH = 16
REREAD_EVERY_S = 5.0

Metadata = tuple[tuple[str, str], ...]


class Role(StrEnum):
    RIDER = "rider"
    DRIVER = "driver"
    OPERATOR = "operator"
    SERVICE = "service"


class Caller(NamedTuple):
    role: Role
    name: str
    """A driver's is the id of the taxi; a rider app's marks the rides that it creates."""


ANYONE = Caller(Role.SERVICE, "")
"""The caller of a service that has no tokens file."""

CALLER: ContextVar[Caller] = ContextVar("caller")


def current_caller() -> Caller:
    """The caller of the gRPC method that is running."""
    return CALLER.get()


def forwarded(context: grpc.aio.ServicerContext[Any, Any]) -> Metadata:
    """The caller's token, to pass a call on in its name."""
    return tuple((key, str(value)) for key, value in context.invocation_metadata() or () if key == "authorization")


class Tokens:
    """The tokens file. Changes to it take hold within seconds, with no restart."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._content: bytes | None = None
        self._callers: dict[bytes, Caller] = {}
        self._own = ""
        self._read_at = time.monotonic()
        self._read()

    @property
    def own(self) -> str:
        """The token that services call each other with: the first of the role `service`, if any."""
        self._refresh()
        return self._own

    def caller(self, authorization: str) -> Caller:
        self._refresh()
        scheme, _, token = authorization.partition(" ")
        caller = self._callers.get(_digest(token)) if scheme.lower() == "bearer" else None
        if caller is None:
            raise UnauthenticatedError("send a valid token, as `authorization: Bearer TOKEN`")
        return caller

    def _refresh(self) -> None:
        if time.monotonic() - self._read_at < REREAD_EVERY_S:
            return
        self._read_at = time.monotonic()
        try:
            self._read()
        except SettingsError as error:
            log.error("keeping the tokens as they were", error=str(error))

    def _read(self) -> None:
        content = read_setting_file("--tokens-file", self._path)
        if content != self._content:
            callers = _parse(self._path, content.decode(errors="replace"))
            self._callers = {_digest(token): caller for token, caller in callers.items()}
            self._own = next((token for token, caller in callers.items() if caller.role is Role.SERVICE), "")
            self._content = content


def _digest(token: str) -> bytes:
    """Looking up the hash, not the token, keeps the time taken from telling how much of a guess was right."""
    return hashlib.sha256(token.encode()).digest()


def _parse(path: str, text: str) -> dict[str, Caller]:
    """No message quotes the line: any word of it might be the secret."""
    callers: dict[str, Caller] = {}
    for number, line in enumerate(text.splitlines(), 1):
        words = line.split()
        if not words or words[0].startswith("#"):
            continue
        if len(words) < 3 or words[0] not in tuple(Role):
            raise SettingsError(f"{path}, line {number}: write ROLE NAME TOKEN, with a role of {', '.join(Role)}.")
        token = words[-1]
        if len(token) < MIN_TOKEN_LENGTH or not token.isascii() or token in callers:
            raise SettingsError(
                f"{path}, line {number}: a token must be unique, and have {MIN_TOKEN_LENGTH} or more ASCII characters. "
                "Make one with `openssl rand -hex 24`."
            )
        callers[token] = Caller(Role(words[0]), " ".join(words[1:-1]))
    if not callers:
        raise SettingsError(f"{path} lists no token. Write one ROLE NAME TOKEN a line.")
    return callers

"""Who is calling. A token is a random secret, listed in a file with a role and a name, or a signed one."""

import base64
import hashlib
import hmac
import json
import time
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from enum import StrEnum
from typing import Any, NamedTuple, Protocol

import structlog

from mtshare_runtime.errors import SettingsError, UnauthenticatedError
from mtshare_runtime.setting_files import read_setting_file

log = structlog.get_logger()

MIN_TOKEN_LENGTH = 16
REREAD_EVERY_S = 5.0
_RIDE_TOKEN_PREFIX, _KEY_PREFIX = "ride.", "key."
_SIGNATURE_BYTES = 18

Metadata = tuple[tuple[str, str], ...]


class CallContext(Protocol):
    """What is known of a call besides its input, whether it came by gRPC or by HTTP."""

    def invocation_metadata(self) -> Any:
        """The call's headers, as pairs."""

    def time_remaining(self) -> float | None:
        """The seconds until the caller's deadline, if there is one."""


class Role(StrEnum):
    """What kind of caller a token of the tokens file is for."""

    RIDER = "rider"
    DRIVER = "driver"
    OPERATOR = "operator"
    SERVICE = "service"


class SignedRole(StrEnum):
    """What kind of caller a signed token is for."""

    TRACKING_LINK = "tracking link"
    DEVICE = "device"


AnyRole = Role | SignedRole


class Caller(NamedTuple):
    """The holder of a token."""

    role: AnyRole
    name: str
    """A driver's is the id of the taxi; a rider app's or a device's marks its rides; a link's names its ride."""
    keys_since_ms: int = 0
    """For a driver with a signed key: its taxi's value when the key was made."""


ANYONE = Caller(Role.SERVICE, "")
"""The caller of a service that has no tokens file."""

CALLER: ContextVar[Caller] = ContextVar("caller")


def current_caller() -> Caller:
    """The caller of the method that is running."""
    return CALLER.get()


def forwarded(context: CallContext) -> Metadata:
    """The caller's token, to pass a call on in its name."""
    return tuple((key, str(value)) for key, value in context.invocation_metadata() or () if key == "authorization")


def authorization_of(context: CallContext) -> str:
    """The call's `authorization` header."""
    for key, value in context.invocation_metadata() or ():
        if key == "authorization":
            return str(value)
    return ""


def unsigned_key(holder: Caller) -> str:
    """A key for services that have no tokens file."""
    return _KEY_PREFIX + _packed(ANYONE.role, ANYONE.name, *holder)


def unchecked_caller(authorization: str) -> Caller:
    """Without a tokens file anyone may do anything, so a key is taken at its word: it only narrows that."""
    return (_KEY_PREFIX in authorization and _claimed_holder(_bearer(authorization))) or ANYONE


class Tokens:
    """The tokens file. Changes to it take hold within seconds, with no restart."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._content: bytes | None = None
        self._callers: dict[bytes, Caller] = {}
        self._digests: dict[Caller, list[bytes]] = {}
        self._service_digests: list[bytes] = []
        self._own = ""
        self._read_at = time.monotonic()
        self._read()

    @property
    def own(self) -> str:
        """The token that services call each other with: the first of the role `service`, if any."""
        self._refresh()
        return self._own

    def caller(self, authorization: str) -> Caller:
        """Whose the token in an `authorization` header is. Raises `UnauthenticatedError` if it is nobody's."""
        self._refresh()
        token = _bearer(authorization)
        caller = self._callers.get(_digest(token)) or self._signed_holder(token)
        if caller is None:
            raise UnauthenticatedError("send a valid token, as `authorization: Bearer TOKEN`")
        return caller

    def ride_token(self, authorization: str, ride_key: str, expires_ms: int) -> str:
        """A token for one ride, in the name of the caller with this header. Any replica can check it, unaided."""
        issuer = self.caller(authorization)
        claims = _packed(issuer.role, issuer.name, ride_key, expires_ms)
        return next(self._signed(_RIDE_TOKEN_PREFIX, claims, _issuer_digest(issuer, authorization)))

    def key(self, authorization: str, holder: Caller) -> str:
        """A driver's key, in the name of the caller with this header, or a device's, which is in its own."""
        issuer = Caller(holder.role, "") if holder.role is SignedRole.DEVICE else self.caller(authorization)
        claims = _packed(issuer.role, issuer.name, *holder)
        return next(self._signed(_KEY_PREFIX, claims, _issuer_digest(issuer, authorization)))

    def _signed_holder(self, token: str) -> Caller | None:
        prefix = token.partition(".")[0] + "."
        if not (token.startswith((_RIDE_TOKEN_PREFIX, _KEY_PREFIX)) and token.isascii()):
            return None
        claims = token.split(".")[1]
        try:
            role, name, *rest = _unpacked(claims)
            issuers = [b""] if role == SignedRole.DEVICE else self._digests.get(Caller(Role(role), name), [])
        except (ValueError, TypeError, RecursionError):
            return None
        genuine = (signed for each in issuers for signed in self._signed(prefix, claims, each))
        if not any(hmac.compare_digest(token, signed) for signed in genuine):
            return None
        if prefix == _KEY_PREFIX:
            return _claimed_holder(token)
        if len(rest) != 2:  # These are a key's claims.
            return None
        ride_key, expires_ms = rest
        if time.time() * 1000 >= expires_ms:
            raise UnauthenticatedError("this ride's token has expired. Ask for a new link")
        return Caller(SignedRole.TRACKING_LINK, ride_key)

    def _signed(self, prefix: str, claims: str, issuer_digest: bytes) -> Iterator[str]:
        """The token under each service token, of which there are two while one replaces the other.

        The secret has a part of the issuer's, so that withdrawing a token ends its links, and a part of the service's,
        so that an app cannot sign for another's ride.
        """
        for service_digest in self._service_digests:
            signature = hmac.digest(service_digest + issuer_digest, claims.encode(), "sha256")
            yield f"{prefix}{claims}.{_base64(signature[:_SIGNATURE_BYTES])}"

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
            self._digests = {}
            for digest, caller in self._callers.items():
                self._digests.setdefault(caller, []).append(digest)
            self._service_digests = [digest for digest, caller in self._callers.items() if caller.role is Role.SERVICE]
            self._own = next((token for token, caller in callers.items() if caller.role is Role.SERVICE), "")
            self._content = content


def _claimed_holder(key: str) -> Caller | None:
    try:
        _, _, role, name, keys_since_ms = _unpacked(key.split(".")[1])
        return Caller(SignedRole.DEVICE if role == SignedRole.DEVICE else Role(role), str(name), int(keys_since_ms))
    except (ValueError, TypeError, IndexError, OverflowError, RecursionError):
        return None


def _issuer_digest(issuer: Caller, authorization: str) -> bytes:
    """A device has no token in the file, so what it issues rests on the service's alone."""
    return b"" if issuer.role is SignedRole.DEVICE else _digest(_bearer(authorization))


def _packed(*claims: str | int) -> str:
    return _base64(json.dumps(claims, separators=(",", ":")).encode())


def _unpacked(claims: str) -> Sequence[Any]:
    return list(json.loads(base64.urlsafe_b64decode(claims + "==")))


def _bearer(authorization: str) -> str:
    scheme, _, token = authorization.partition(" ")
    return token if scheme.lower() == "bearer" else ""


def _base64(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def _digest(token: str) -> bytes:
    """Looking up the hash, not the token, keeps the time taken from telling how much of a guess was right."""
    return hashlib.sha256(token.encode(errors="backslashreplace")).digest()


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

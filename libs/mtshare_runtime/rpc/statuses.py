"""Our errors as gRPC statuses, and back; and those statuses over HTTP."""

import grpc
from grpc import StatusCode

from mtshare_core.model.errors import (
    AlreadyExistsError,
    InvalidFieldError,
    MtShareError,
    NotFoundError,
    StaleViewError,
    WrongStateError,
)
from mtshare_runtime.errors import ForbiddenError, OverloadedError, UnauthenticatedError, UnavailableError

_CODES: dict[type[MtShareError], StatusCode] = {
    InvalidFieldError: StatusCode.INVALID_ARGUMENT,
    AlreadyExistsError: StatusCode.ALREADY_EXISTS,
    NotFoundError: StatusCode.NOT_FOUND,
    StaleViewError: StatusCode.ABORTED,
    WrongStateError: StatusCode.FAILED_PRECONDITION,
    UnavailableError: StatusCode.UNAVAILABLE,
    OverloadedError: StatusCode.RESOURCE_EXHAUSTED,
    UnauthenticatedError: StatusCode.UNAUTHENTICATED,
    ForbiddenError: StatusCode.PERMISSION_DENIED,
}
_ERRORS = {code: kind for kind, code in _CODES.items()}
BUG = StatusCode.INTERNAL, "the service failed; its log says why"

HTTP_STATUSES = {
    StatusCode.INVALID_ARGUMENT: 400,
    StatusCode.FAILED_PRECONDITION: 400,
    StatusCode.UNAUTHENTICATED: 401,
    StatusCode.PERMISSION_DENIED: 403,
    StatusCode.NOT_FOUND: 404,
    StatusCode.ALREADY_EXISTS: 409,
    StatusCode.ABORTED: 409,
    StatusCode.RESOURCE_EXHAUSTED: 429,
    StatusCode.INTERNAL: 500,
    StatusCode.UNKNOWN: 500,
    StatusCode.UNIMPLEMENTED: 501,
    StatusCode.UNAVAILABLE: 503,
    StatusCode.DEADLINE_EXCEEDED: 504,
}
"""As the Connect protocol has them, for the codes that a call can end with."""


class StatusError(MtShareError):
    """A refusal by the transport, which names its own status."""

    def __init__(self, code: StatusCode, details: str) -> None:
        super().__init__(details)
        self.code = code


def connect_code(code: StatusCode) -> str:
    """A status's name in the Connect protocol."""
    return "canceled" if code is StatusCode.CANCELLED else code.name.lower()


def status_of(error: BaseException) -> tuple[StatusCode, str] | None:
    """The status to answer with; none for an error that is a bug."""
    if isinstance(error, grpc.aio.AioRpcError):
        return error.code(), error.details() or ""
    if isinstance(error, StatusError):
        return error.code, str(error)
    if isinstance(error, TimeoutError):
        return StatusCode.DEADLINE_EXCEEDED, "the deadline passed. Repeat the call to learn whether it took effect"
    return next(((code, str(error)) for kind, code in _CODES.items() if isinstance(error, kind)), None)


def error_named(code_name: str, details: str) -> MtShareError:
    """The error to raise for a status, given by its name in the Connect protocol."""
    code = next((code for code in StatusCode if connect_code(code) == code_name), StatusCode.UNKNOWN)
    if code is StatusCode.INVALID_ARGUMENT:
        field, _, problem = details.partition(": ")
        return InvalidFieldError(field, problem)
    return _ERRORS.get(code, UnavailableError)(details)


def error_of(failure: grpc.RpcError) -> MtShareError:
    """The error to raise for a call that failed."""
    return error_named(connect_code(failure.code()), failure.details() or failure.code().name)

"""Errors that are the caller's to mend. Each message names the cause."""

from decimal import Decimal


class MtShareError(Exception):
    """The base of every error that is shown to a user as a message, without a traceback."""


class InvalidFieldError(MtShareError):
    """A field is malformed or impossible."""

    def __init__(self, field: str, problem: str) -> None:
        super().__init__(field, problem)
        self.field = field
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.field}: {self.problem}"


def plain_number(value: float, grouped: bool = True) -> str:
    """A number for a message, in digits: 2,592,000, and never 2.592e+06. A file's own numbers are not grouped."""
    return format(Decimal(str(value)).normalize(), ",f" if grouped else "f")


def check_range(field: str, value: float, low: float, high: float) -> None:
    """Raise `InvalidFieldError` unless the value is within the closed range, which NaN never is."""
    if not low <= value <= high:
        shown = plain_number(value)
        shown = shown if len(shown) <= 30 else "the number"
        raise InvalidFieldError(field, f"{shown} is not between {plain_number(low)} and {plain_number(high)}")


class AlreadyExistsError(MtShareError):
    """An id was used before, with other content."""


class NotFoundError(MtShareError):
    """No ride or taxi has this id."""


class WrongStateError(MtShareError):
    """The ride or taxi is not in a state that allows this step."""


class StaleViewError(WrongStateError):
    """What the caller means to change has changed since the caller read it."""


class PolicyError(MtShareError):
    """A user's policy cannot be loaded, has raised, or has returned what it may not."""

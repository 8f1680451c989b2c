"""What can go wrong between processes, as opposed to inside a decision."""

from mtshare_core.model.errors import MtShareError


class SettingsError(MtShareError):
    """A service cannot start as it is configured."""


class UnavailableError(MtShareError):
    """The bus or another service did not answer. A write may or may not have happened."""


class DeposedError(UnavailableError):
    """This process no longer leads, so its state may be ahead of the journal or behind it."""


class JournalBusyError(MtShareError):
    """Another process writes the embedded log's journal."""


class TrimmedError(MtShareError):
    """The journal no longer holds the entries that a follower needs next. It must restore again."""


class FormatError(MtShareError):
    """Stored data is in a format that this release cannot read."""


class DamageError(MtShareError):
    """The journal or its snapshots have lost something. The services stop until it has been salvaged."""

    def __init__(self, place: str, problem: str, flags: str = "") -> None:
        """`flags` are those by which the command finds the same bus."""
        command = f"mtshare log salvage {flags}".rstrip()
        super().__init__(f"{place} is damaged: {problem}. Stop the services, and save the rest with: {command}")


class OverloadedError(MtShareError):
    """A queue is full or a rate is exceeded. The call had no effect."""


class UnauthenticatedError(MtShareError):
    """The call carries no known token."""


class ForbiddenError(MtShareError):
    """The caller's token does not allow this."""

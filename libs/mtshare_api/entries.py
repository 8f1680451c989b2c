"""The entries of a journal, and its snapshots, as bytes."""

import contextlib
import dataclasses
import json
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple

from google.protobuf.message import DecodeError

from mtshare_api.changes import read_changes, write_changes
from mtshare_api.v1.dead_letter_pb2 import DeadLetter
from mtshare_api.v1.journal_pb2 import JournalEntry
from mtshare_api.v1.ride_pb2 import RIDE_STATE_REJECTED
from mtshare_core.model.changes import Changes
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.settings import DispatchSettings
from mtshare_runtime.errors import DamageError, FormatError

FORMAT = 3
"""Each format has more fields and enum values than the one before. Format 2 has its holds among the things learned."""


class Entry(NamedTuple):
    """The fields of a `JournalEntry`."""

    city_version: str
    number: int
    published_number: int
    changes: Sequence[Changes]
    handled_ends: Mapping[str, int]
    dead_letters: Sequence[DeadLetter] = ()
    settings: DispatchSettings | None = None
    whole: bool = False


def entry_message(entry: Entry) -> JournalEntry:
    message = JournalEntry(
        format=FORMAT,
        city_version=entry.city_version,
        number=entry.number,
        published_number=entry.published_number,
        handled_ends=entry.handled_ends or None,
        dead_letters=entry.dead_letters or None,
        settings_json=settings_json(entry.settings) if entry.settings else "",
        whole=entry.whole,
    )
    for changes in entry.changes:
        write_changes(message.changes.add(), changes)
    return message


def read_entry(data: bytes, latest_only: bool = False) -> Entry:
    """`latest_only` leaves out the updates of a ride that a later one in the entry replaces."""
    message = _parsed(data)
    if latest_only:
        _drop_replaced_updates(message)
    return _entry(message)


def read_snapshot(data: bytes) -> tuple[Entry, dict[int, list[bytes]]]:
    """The snapshot without the updates between a ride's first answer and its latest, and those by the ride's number.

    They are most of a snapshot and few are ever asked for, so they stay encoded.
    """
    message = _parsed(data)
    stored = [ride for changes in message.changes for ride in changes.rides]
    answered: set[int] = set()
    between: dict[int, list[bytes]] = {}
    is_between = []
    for ride, following in zip_longest(stored, stored[1:]):
        number = ride.number
        is_between.append(number in answered and following is not None and following.number == number)
        if is_between[-1]:
            between.setdefault(number, []).append(ride.SerializeToString())
        elif ride.state != RIDE_STATE_REJECTED:
            answered.add(number)
    for changes in reversed(message.changes):
        for place in reversed(range(len(changes.rides))):
            if is_between.pop():
                del changes.rides[place]
    return _entry(message), between


def _parsed(data: bytes) -> JournalEntry:
    try:
        message = JournalEntry.FromString(data)
    except DecodeError:
        raise DamageError("The journal", "an entry cannot be decoded") from None
    if not 1 <= message.format <= FORMAT:
        raise FormatError(f"The journal is in format {message.format}, and this release reads {FORMAT}. Upgrade it.")
    return message


def _entry(message: JournalEntry) -> Entry:
    return Entry(
        city_version=message.city_version,
        number=message.number,
        published_number=message.published_number,
        changes=[read_changes(changes) for changes in message.changes],
        handled_ends=dict(message.handled_ends),
        dead_letters=list(message.dead_letters),
        settings=read_settings(message.settings_json) if message.settings_json else None,
        whole=message.whole,
    )


def _drop_replaced_updates(message: JournalEntry) -> None:
    later: set[int] = set()
    for changes in reversed(message.changes):
        for place in reversed(range(len(changes.rides))):
            if (number := changes.rides[place].number) in later:
                del changes.rides[place]
            later.add(number)


def settings_json(settings: DispatchSettings) -> str:
    return json.dumps(dataclasses.asdict(settings))


def read_settings(text: str) -> DispatchSettings:
    """Another release, or another machine, may have had other settings and policies. Those get this one's defaults."""
    settings = DispatchSettings()
    for name, value in json.loads(text).items():
        with contextlib.suppress(InvalidFieldError, TypeError):
            settings = dataclasses.replace(settings, **{name: value})
    return settings

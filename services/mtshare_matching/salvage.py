"""Makes a sound journal of what a damaged one still holds."""

import asyncio
import contextlib
import time
from pathlib import Path
from typing import NamedTuple

from mtshare_api.entries import Entry, entry_message, read_entry
from mtshare_api.v1 import ride_pb2
from mtshare_matching.published_updates import is_open, lacks, latest_updates, refuse_if_behind
from mtshare_matching.salvaged_state import salvaged_state
from mtshare_matching.state import State
from mtshare_runtime.bus.connect import open_bus
from mtshare_runtime.bus.contract import Bus, Election
from mtshare_runtime.bus.encoding import encode_outgoing
from mtshare_runtime.errors import DamageError, FormatError, JournalBusyError, SettingsError
from mtshare_runtime.journal.follower import Journal
from mtshare_runtime.journal.salvage import DamagedFiles, DamagedJournal, DamagedTopics
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic

_ELECTION_S = 10.0


class Salvage(NamedTuple):
    """What was saved, and what was not."""

    open_rides: int
    taxis: int
    lost_entries: int
    lost_rides: list[ride_pb2.Ride]
    """The last published update of each open ride that is now missing, and of each that has gone back."""
    kept_in: Path


async def salvage(settings: BusSettings) -> Salvage | None:
    """Return None, and change nothing, if the journal is sound."""
    folder = Path(settings.log_dir, settings.city_name)
    if not settings.kafka and not folder.is_dir():
        raise SettingsError(f"There is no log in {folder}. Give the services' --log-dir and --city-name, or --kafka.")
    async with contextlib.AsyncExitStack() as exits:
        exits.push_async_callback((bus := await open_bus(settings)).close)
        exits.push_async_callback((election := await bus.election()).close)
        try:
            await asyncio.wait_for(election.won(), settings.election_timeout_s + _ELECTION_S)
        except TimeoutError:
            raise JournalBusyError("A matching service still leads. Stop all the services first.") from None
        journal: DamagedJournal = DamagedTopics(bus, election) if settings.kafka else DamagedFiles(folder)
        if await _is_sound(bus, election):
            return None
        remains = await journal.remains()
        state, gaps = salvaged_state(_readable(remains.snapshots), _readable(remains.entries))
        published = await latest_updates(bus, state)
        lost = [one for one in published.values() if lacks(state, one) and (one.id in state.rides or is_open(one))]
        kept_in = folder / "damaged" / time.strftime("%Y%m%dT%H%M%S")
        kept_in.mkdir(mode=0o700, parents=True)
        (kept_in / "lost-rides.jsonl").write_bytes(b"".join(encode_outgoing(one, True) + b"\n" for one in lost))
        nothing, everything = _entries(state, await bus.end(Topic.RIDE_UPDATES))
        if not settings.kafka:
            await bus.close()  # Its files are about to be replaced.
        await journal.replace(nothing, everything, kept_in)
    lost_entries = sum(map(len, gaps)) + remains.lost_at_end
    return Salvage(len(state.recorded.under_way), len(state.taxis), lost_entries, lost, kept_in)


async def _is_sound(bus: Bus, election: Election) -> bool:
    journal, state = Journal(bus), State()
    try:
        if (snapshot := await journal.restore()) is not None:
            state.restore(snapshot)
        await journal.catch_up(state.follow)
        await journal.require_end(await election.acknowledged_end())
        await refuse_if_behind(bus, state)
    except DamageError:
        return False
    finally:
        await journal.close()
    return True


def _readable(contents: list[bytes]) -> list[Entry]:
    """An entry from before there were checksums shows its damage only now."""
    entries = []
    for content in contents:
        with contextlib.suppress(DamageError, FormatError):
            entries.append(read_entry(content))
    return entries


def _entries(state: State, updates_end: int) -> tuple[bytes, bytes]:
    """An empty snapshot, and an entry with the whole state. That is published, so readers learn what now holds."""
    ends = state.handled_ends | {Topic.RIDE_UPDATES.value: updates_end}
    letters = [letter for entry in state.unpublished for letter in entry.dead_letters]
    nothing = Entry(state.city_version, state.number, state.number, [], {}, (), state.settings, True)
    everything = nothing._replace(
        number=state.number + 1, changes=[state.whole()], handled_ends=ends, dead_letters=letters
    )
    return entry_message(nothing).SerializeToString(), entry_message(everything).SerializeToString()

"""The journal and its fence, on both buses."""

import asyncio
import random
import time

import pytest

from mtshare_runtime.bus.contract import Message
from mtshare_runtime.errors import DamageError, DeposedError, FormatError, TrimmedError, UnavailableError
from mtshare_runtime.journal.follower import Journal
from mtshare_runtime.journal.framing import PART_BYTES, Kind, claim, split
from mtshare_runtime.journal.scanning import scan
from mtshare_runtime.journal.snapshots import write_snapshot
from mtshare_runtime.topics import Topic
from tests.mtshare_runtime.waiting import closing, until


class SureOfItself:
    """The election as a paused leader sees it: it has won, and never hears otherwise."""

    async def won(self):
        return

    async def lost(self):
        await asyncio.Event().wait()

    def note_end(self, end):
        return

    async def acknowledged_end(self):
        return 0

    async def close(self):
        return


@pytest.fixture
async def usurp(connect):
    """Takes the lead without asking the others. Gives the term, and the snapshot and entries that it found."""
    journals = []

    async def usurp(address="here"):
        bus = await connect()
        bus.election = lambda: asyncio.sleep(0, SureOfItself())
        journals.append(Journal(bus))
        found = [await journals[-1].restore()]
        return await journals[-1].lead(address, found.append), found

    yield usurp
    for journal in journals:
        await journal.close()


async def contents(bus):
    async with closing(Journal(bus)) as journal:
        found = [await journal.restore()]
        await journal.catch_up(found.append)
    return found


async def test_next_leader_reads_every_entry_whatever_its_size(usurp):
    entries = [b"first", b"", random.Random(1).randbytes(3 * PART_BYTES + 1), b"last"]
    term, _ = await usurp()
    for entry in entries:
        await term.append(entry)
    assert (await usurp())[1] == [None, *entries]


async def test_deposed_leader_is_refused_and_its_write_counts_for_nobody(usurp, bus):
    old, _ = await usurp()
    await old.append(b"before")
    new, _ = await usurp()
    await new.append(b"one")
    with pytest.raises(DeposedError):
        await old.append(b"stale")
    await new.append(b"two")
    assert await contents(bus) == [None, b"before", b"one", b"two"]


async def test_deposed_leader_cannot_confirm_a_read(usurp):
    old, _ = await usurp()
    await asyncio.gather(old.append(b"own writes do not depose it"), old.confirm())
    await usurp()
    with pytest.raises(DeposedError, match="claimed"):
        await old.confirm()


async def test_reads_share_a_look_at_the_journal_but_never_one_that_began_before_them(usurp, monkeypatch):
    monkeypatch.setattr(
        "mtshare_runtime.journal.term._CONFIRM_EVERY_S", 3600
    )  # Or a term's own looks would be counted.
    old, _ = await usurp()
    look, looks, first_returns, others_return = old._bus.end, [], asyncio.Event(), asyncio.Event()

    async def slow_look(topic):
        looks.append(await look(topic))
        await (first_returns if len(looks) == 1 else others_return).wait()
        return looks[-1]

    old._bus.end = slow_look
    early = asyncio.gather(*(old.confirm() for _ in range(20)))
    await until(lambda: looks)
    await usurp()
    late = asyncio.ensure_future(old.confirm())
    first_returns.set()
    assert await asyncio.wait_for(early, 30) == [None] * 20
    others_return.set()
    with pytest.raises(DeposedError):
        await late


async def test_idle_leader_finds_out_that_it_was_deposed(usurp):
    old, _ = await usurp()
    await usurp()
    await old.ended()
    with pytest.raises(DeposedError):
        await old.append(b"late")


async def test_repeats_and_late_writes_of_an_old_term_are_passed_over(usurp, bus):
    old, _ = await usurp()
    await old.append(b"a")
    term, _ = await usurp()
    await term.append(b"b")
    await term.save_snapshot(b"ab", term.position)
    # The first record after the snapshot is stale, and a reader that starts there has not seen the claim.
    await bus.publish(Topic.JOURNAL, split(Kind.ENTRY, old.position.epoch, 2, b"stale"))
    await bus.publish(Topic.JOURNAL, split(Kind.ENTRY, term.position.epoch, 1, b"b"))
    await term.append(b"c")
    assert await contents(bus) == [b"ab", b"c"]


async def test_entry_cut_short_by_a_crash_is_left_out(usurp, bus):
    old, _ = await usurp()
    await bus.publish(Topic.JOURNAL, split(Kind.ENTRY, old.position.epoch, 1, bytes(2 * PART_BYTES))[:1])
    term, _ = await usurp()
    await term.append(b"whole")
    assert await contents(bus) == [None, b"whole"]


async def test_write_of_unknown_fate_ends_the_term(usurp, monkeypatch, bus):
    async def time_out(*_):
        raise UnavailableError("no answer")

    term, _ = await usurp()
    with monkeypatch.context() as patch:
        patch.setattr(type(bus), "publish", time_out)
        with pytest.raises(DeposedError, match="no answer"):
            await term.append(b"lost or not")
    with pytest.raises(DeposedError):
        await term.append(b"would build on it")


async def test_snapshots_trim_all_but_what_recovery_and_followers_need(usurp, bus):
    term, _ = await usurp()
    for entry in (b"a", b"b", b"c"):
        await term.append(entry)
        await term.save_snapshot(b"up to " + entry, term.position)
    await term.append(b"d")
    assert await contents(bus) == [b"up to c", b"d"]
    # The claim, a and b are gone; the snapshot before stays, and c after it.
    assert (await bus.span(Topic.JOURNAL), await bus.span(Topic.SNAPSHOTS)) == ((3, 5), (1, 3))


async def test_stale_and_unfinished_snapshots_do_not_hide_the_good_one(usurp, bus):
    old, _ = await usurp()
    await old.append(b"a")
    term, _ = await usurp()
    await term.append(b"b")
    state = random.Random(1).randbytes(2 * PART_BYTES)
    await term.save_snapshot(state, term.position)
    with pytest.raises(DeposedError):
        await old.save_snapshot(b"stale", old.position)
    await term.append(b"c")
    await bus.publish(Topic.SNAPSHOTS, split(Kind.SNAPSHOT, term.position.epoch, 2, state)[:1])
    assert await contents(bus) == [state, b"c"]


async def test_follower_left_behind_by_trimming_is_told_to_restore(usurp, bus):
    async with closing(Journal(bus)) as follower:
        await follower.restore()
        term, _ = await usurp("leader:1")
        for entry in (b"a", b"b"):
            await term.append(entry)
            await term.save_snapshot(entry, term.position)
        seen = []
        with pytest.raises(TrimmedError):
            await follower.follow(seen.append)
        assert (await follower.restore(), follower.leader) == (b"b", "leader:1")
        following = asyncio.create_task(follower.follow(seen.append))
        await term.append(b"c")
        await until(lambda: seen)
        following.cancel()
    assert seen == [b"c"]


async def test_follower_that_serves_calls_lets_one_in_after_each_slow_entry(usurp, bus):
    term, _ = await usurp()
    for entry in (b"a", b"b", b"c"):
        await term.append(entry)
    seen = []

    def apply_slowly(entry):
        seen.append(entry)
        asyncio.get_running_loop().call_soon(seen.append, "call")
        time.sleep(0.002)

    async with closing(Journal(bus)) as follower:
        await follower.restore()
        following = asyncio.create_task(follower.follow_between_calls(apply_slowly, asyncio.Event().wait))
        await until(lambda: len(seen) == 6)
        following.cancel()
    assert seen == [b"a", "call", b"b", "call", b"c", "call"]


async def test_foreign_record_stops_recovery_with_its_offset(bus):
    await bus.publish(Topic.JOURNAL, [Message(b"from another producer", b"\x02" + bytes(25))])
    with pytest.raises(DamageError, match=r"journal.* is damaged: record 0 .* mtshare log salvage --"):
        await contents(bus)


async def test_record_of_a_later_release_is_no_damage(bus, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("mtshare_runtime.journal.framing.FORMAT", 3)
        await bus.publish(Topic.JOURNAL, [claim("later")])
    with pytest.raises(FormatError, match=r"Record 0 .* in format 3"):
        await contents(bus)


async def test_gap_among_a_terms_entries_is_refused(usurp, bus):
    term, _ = await usurp()
    await bus.publish(Topic.JOURNAL, split(Kind.ENTRY, term.position.epoch, 2, b"the first is missing"))
    with pytest.raises(DamageError, match="entries are missing before record 1"):
        await contents(bus)


async def test_trimmed_journal_without_its_snapshot_is_refused_and_not_waited_for(usurp, bus):
    term, _ = await usurp()
    await term.append(b"a")
    await bus.trim(Topic.JOURNAL, 1)
    with pytest.raises(DamageError, match=r"snapshots.* before record 1"):
        await contents(bus)


async def test_snapshot_beyond_the_end_of_the_journal_is_refused(usurp, bus, monkeypatch):
    monkeypatch.setattr("mtshare_runtime.bus.kafka.bus._STALE_S", 0)
    term, _ = await usurp()
    await write_snapshot(bus, b"of another journal", term.position._replace(offset=99))
    with pytest.raises(DamageError, match="ends before"):
        await contents(bus)


async def test_damaged_snapshot_is_refused(usurp, bus):
    term, _ = await usurp()
    await term.save_snapshot(b"state" * 100, term.position)
    (record,) = await scan(bus, Topic.SNAPSHOTS, 0, 1)
    await bus.publish(Topic.SNAPSHOTS, [Message(record.value[:-1] + b"?", record.key)])
    with pytest.raises(DamageError, match="damaged"):
        await contents(bus)

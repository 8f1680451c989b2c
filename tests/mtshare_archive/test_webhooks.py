import asyncio
import base64
import time

import pytest
import standardwebhooks
from aiohttp import web
from aiohttp.test_utils import TestServer

from mtshare_archive import tables
from mtshare_archive.webhooks import sender
from mtshare_archive.webhooks.file import Webhook, read_webhooks
from mtshare_core.model.commands import Step, UpdateTaxi
from mtshare_core.model.taxis import Duty
from mtshare_io.errors import FileError
from tests.mtshare_archive.fleet import Fleet

KEY = bytes(range(32))
SECRET = f"whsec_{base64.b64encode(KEY).decode()}"
CARRIED = ["ride.assigned", "ride.arrived", "ride.aboard", "ride.completed"]


class Receiver:
    """Checks each signature with the specification's own package, and answers by the ride's id."""

    def __init__(self):
        self.statuses, self.taken, self.ids, self.paths, self.now_s = {}, [], [], set(), time.time()

    async def handle(self, request):
        self.paths.add(request.path)
        body = standardwebhooks.Webhook(SECRET).verify(await request.read(), dict(request.headers))
        self.ids.append(request.headers["webhook-id"])
        if (status := self.statuses.get(body["data"]["id"], 204)) == 204:
            self.taken.append((body["data"]["id"], body["type"]))
        return web.Response(status=status, headers={"Location": "/elsewhere"})

    def of(self, ride_id):
        return [kind for each, kind in self.taken if each == ride_id]

    async def send(self, database, after_s=0):
        self.now_s += after_s
        async with sender.Sender.session() as session:
            return await sender.Sender(database, self.webhook, lambda: self.now_s).send_due(session)


@pytest.fixture
async def receiver():
    app, receiver = web.Application(), Receiver()
    app.router.add_route("*", "/{path}", receiver.handle)
    async with TestServer(app) as server:
        receiver.webhook = Webhook(str(server.make_url("/hook")), KEY)
        yield receiver


@pytest.fixture
def fleet(database, receiver):
    fleet = Fleet(database, [receiver.webhook.name, "another"])
    fleet.taxi("cab")
    for ride_id, ends in ("a", (1, 6)), ("b", (6, 1)):
        fleet.book(ride_id, *ends)
        for step, after_s in (Step.ARRIVED, 20), (Step.PICKED_UP, 0), (Step.DROPPED_OFF, 100):
            fleet.confirm(ride_id, step, after_s)
    fleet.archive()
    return fleet


async def test_every_change_of_state_and_at_risk_is_sent_signed_and_in_order(fleet, receiver):
    fleet.book("c")
    fleet.do(UpdateTaxi("cab", duty=Duty.BROKEN_DOWN))
    await asyncio.to_thread(fleet.archive)
    await receiver.send(fleet.database)
    assert receiver.of("a") == receiver.of("b") == CARRIED
    assert receiver.of("c") == ["ride.assigned", "ride.scheduled", "ride.at_risk"]
    assert len(set(receiver.ids)) == 11
    assert await receiver.send(fleet.database) == (0, 0)
    assert fleet.rows(tables.deliveries, "receiver") == [("another",)] * 11


@pytest.mark.parametrize("status", [500, 307])
async def test_a_refused_event_is_tried_again_and_holds_back_only_its_own_ride(fleet, receiver, status):
    receiver.statuses["a"] = status
    assert await receiver.send(fleet.database) == (4, 1)
    assert await receiver.send(fleet.database, 0.9) == (0, 0)
    assert await receiver.send(fleet.database, 0.2) == (0, 1)
    receiver.statuses.clear()
    assert await receiver.send(fleet.database, 2.1) == (4, 0)
    assert receiver.of("a") == receiver.of("b") == CARRIED
    assert (len(set(receiver.ids)), receiver.paths) == (8, {"/hook"})


async def test_a_backlog_beyond_its_bound_loses_its_oldest(fleet, receiver, monkeypatch):
    monkeypatch.setattr(sender, "MAX_BACKLOG", 5)
    await receiver.send(fleet.database)
    assert (receiver.of("a"), receiver.of("b")) == (CARRIED[-1:], CARRIED)


GOOD = f'[[webhook]]\nurl = "https://example.org/hidden"\nsecret = "{SECRET}"\n'


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("url =", "not TOML"),
        (GOOD.replace("[[webhook]]", "[webhook]"), "double brackets"),
        (GOOD.replace("[[webhook]]", "[[webhooks]]"), "webhooks has no meaning"),
        (GOOD + GOOD, "webhook 2: its url is that of an earlier one"),
        (GOOD + "events = []", "webhook 1: events has no meaning"),
        (GOOD.replace("https", "file"), "no web address"),
        (GOOD.replace(".org", ".org:port"), "no web address"),
        (GOOD.partition("secret")[0], "needs a secret"),
        (GOOD.replace(SECRET, "hidden words!"), "not whsec_ followed by Base64"),
        (GOOD.replace(SECRET, "whsec_AAAA"), "has 3 bytes"),
    ],
)
def test_a_bad_file_is_refused_by_its_cause_and_shows_no_secret(tmp_path, text, problem):
    (path := tmp_path / "webhooks.toml").write_text(GOOD)
    assert read_webhooks(path) == [Webhook("https://example.org/hidden", KEY)]
    path.write_text(text)
    with pytest.raises(FileError, match=problem) as refusal:
        read_webhooks(path)
    assert "hidden" not in str(refusal.value) and SECRET not in str(refusal.value)

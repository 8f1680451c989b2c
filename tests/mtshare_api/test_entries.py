import numpy as np
import pytest

from mtshare_api.entries import FORMAT, Entry, entry_message, read_entry, read_settings
from mtshare_api.v1.dead_letter_pb2 import DeadLetter
from mtshare_core.model.rides import Ride, RideRequest
from mtshare_core.model.settings import SERVICE_DEFAULTS, DispatchSettings
from mtshare_runtime.errors import FormatError
from tests.mtshare_api.samples import CHANGES, ORDER, PLAN, PRICES, REQUEST, RIDE, ROSTER, ROW, SERIES, TAXI

ENTRY = Entry("city", 5, 3, [CHANGES], {"ride-requests": 9}, [DeadLetter(reason="bad")], SERVICE_DEFAULTS, True)


@pytest.mark.parametrize(
    "sample",
    [REQUEST, RIDE, RIDE.explanation, TAXI, PLAN, ENTRY, ROW, ROSTER, SERIES, ORDER],
    ids=lambda s: type(s).__name__,
)
def test_the_samples_set_every_field(sample):
    # A field added to the core fails this, and then the next test, until the journal stores it.
    assert [name for name, default in sample._field_defaults.items() if getattr(sample, name) == default] == []


def test_an_entry_is_read_as_it_was_written():
    np.testing.assert_equal(read_entry(entry_message(ENTRY).SerializeToString()), ENTRY)


def test_what_is_not_set_stays_unset():
    plain = Ride(RideRequest(*REQUEST[:3]), *RIDE[1:12], max_aboard_ms=None)
    entry = Entry("city", 1, 0, [CHANGES._replace(rides=[plain], plans=[])], {}, [])
    assert read_entry(entry_message(entry).SerializeToString()) == entry


def test_a_newer_format_is_refused():
    message = entry_message(ENTRY)
    message.format = FORMAT + 1
    with pytest.raises(FormatError, match="Upgrade"):
        read_entry(message.SerializeToString())


def test_a_setting_of_another_release_is_ignored():
    message = entry_message(ENTRY)
    message.settings_json = '{"seats": 6, "colour": "yellow"}'
    assert read_entry(message.SerializeToString()).settings.seats == 6


def test_settings_that_this_release_does_not_know_get_its_defaults():
    stored = '{"policy": "from-a-later-release", "routing": "teleport", "flex": 1.5, "hovercraft": true}'
    assert read_settings(stored) == DispatchSettings(flex=1.5)


def read_back(*lists, latest_only=False):
    entry = ENTRY._replace(changes=[CHANGES._replace(rides=rides) for rides in lists])
    return [changes.rides for changes in read_entry(entry_message(entry).SerializeToString(), latest_only).changes]


@pytest.mark.parametrize(
    "change",
    [
        {"request": RIDE.request._replace(note="Another note")},
        {"request": RIDE.request._replace(owner="another-app")},
        {"explanation": RIDE.explanation._replace(fleet=99)},
        {"pickup_place": None},
        {"dropoff_place": RIDE.dropoff_place._replace(name="Another stop")},
        {"fare": RIDE.fare._replace(solo=1)},
        {"fare": RIDE.fare._replace(prices=PRICES._replace(base=1))},
    ],
)
def test_updates_in_a_row_share_their_details_until_one_changes(change):
    rides = [RIDE, RIDE._replace(pickup_ms=1), RIDE._replace(**change), RIDE]
    (read,) = read_back(rides)
    assert read == rides
    assert read[0].request is read[1].request


def test_a_reader_of_the_present_can_skip_the_updates_that_are_replaced():
    first, second, third = (RIDE._replace(sequence=sequence) for sequence in (1, 2, 3))
    other = RIDE._replace(number=RIDE.number + 1)
    assert read_back([first, other, second], [third], latest_only=True) == [[other], [third]]

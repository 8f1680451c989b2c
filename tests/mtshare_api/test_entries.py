import numpy as np
import pytest

from mtshare_api.entries import FORMAT, Entry, entry_message, read_entry, read_settings
from mtshare_api.v1.dead_letter_pb2 import DeadLetter
from mtshare_core.model.rides import Ride, RideRequest
from mtshare_core.model.settings import SERVICE_DEFAULTS, DispatchSettings
from mtshare_runtime.errors import FormatError
from tests.mtshare_api.samples import CHANGES, ORDER, PLAN, REQUEST, RIDE, ROSTER, ROW, SERIES, TAXI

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

import pytest
from prometheus_client import REGISTRY
from structlog.testing import capture_logs

from mtshare_matching import clock
from mtshare_runtime.metrics import CLOCK_JUMP_SECONDS

START_MS, DAY_MS = 1_800_000_000_000, 86_400_000


class Machine:
    """Stands in for the `time` module."""

    wall_ms, uptime_s = START_MS, 0.0

    def time_ns(self):
        return self.wall_ms * 1_000_000

    def monotonic(self):
        return self.uptime_s


@pytest.fixture
def machine(monkeypatch):
    monkeypatch.setattr(clock, "time", machine := Machine())
    yield machine
    CLOCK_JUMP_SECONDS.set_function(float)


def jump_s():
    return REGISTRY.get_sample_value("mtshare_clock_jump_seconds")


@pytest.mark.parametrize("by_ms", [DAY_MS, 60_000, -60_000, -DAY_MS])
def test_a_jump_is_followed_logged_once_and_shown_for_a_quarter_of_an_hour(machine, by_ms):
    (running := clock.Clock(False, 0)).now_ms()
    machine.wall_ms += by_ms
    with capture_logs() as lines:
        assert running.now_ms() == running.now_ms() == START_MS + by_ms
    assert [("clock" in line["event"], line["by_s"]) for line in lines] == [(True, by_ms // 1000)]
    assert jump_s() == by_ms / 1000
    machine.uptime_s += 900
    assert jump_s() == 0


@pytest.mark.parametrize("by_ms", [DAY_MS, -DAY_MS])
def test_a_new_leader_compares_its_clock_with_the_journal(machine, by_ms):
    assert clock.Clock(False, START_MS - by_ms).now_ms() == START_MS
    assert jump_s() == by_ms / 1000


def test_a_leader_that_is_a_little_behind_the_last_one_waits_for_its_time(machine):
    with capture_logs() as lines:
        assert clock.Clock(False, START_MS + 2000).now_ms() == START_MS + 2000
    assert not lines

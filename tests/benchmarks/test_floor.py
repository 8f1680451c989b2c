import pytest

from benchmarks.errors import BenchmarkError
from benchmarks.live.child import Child
from benchmarks.live.floor import probing
from mtshare_runtime.settings import BusSettings


def test_the_floor_is_probed_on_topics_of_its_own(tmp_path):
    with probing(BusSettings(log_dir=str(tmp_path), city_name="town"), per_second=100) as probe:
        times_ms = probe.finish()

    assert times_ms
    assert [folder.name for folder in tmp_path.iterdir()] == ["town-floor"]


def test_a_child_that_fails_is_an_error_and_not_a_hang():
    with Child("fleet", int) as child, pytest.raises(BenchmarkError, match="The fleet failed"):
        child.finish()

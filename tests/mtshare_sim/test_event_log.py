from mtshare_sim.events import EventLog
from tests.mtshare_core.grids import grid_roads


def test_a_long_log_comes_back_whole_and_in_order():
    log, count = EventLog(), 45_000
    for number in range(count):
        log.sighting(number // 10, f"r{number}", "cab")
    assert log.table(grid_roads(2, 2))["request"].to_list() == [f"r{number}" for number in range(count)]

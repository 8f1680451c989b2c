"""Plans of any sizes replace each other without overwriting another taxi's, or using ever more room."""

import numpy as np
import pytest

from mtshare_core.fleet.plan_table import Fleet
from mtshare_core.model.records import POINT, STOP, TAXI, Plans
from tests.mtshare_core.street_scene import square_town


def random_plans(rng, taxis, version, most_points):
    numbers = rng.choice(taxis, rng.integers(1, 12), replace=False)
    records = np.zeros(len(numbers), TAXI)
    records["number"], records["version"] = numbers, version
    records["stops"], records["points"] = rng.integers(0, 20, len(numbers)), rng.integers(1, most_points, len(numbers))
    for name in ("stop", "point"):
        records[f"first_{name}"] = records[f"{name}s"].cumsum() - records[f"{name}s"]
    stops, points = np.zeros(records["stops"].sum(), STOP), np.zeros(records["points"].sum(), POINT)
    stops["ride"], points["time_ms"] = rng.integers(2**60, size=len(stops)), rng.integers(2**60, size=len(points))
    return Plans(records, stops, points)


def contents(plans):
    """By taxi, the numbers that mark its stops and its points."""
    return {
        number: (plans.stops["ride"][stop:][:stops].tolist(), plans.points["time_ms"][point:][:points].tolist())
        for number, stop, stops, point, points in plans.taxis[
            ["number", "first_stop", "stops", "first_point", "points"]
        ].tolist()
    }


@pytest.mark.parametrize(("seed", "taxis", "most_points"), [(0, 12, 5), (1, 300, 200), (2, 20, 5000)])
def test_each_taxi_has_the_plan_it_was_last_given(seed, taxis, most_points):
    rng, fleet, given = np.random.default_rng(seed), Fleet(square_town().times), {}
    for version in range(1, 200):
        fleet.adopt(plans := random_plans(rng, taxis, version, most_points))
        given |= contents(plans)
        if version % 10 == 9:
            assert contents(fleet.export(np.array(list(given)))) == given


def test_room_is_used_again():
    rng, fleet = np.random.default_rng(0), Fleet(square_town().times)
    room = len(fleet.table.points)
    for version in range(1, 1000):
        fleet.adopt(random_plans(rng, 20, version, 64))
    assert len(fleet.table.points) == room

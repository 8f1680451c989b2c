import dataclasses

import numpy as np
import pytest

from mtshare_core.model.geometry import METRES_PER_DEGREE
from mtshare_core.roads.lines import length_m, pose_at, project
from mtshare_core.tracking.map_matching import streets_of
from mtshare_io.roads.graph.assembly import make_network
from tests.mtshare_core.grids import city_of
from tests.mtshare_core.street_scene import EAST, Scene, ms


@pytest.fixture(scope="module")
def crescent():
    """The road from 0 to 1 runs 400 m north, 200 m east and 400 m south, in 100 s. The way back is straight."""
    roads = make_network(np.array([(0, 0), (200, 0)]) / METRES_PER_DEGREE, [0, 1], [1, 0], [100_000, 20_000])
    bends = np.array([(0, 400), (200, 400)]) / METRES_PER_DEGREE
    return city_of(dataclasses.replace(roads, shape_first=np.array([0, 2, 2]), shape=bends), [0, 0])


@pytest.mark.parametrize("share", [0.0, 0.2, 0.45, 0.9, 1.0])
def test_a_pose_on_a_bent_edge_projects_to_where_it_came_from(crescent, share):
    lines = streets_of(crescent).lines
    assert length_m(lines, 0) == pytest.approx(1000)
    assert project(lines, 0, pose_at(lines, 0, share)) == pytest.approx((0, share, 0, 0), abs=1e-6)


def test_a_report_is_placed_along_the_bends(crescent):
    (news,) = Scene([], crescent).report(0, 100, 410, EAST)
    assert (news.vertex, news.arrival_ms) == (1, ms(50))

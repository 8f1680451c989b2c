"""How long a turn takes, and where a taxi may turn round."""

from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Flags, Floats, Longs
from mtshare_io.roads.osm.car_profile import TRUNK_PRIORITY
from mtshare_io.roads.osm.turns.forbidden import Moves

RIGHT_ANGLE_MS = 4_000
"""A turn at a junction costs this much for each 90°. Left and right cost the same: a map does not say which side
its traffic keeps to."""
STRAIGHT_DEGREES = 25
GIVE_WAY_MS = 4_000
DEAD_END_U_TURN_MS = 20_000
JUNCTION_U_TURN_MS = 30_000


class StretchEnds(NamedTuple):
    """What the turns into and out of each stretch depend on."""

    start_heading: Floats
    """(s, 2) Metres east and north along its first segment."""
    end_heading: Floats
    opposite: Longs
    at_junction: Flags
    """Whether three or more roads meet at its end."""
    priority: Longs
    """Of its last segment."""
    highest_priority: Longs
    """Of all the stretches that end where it does."""
    has_signal: Flags
    has_kerb: Flags


def without_illegal_u_turns(moves: Moves, ends: StretchEnds) -> Moves:
    """A taxi turns round at a junction of ordinary streets without lights, and wherever there is no other way."""
    came, goes = moves.stretch[moves.source], moves.stretch[moves.target]
    u_turn = ends.opposite[came] == goes
    no_way_on = np.bincount(moves.source[~u_turn], minlength=len(moves.stretch))[moves.source] == 0
    no_way_in = np.bincount(goes[~u_turn], minlength=len(ends.opposite))[goes] == 0
    quiet = ends.at_junction & ends.has_kerb & ~ends.has_signal & (ends.highest_priority < TRUNK_PRIORITY)
    kept = ~u_turn | no_way_on | no_way_in | quiet[came]
    return Moves(moves.stretch, moves.source[kept], moves.target[kept])


def turn_times_ms(came: Longs, goes: Longs, ends: StretchEnds, junctions_cost: bool) -> Longs:
    """The time of each turn from one stretch into another. Without `junctions_cost`, only U-turns take any."""
    (east, north), (to_east, to_north) = ends.end_heading[came].T, ends.start_heading[goes].T
    degrees = np.abs(np.degrees(np.arctan2(east * to_north - north * to_east, east * to_east + north * to_north + 0.0)))
    turning_ms = np.where(degrees > STRAIGHT_DEGREES, degrees / 90 * RIGHT_ANGLE_MS, 0)
    # A ramp merges into its motorway without stopping.
    gives_way = (ends.priority < ends.highest_priority) & ends.has_kerb & ~ends.has_signal
    junction_ms = (turning_ms + GIVE_WAY_MS * gives_way[came]) * (ends.at_junction[came] & junctions_cost)
    u_turn_ms = np.where(ends.at_junction[came], JUNCTION_U_TURN_MS, DEAD_END_U_TURN_MS)
    return np.asarray(np.where(ends.opposite[came] == goes, u_turn_ms, np.rint(junction_ms)), np.int64)

"""What keeps a taxi from a ride."""

from collections import Counter
from enum import Enum
from typing import TypeAlias


class Obstacle(Enum):
    """Each value is the name under which a run reports it."""

    RETIRED = "retired"
    BROKEN_DOWN = "broken_down"
    OFF_DUTY = "off_duty"
    OFF_SHIFT = "off_shift"
    """Outside its shift or its roster's hours."""
    ON_BREAK = "on_break"
    SILENT = "silent"
    UNRESPONSIVE = "unresponsive"
    HAD_THE_RIDE = "had_the_ride"
    """It gave the ride back, or did not come for it, or is the taxi that the ride is to leave."""
    LACKS_FEATURES = "lacks_features"
    TOO_FEW_SEATS = "too_few_seats"
    TOO_FEW_WHEELCHAIR_PLACES = "too_few_wheelchair_places"
    TOO_FEW_LUGGAGE_PLACES = "too_few_luggage_places"
    SEATS_TAKEN = "seats_taken"
    WHEELCHAIR_PLACES_TAKEN = "wheelchair_places_taken"
    LUGGAGE_PLACES_TAKEN = "luggage_places_taken"
    PRIVATE_RIDE = "private_ride"
    """It has another party at that time, and one of the two does not share."""
    KEPT_FOR_BOOKINGS = "kept_for_bookings"
    NO_FLEET = "no_fleet"
    """This one and those below are only ever the main obstacle of a rejection, and are not counted."""
    OUT_OF_RANGE = "out_of_range"
    SHIFT_ENDS = "shift_ends"
    NO_ROOM = "no_room"
    """The taxis nearby are full, and not all for one cause."""
    TOO_LATE = "too_late"
    POLICY = "policy"

    __hash__ = object.__hash__  # Enum's own is a Python function, and these are looked up to be journalled.


ObstacleCounts: TypeAlias = tuple[tuple[Obstacle, int], ...]
"""How many taxis each obstacle held back, in the order of `Obstacle`, and without those that held back none."""


def in_order(counts: Counter[Obstacle]) -> ObstacleCounts:
    """Counts as they are kept."""
    return tuple((obstacle, counts[obstacle]) for obstacle in Obstacle if counts[obstacle])

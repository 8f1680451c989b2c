"""Which ride a simulated driver ignores, starts late, or confirms early, late, twice, wrongly or never."""

import zlib
from enum import Enum

import numpy as np

from mtshare_core.model.commands import Step
from mtshare_core.model.records import NEVER_MS
from mtshare_sim.scenario import RandomStream, Scenario

_LATE_START_MS = 30_000, 240_000
_LATE_CONFIRMATION_MS = 30_000, 300_000
_EARLY_CONFIRMATION_MS = 10_000, 120_000
_AWAY_MS = 120_000, 600_000
_SLIP_NOTICED_MS = 5_000, 60_000
_STRANGER_NOTICED_MS = 20_000, 120_000


class Ignoring(Enum):
    """What a driver does who will not make a pickup."""

    OVERLOOKS = "overlooks"
    """Neither accepts the ride nor moves."""
    STAYS = "stays"
    """Accepts it, and stays parked."""
    DRIVES_AWAY = "drives_away"
    """Accepts it, and drives somewhere else."""


class Habits:
    """Each draw depends on the seed, the taxi and the ride alone, whatever else has happened."""

    def __init__(self, scenario: Scenario) -> None:
        self._seed, self._troubles = scenario.seed, scenario.troubles
        self._places = np.flatnonzero(scenario.city.roads.stoppable)

    def ignoring(self, taxi: int, ride_id: str) -> Ignoring | None:
        """None if the driver will make the pickup."""
        drawn = self._draw(RandomStream.IGNORING, self._troubles.ignore_share, taxi, ride_id)
        return None if drawn is None else list(Ignoring)[int(drawn * len(Ignoring))]

    def errand(self, taxi: int, ride_id: str) -> int:
        """The vertex that a driver who drives away heads for."""
        drawn = self._draw(RandomStream.ERRANDS, 1, taxi, ride_id) or 0.0
        return int(self._places[int(drawn * len(self._places))])

    def start_delay_ms(self, taxi: int, ride_id: str) -> int:
        """How long a vacant taxi waits before it sets off for a new ride."""
        drawn = self._draw(RandomStream.LATE_STARTS, self._troubles.late_start_share, taxi, ride_id)
        return 0 if drawn is None else _within(_LATE_START_MS, drawn)

    def confirmation_delay_ms(self, taxi: int, ride_id: str, step: Step) -> int:
        """Of the steps that are forgotten, half are confirmed late, and half get NEVER_MS."""
        drawn = self._draw(RandomStream.FORGETTING, self._troubles.forget_share, taxi, f"{ride_id} {step.value}")
        return 0 if drawn is None else _within(_LATE_CONFIRMATION_MS, 2 * drawn) if drawn < 0.5 else NEVER_MS

    def confirmation_lead_ms(self, taxi: int, ride_id: str, step: Step) -> int:
        """How long before reaching a stop a driver confirms it; 0 for one who waits until it is done."""
        share = self._troubles.early_confirm_share
        drawn = self._draw(RandomStream.EARLY_CONFIRMATIONS, share, taxi, f"{ride_id} {step.value}")
        return 0 if drawn is None else _within(_EARLY_CONFIRMATION_MS, drawn)

    def double_tap_ms(self, taxi: int, ride_id: str, step: Step) -> int | None:
        """None for a single tap, and 0 for one that is only repeated.

        After a pickup, half of the second taps land on the drop-off. That is noticed after so long.
        """
        drawn = self._draw(RandomStream.DOUBLE_TAPS, self._troubles.double_tap_share, taxi, f"{ride_id} {step.value}")
        if drawn is None:
            return None
        return _within(_SLIP_NOTICED_MS, 2 * drawn) if drawn < 0.5 and step is Step.PICKED_UP else 0

    def stranger_ms(self, taxi: int, ride_id: str) -> int:
        """How long a stranger who gets in at a pickup goes unnoticed; 0 if the right rider does."""
        drawn = self._draw(RandomStream.WRONG_RIDERS, self._troubles.wrong_rider_share, taxi, ride_id)
        return 0 if drawn is None else _within(_STRANGER_NOTICED_MS, drawn)

    def away_ms(self, taxi: int, now_ms: int) -> int:
        """How long a driver who has been taken off call takes to look at the app."""
        return _within(_AWAY_MS, self._draw(RandomStream.RETURNS, 1, taxi, str(now_ms)) or 0.0)

    def _draw(self, stream: RandomStream, share: float, taxi: int, subject: str) -> float | None:
        """For a share of the subjects, a number from 0 to below 1; for the others, None."""
        if not share:
            return None
        drawn = np.random.default_rng([self._seed, stream, taxi, zlib.crc32(subject.encode())]).random()
        return drawn / share if drawn < share else None


def _within(limits_ms: tuple[int, int], drawn: float) -> int:
    return limits_ms[0] + int(drawn * (limits_ms[1] - limits_ms[0]))

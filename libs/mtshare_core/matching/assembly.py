"""Which policy and chores a dispatcher's settings call for."""

from mtshare_core.matching.cruising import Cruising
from mtshare_core.matching.policies import Chore, InsertionPolicy, Parts, Policy
from mtshare_core.records import Planner


def assemble(parts: Parts) -> tuple[Policy, list[Chore]]:
    chores: list[Chore] = []
    if parts.conditions.planner is Planner.PROBABILISTIC and parts.settings.cruise:
        chores.append(Cruising(parts))
    return InsertionPolicy(parts), chores

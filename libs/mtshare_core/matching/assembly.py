"""Which policy and chores a dispatcher's settings call for."""

from mtshare_core.matching.cruising import Cruising
from mtshare_core.matching.patrolling import Patrolling
from mtshare_core.matching.policies import Chore, InsertionPolicy, NearestFirstPolicy, Parts, Policy
from mtshare_core.matching.rebalancing import Rebalancing
from mtshare_core.matching.replanning import Improving, RoomMakingPolicy
from mtshare_core.records import Planner


def assemble(parts: Parts) -> tuple[Policy, list[Chore]]:
    settings, chores = parts.settings, list[Chore]()
    plus = settings.policy == "mt-share-plus"
    replans = plus and settings.replan and settings.effort > 0
    if replans:
        chores.append(Improving(parts))
    if plus and (settings.rebalance or settings.look_ahead):
        chores.append(Rebalancing(parts))
    if settings.cruise and parts.conditions.planner is Planner.PROBABILISTIC:
        chores.append(Cruising(parts))
    elif settings.cruise and plus and settings.eagerness > 0:
        chores.append(Patrolling(parts))
    inserting = NearestFirstPolicy(parts) if plus else InsertionPolicy(parts)
    return RoomMakingPolicy(parts, inserting) if replans else inserting, chores

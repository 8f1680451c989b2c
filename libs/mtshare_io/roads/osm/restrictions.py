"""Turns OpenStreetMap's restriction relations into sequences of nodes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from mtshare_io.options import TaxiAccess
from mtshare_io.roads.osm.car_profile import CAR_MODES, TAXI_MODES, Tags

_PART_TIME_KEYS = ("time", "hour_on", "day_on")
_MOST_VIA_WAYS = 100
_MOST_CHAINS = 16


class Member(NamedTuple):
    """A member of a relation."""

    role: str
    kind: str
    """The first letter of node, way or relation."""
    ref: int


class Rule(NamedTuple):
    """What a relation says to the fleet."""

    only: bool
    """Whether the turn that it names is the only one allowed, rather than forbidden."""
    part_time: bool


class Restriction(NamedTuple):
    """A rule for a taxi that has passed some nodes in a row."""

    approach: tuple[int, ...]
    """The last node but one of the `from` way, then the via node or every node of the via ways."""
    exits: frozenset[int]
    """The next node on each `to` way."""
    only: bool


def rule_for(tags: Tags, access: TaxiAccess) -> Rule | None:
    """The rule that binds the fleet, or None if the relation is no restriction, or one for other vehicles."""
    return _rule(tags, TAXI_MODES) or (_rule(tags, CAR_MODES) if access.private_hire else None)


def restrictions_of(rule: Rule, members: Sequence[Member], ways: Mapping[int, Sequence[int]]) -> list[Restriction]:
    """Empty if the relation names a way that is absent or no road, or if its members do not join end to end."""
    sources, vias, targets = (
        [ways.get(member.ref, ()) for member in members if (member.role, member.kind) == (role, "w")]
        for role in ("from", "via", "to")
    )
    if len(vias) > _MOST_VIA_WAYS or not all(vias):
        return []
    chains = [[member.ref] for member in members if (member.role, member.kind) == ("via", "n")]
    if vias:
        ends = {end for way in sources if way for end in (way[0], way[-1])}
        chains = [chain for start in sorted(ends) for chain in _joined(start, vias)]
    return [
        Restriction((before, *chain), exits, rule.only)
        for chain in chains
        if (exits := frozenset(_beside(targets, chain[-1])))
        for before in _beside(sources, chain[0])
    ]


def _rule(tags: Tags, modes: Sequence[str]) -> Rule | None:
    if tags.get("type") not in ("restriction", *(f"restriction:{mode}" for mode in modes)):
        return None
    if not {mode.strip() for mode in tags.get("except", "").split(";")}.isdisjoint(modes):
        return None
    keys = [*(f"restriction:{mode}" for mode in modes), "restriction"]
    for key in [*keys, *(f"{key}:conditional" for key in keys)]:
        if tags.get(key, "").startswith(("no_", "only_")):
            part_time = "@" in tags[key] or tags[key].endswith("_on_red") or any(k in tags for k in _PART_TIME_KEYS)
            return Rule(tags[key].startswith("only_"), part_time)
        if key in tags and key in keys[:-1]:
            # Such as restriction:taxi=none, which lifts the general rule.
            return None
    return None


def _beside(ways: Sequence[Sequence[int]], node: int) -> Iterator[int]:
    """The nodes next to an end of some ways."""
    for way in ways:
        yield from (way[inner] for end, inner in ((0, 1), (-1, -2)) if len(way) > 1 and way[end] == node)


def _joined(start: int, ways: Sequence[Sequence[int]]) -> list[list[int]]:
    """The nodes of some ways laid end to end from a node, in whatever order they are listed. A ring goes both ways."""
    chains, left = [[start]], list(ways)
    while left:
        end = chains[0][-1]
        way = next((way for way in left if end in (way[0], way[-1])), None)
        if way is None:
            return []
        directions = [nodes[1:] for nodes in (way, way[::-1]) if nodes[0] == end]
        chains = [[*chain, *nodes] for chain in chains for nodes in directions][:_MOST_CHAINS]
        left.remove(way)
    return chains

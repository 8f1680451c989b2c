"""A variant names what one run changes in a scenario: the fleet, κ, or any setting or trouble."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np

from mtshare_core.city import City
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.partitioning.settings import PartitionSettings
from mtshare_io.tables import Taxis
from mtshare_sim.experiments.resampling import resampled
from mtshare_sim.limits import MAX_RUNS
from mtshare_sim.scenario import RandomStream, Scenario, first_taxis

Value: TypeAlias = str | float | bool | None
Variant: TypeAlias = Mapping[str, Value]

_PARTITIONING = ("partitions", "transition_clusters")
_Settings = TypeVar("_Settings")


def grid(**values: Iterable[Value]) -> list[dict[str, Value]]:
    """Every combination, with the last name changing fastest."""
    choices = [list(one) for one in values.values()]
    if (count := math.prod(map(len, choices))) > MAX_RUNS:
        raise InvalidFieldError(
            "vary", f"gives {count:,} combinations, and an experiment has at most {MAX_RUNS:,} runs"
        )
    return [dict(zip(values, combination, strict=True)) for combination in itertools.product(*choices)]


def check(scenario: Scenario, variant: Variant) -> None:
    """Raise now what the variant's run would raise much later."""
    known = ["fleet", *_PARTITIONING, *_names(scenario.settings), *_names(scenario.troubles), *_names(scenario.choice)]
    if unknown := [name for name in variant if name not in known]:
        raise InvalidFieldError(unknown[0], f"cannot be varied. Choose from {', '.join(known)}.")
    partitioning(scenario.city, variant)
    vary(scenario, variant, repeat=0)


def partitioning(city: City, variant: Variant) -> PartitionSettings | None:
    """How the variant cuts the map, or None if it keeps the city's own partitions."""
    if not any(name in variant for name in _PARTITIONING):
        return None
    return _changed(PartitionSettings(**city.facts.get("partitioning", {})), variant)


def vary(scenario: Scenario, variant: Variant, repeat: int) -> Scenario:
    """All of a variant but its partitions. Repeat 0 keeps the seed, the trips and the taxis' starts."""
    seed = scenario.seed + repeat
    taxis = _restarted(scenario.taxis, seed) if repeat else scenario.taxis
    trips, resample = scenario.trips, scenario.resample and repeat > 0
    return dataclasses.replace(
        scenario,
        trips=resampled(trips, np.random.default_rng([seed, RandomStream.RESAMPLING])) if resample else trips,
        resample=resample,
        taxis=_first(taxis, variant.get("fleet", len(taxis))),
        settings=_changed(scenario.settings, variant),
        troubles=_changed(scenario.troubles, variant),
        choice=_changed(scenario.choice, variant),
        seed=seed,
    )


def _names(settings: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(settings)]


def _changed(settings: _Settings, variant: Variant) -> _Settings:
    changes = {name: variant[name] for name in _names(settings) if name in variant}
    return dataclasses.replace(settings, **changes)  # type: ignore[type-var]


def _restarted(taxis: Taxis, seed: int) -> Taxis:
    """Draw each start from the fleet's own, so that a fleet that starts at depots still does."""
    return dataclasses.replace(taxis, points=np.random.default_rng(seed).choice(taxis.points, len(taxis)))


def _first(taxis: Taxis, size: Value) -> Taxis:
    if not isinstance(size, int) or size < 1:
        raise InvalidFieldError("fleet", f"{size} is not a whole number of taxis, from 1 up")
    return first_taxis(taxis, size)

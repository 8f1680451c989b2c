"""The hash under which a run is stored. It covers all that the run depends on, and stays put as settings are added."""

import dataclasses
import hashlib
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from mtshare_core.model.local_time import LocalTime
from mtshare_core.model.policy_names import BUILT_IN, policy_source
from mtshare_core.partitioning.settings import PartitionSettings
from mtshare_core.policies.registry import definition_of
from mtshare_sim.scenario import Scenario

_RESULTS_VERSION = "0.1.0"
"""Change it when a built-in policy decides otherwise on the same inputs. Stored runs are then made again."""

# The fields that there were in release 0.1.0, in its order. A later field counts only where it is not at its default.
_FIRST_FIELDS = {
    "Scenario": "city trips taxis settings troubles seed",
    "Trips": "start ids release_ms pickup dropoff hail passengers pickup_at_ms cancel_at_ms skipped notes",
    "Taxis": "ids points seats shift_start_ms shift_end_ms skipped notes",
    "DispatchSettings": "policy seats flex min_spare_s max_wait_s max_aboard_s dwell_s routing hand_off min_cosine "
    "spare_cost range_m horizon_s rebalance replan look_ahead cruise eagerness effort freeze_s booking_lead_s "
    "no_show_s learn_pace hourly_pace silence_s max_snap_m remember_s",
    "Troubles": "gps_noise gps_fault_share dropout_share travel_noise slowdown wrong_turn_share breakdown_share "
    "cancel_share no_show_share report_s",
    "PartitionSettings": "partitions transition_clusters seed",
}


def shared_key(scenario: Scenario) -> str:
    """The hash of what all the runs of an experiment have in common: the city and the trips."""
    city, trips = scenario.city, scenario.trips
    version = city.version or _digest(city.arrays().values())
    snapped = dataclasses.replace(trips, given_pickup=None, given_dropoff=None)
    return _digest([_RESULTS_VERSION, version, *_old_fields(trips).values(), *_new_fields(snapped)])


def run_key(shared: str, varied: Scenario, partitions: PartitionSettings | None, more: Iterable[object] = ()) -> str:
    """The hash of one run. `more` holds any other inputs of its results."""
    if not any(details.features for details in varied.taxis.details or ()):  # A plate changes no result.
        varied = dataclasses.replace(varied, taxis=dataclasses.replace(varied.taxis, details=None))
    described = (
        partitions
        and f"PartitionSettings({', '.join(f'{k}={v!r}' for k, v in _old_fields(partitions).items())})".encode()
    )
    first = [
        _old_fields(varied.settings),
        _old_fields(varied.troubles),
        varied.seed,
        described,
        *_old_fields(varied.taxis).values(),
    ]
    later = [
        part
        for group in (varied, varied.settings, varied.troubles, varied.taxis, partitions)
        for part in _new_fields(group)
    ]
    if later or varied.city.roads.turns:  # Only later features look at where a rider stood before snapping.
        later += [varied.trips.given_pickup, varied.trips.given_dropoff]
    return _digest([shared, *first, *later, *_policy_code(varied.settings.policy), *_flattened(list(more))])


def _old_fields(group: Any) -> dict[str, Any]:
    return {name: getattr(group, name) for name in _FIRST_FIELDS[type(group).__name__].split()}


def _new_fields(group: Any) -> Iterator[object]:
    for field in dataclasses.fields(group) if group is not None else ():
        if field.name not in _FIRST_FIELDS[type(group).__name__].split():
            default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
            parts = list(_flattened(getattr(group, field.name)))
            if _digest(parts) != _digest(_flattened(default)):
                yield from (field.name, *parts)


def _flattened(value: Any) -> Iterator[object]:
    """A value's parts, since the `repr` of an array within it would be abridged."""
    if isinstance(value, LocalTime):  # The city and the trips' times already tell zones apart.
        return
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping | list | tuple):
        for inner in value.items() if isinstance(value, Mapping) else value:
            yield from _flattened(inner)
    else:
        yield value


def _policy_code(name: str) -> Iterator[bytes]:
    """The files of an installed policy: its whole package, or its one module and those beside it that are loaded."""
    if name in BUILT_IN:
        return
    found, source = definition_of(name), policy_source(name)
    classes = (found if isinstance(found, type) else type(found)).__mro__
    homes = {source.partition(":")[0], *(kind.__module__ for kind in classes)}
    packages = {home.partition(".")[0] for home in homes} - {"builtins", "mtshare_core"}
    yield source.encode()
    for file in sorted({file for package in packages for file in _files_of(sys.modules[package])}):
        yield file.read_bytes()


def _files_of(module: ModuleType) -> list[Path]:
    if hasattr(module, "__path__"):
        files = (file for folder in module.__path__ for file in Path(folder).rglob("*"))
        return [file for file in files if file.is_file() and file.suffix not in (".pyc", ".nbi", ".nbc")]
    own = Path(getattr(module, "__file__", None) or "")
    if own.parent.name in ("site-packages", "dist-packages") or not own.is_file():
        return [own] * own.is_file()
    loaded = (Path(getattr(other, "__file__", None) or "") for other in list(sys.modules.values()))
    return [file for file in loaded if file.parent == own.parent and file.is_file()]


def _digest(parts: Iterable[object]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        raw = part.tobytes() if isinstance(part, np.ndarray) else part
        digest.update(raw if isinstance(raw, bytes) else repr(raw).encode())
        digest.update(b"\0")
    return digest.hexdigest()[:24]

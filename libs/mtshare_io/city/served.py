"""The city that a folder serves: the one that was built there, or the one that it has been switched to since.

Switched cities lie in the subfolder `switched`, so the built city stays as it was, and a restart loses no switch.
"""

import dataclasses
import fcntl
import json
import os
import re
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Longs
from mtshare_core.model.city_version import content_of, map_of, with_times
from mtshare_core.roads.network import RoadNetwork
from mtshare_io.city.store import load_city, save_city
from mtshare_io.errors import FileError

SWITCHED = "switched"
_POINTER, _NEXT = "current.json", "next"
_FORMAT = 1
_VERSION = re.compile(r"[0-9a-f]{16}(\+[0-9a-f]{16})?")
_LEAST_OVERLAP = 0.5


class Switch(NamedTuple):
    """Where a switched city lies, and the version under which it is served."""

    folder: Path
    version: str


def last_switch(folder: Path) -> Switch | None:
    """The city that a folder was last switched to, if it has been."""
    pointer = folder / SWITCHED / _POINTER
    try:
        content = json.loads(pointer.read_bytes())
        version = content["version"] if content["format"] == _FORMAT else ""
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, KeyError, TypeError):
        version = ""
    if not (isinstance(version, str) and _VERSION.fullmatch(version)):
        raise FileError(pointer, f"this release cannot read it. Delete {pointer.parent} to serve the city as built.")
    return Switch(pointer.with_name(content_of(version)), version)


def load_served_city(folder: Path) -> City:
    """The city that services which are started on this folder run on."""
    switch = last_switch(folder)
    return dataclasses.replace(load_city(switch.folder), version=switch.version) if switch else load_city(folder)


def switch_city(folder: Path, change: Callable[[City], City]) -> str:
    """Serve from now on the city that `change` makes of the one served, and return its version."""
    load_city(folder)
    (store := folder / SWITCHED).mkdir(exist_ok=True)
    with (store / ".lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # Or one of two closures at the same time would be lost.
        old = load_served_city(folder)
        _check_same_place(folder, old, new := change(old))
        new = save_city(new, store / _NEXT)
        if not (store / new.version).exists():
            (store / _NEXT).rename(store / new.version)
        version = with_times(map_of(old.version), new.version) if _same_vertices(old, new) else new.version
        _point_to(store, version)
        for path in store.iterdir():
            if path.is_dir() and path.name not in (new.version, content_of(old.version)):
                shutil.rmtree(path)
    return version


def _point_to(store: Path, version: str) -> None:
    with (draft := store / f"{_POINTER}.new").open("w", encoding="utf-8") as file:
        json.dump({"format": _FORMAT, "version": version}, file)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(store / _POINTER)


def _same_vertices(old: City, new: City) -> bool:
    """Whether all that a journal says of vertices and partitions holds in both."""
    pairs = (old.roads.ids, new.roads.ids), (old.roads.points, new.roads.points)
    if not all(np.array_equal(*pair) for pair in (*pairs, (old.partitions.of_vertex, new.partitions.of_vertex))):
        return False
    return np.array_equal(_ways_in(old.roads), _ways_in(new.roads))


def _ways_in(roads: RoadNetwork) -> Longs:
    """With turns, a vertex is a node and the way into it, and a map that is built anew may number those otherwise."""
    return np.unique(roads.node_of[roads.source] * np.int64(len(roads)) + roads.target)


def _check_same_place(folder: Path, old: City, new: City) -> None:
    """A slip in a folder's name must not carry a fleet off to another town."""
    smaller, larger = sorted((old, new), key=lambda city: len(city.roads))
    sample = smaller.roads.points[:: len(smaller.roads) // 1000 + 1]
    if (larger.snapper.nearest_many(sample, 1000) >= 0).mean() < _LEAST_OVERLAP:
        raise FileError(folder, "the new map is of another place: most of its roads lie over 1 km from this city's.")

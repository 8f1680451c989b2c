"""A city on disk: a folder with `city.json` and one NumPy file for each array."""

import dataclasses
import hashlib
import json
import mmap
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xxhash
from numpy.typing import NDArray

from mtshare_core.city import City
from mtshare_io.errors import CityFormatError, DamagedCityError, FileError

FORMAT = 3
"""The newest format. Each adds optional parts to the one before, and a city is written in the oldest that holds it."""
MANIFEST = "city.json"
_KIND = "mtshare city"
_ARRAY_FILE = re.compile(r"\w[\w.-]*\.npy")
_PROVENANCE = ("source", "kind", "road_km", "left_out_km", "notes", "history", "turn_rules")
"""The facts that only say where a city came from, and change nothing that it does."""
_SWITCHED = "switched"
"""The subfolder in which `served_city` keeps the cities that this one was switched to."""
_FORMAT_3_ARRAYS = ("road_tags.", "gazetteer.")
_PARTS = ("roads.", "times.", "partitions.", "demand.", "walkways.", *_FORMAT_3_ARRAYS)
_PREFAULT = getattr(mmap, "MAP_POPULATE", 0)
"""Travel times are read at random, so without this most early requests would wait for a page fault."""
_FORMAT_2_ARRAYS = ("roads.turns.", "roads.streets.", "roads.segments.", "roads.updates.", "walkways.")
_FORMAT_2_FACTS = ("weekly_pace",)
_REBUILD = "Build it again with `mtshare city build`."
_CHUNK_BYTES = 2**20


class CityFile(NamedTuple):
    """One file of a city, as its manifest lists it."""

    name: str
    """Within the city's folder, which has no subfolders."""
    size: int
    checksum: str
    """XXH3, 128 bits, in hexadecimal."""


@dataclasses.dataclass(frozen=True)
class _Manifest:
    version: str
    facts: dict[str, Any]
    files: list[CityFile]


def save_city(city: City, folder: Path) -> City:
    """Write a city, wholly or not at all, and return it with its version. Only a city is ever replaced."""
    with staged_city(folder) as staging:
        files = [_save_array(staging / f"{name}.npy", array) for name, array in sorted(city.arrays().items())]
        facts = json.loads(json.dumps(city.facts))
        version = _version(facts, files)
        manifest = {"kind": _KIND, "format": _format(facts, files), "version": version, "facts": facts}
        manifest |= {"seal": _digest(version, facts, files), "files": [file._asdict() for file in files]}
        text = json.dumps(manifest, indent=2)
        (staging / MANIFEST).write_text(text + "\n", encoding="utf-8")
    return dataclasses.replace(city, facts=facts, version=version)


def load_city(folder: Path | str) -> City:
    """Check a city's files and map them into memory, read-only, so that processes share them."""
    folder = Path(folder)
    manifest = _read_manifest(folder)
    arrays = {file.name.removesuffix(".npy"): _map_array(folder, file) for file in manifest.files}
    try:
        return City.from_arrays(arrays, manifest.facts, manifest.version)
    except KeyError as error:
        raise CityFormatError(folder, f"the city lacks {error}, which this release needs. {_REBUILD}") from error


def city_files(folder: Path) -> list[CityFile]:
    """Every file of a city, the manifest last. A folder with copies of them is the same city."""
    return [*_read_manifest(folder).files, _describe(folder / MANIFEST)]


def checksum(path: Path) -> str:
    """The XXH3 hash of a file, in hexadecimal."""
    digest = xxhash.xxh3_128()
    buffer = bytearray(_CHUNK_BYTES)
    with path.open("rb", buffering=0) as file:
        while size := file.readinto(buffer):
            digest.update(memoryview(buffer)[:size])
    return digest.hexdigest()


def check_destination(folder: Path) -> None:
    """Refuse a place where saving a city would destroy anything but a city."""
    try:
        if not folder.exists():
            _check_parent(folder)
            return
        if not folder.is_dir():
            raise FileError(folder, "this is a file, and a city is a folder. Choose another place.")
        if folder.is_mount() or folder.samefile(Path.cwd()):
            raise FileError(
                folder, f"a city takes the place of its folder. Name one inside, such as {folder / 'city'}."
            )
        others = sorted({path.name for path in folder.iterdir()} - _own_files(folder))
    except OSError as error:
        raise _unwritable(folder, error) from error
    if others:
        raise FileError(
            folder, f"this folder holds {others[0]}, which is no part of a city. Move it, or choose another folder."
        )


@contextmanager
def staged_city(folder: Path) -> Iterator[Path]:
    """An empty folder to fill with a city's files. It takes the place of `folder` if the block ends well."""
    check_destination(folder)
    target = folder.resolve()
    staging = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        staging.mkdir(parents=True)
        yield staging
        for path in staging.iterdir():
            with path.open("rb+") as file:
                os.fsync(file.fileno())
        check_destination(folder)
        _put_in_place(staging, target)
    except OSError as error:
        raise _unwritable(folder, error) from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _put_in_place(staging: Path, target: Path) -> None:
    if not target.exists():
        staging.rename(target)
        return
    # A folder that is not empty cannot be renamed over. Processes that have mapped the old files keep them.
    old = target.rename(staging.with_suffix(".old"))
    try:
        staging.rename(target)
    except BaseException:
        old.rename(target)
        raise
    shutil.rmtree(old, ignore_errors=True)


def _check_parent(folder: Path) -> None:
    parent = next(path for path in folder.absolute().parents if path.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise FileError(folder, f"cannot be made in {parent}. Choose another place.")


def _own_files(folder: Path) -> set[str]:
    """What a rebuild may delete. Damage must not stand in its way, so the manifest need not be readable."""
    manifest = folder / MANIFEST
    ours = manifest.is_file() and _KIND.encode() in manifest.read_bytes()
    if not ours and not (folder / "roads.travel_ms.npy").is_file():
        return set()
    arrays = (path.name for path in folder.glob("*.npy") if path.is_file())
    switched = [_SWITCHED] if any((folder / _SWITCHED / name).is_file() for name in ("current.json", ".lock")) else []
    return {MANIFEST, ".DS_Store", *switched, *(name for name in arrays if name.startswith(_PARTS))}


def _unwritable(folder: Path, error: OSError) -> FileError:
    return FileError(folder, f"the city cannot be written: {error.strerror or error}. Choose another place.")


def _save_array(path: Path, array: NDArray[Any]) -> CityFile:
    np.save(path, np.asarray(array, order="C"), allow_pickle=False)
    return _describe(path)


def _describe(path: Path) -> CityFile:
    return CityFile(path.name, path.stat().st_size, checksum(path))


def _version(facts: dict[str, Any], files: list[CityFile]) -> str:
    """The same map gives the same version, whatever its files were called and however untidy they were."""
    binding = {name: fact for name, fact in facts.items() if name not in _PROVENANCE}
    return _digest(_format(facts, files), binding, files)


def _format(facts: dict[str, Any], files: list[CityFile]) -> int:
    """The oldest format that holds a city, so that a map which needs nothing new keeps its version."""
    if any(file.name.startswith(_FORMAT_3_ARRAYS) for file in files):
        return 3
    new = any(file.name.startswith(_FORMAT_2_ARRAYS) for file in files) or facts.keys() & _FORMAT_2_FACTS
    return 2 if new else 1


def _digest(*content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def _read_manifest(folder: Path) -> _Manifest:
    try:
        content = json.loads((folder / MANIFEST).read_bytes())
        _check_format(folder, content["format"])
        manifest = _Manifest(content["version"], content["facts"], [CityFile(**file) for file in content["files"]])
        sealed = content["seal"] == _digest(manifest.version, manifest.facts, manifest.files)
        well_named = all(_ARRAY_FILE.fullmatch(file.name) for file in manifest.files)
    except (FileNotFoundError, NotADirectoryError) as error:
        raise _no_manifest(folder) from error
    except OSError as error:
        raise FileError(folder, f"the city cannot be read: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise _damaged(folder, f"{MANIFEST} cannot be understood") from error
    if not (sealed and well_named):
        raise _damaged(folder, f"{MANIFEST} has been changed")
    return manifest


def _check_format(folder: Path, found: int) -> None:
    if found > FORMAT:
        raise CityFormatError(
            folder,
            f"the city is in a newer format ({found}) than this release reads ({FORMAT}). "
            "Upgrade mtshare, or build the city again.",
        )
    if found < 1:
        raise CityFormatError(folder, f"the city is in an unknown format ({found}). {_REBUILD}")


def _no_manifest(folder: Path) -> FileError:
    if folder.is_dir() and _own_files(folder):
        return _damaged(folder, f"{MANIFEST} is missing")
    if folder.exists():
        return FileError(folder, f"this is not a built city. Build one with `mtshare city build {folder} --out CITY`.")
    return FileError(folder, f"no such city. Build it with `mtshare city build ROADS --out {folder}`.")


def _damaged(folder: Path, cause: str) -> DamagedCityError:
    return DamagedCityError(folder, f"the city is damaged: {cause}. {_REBUILD}")


def _map_array(folder: Path, file: CityFile) -> NDArray[Any]:
    path = folder / file.name
    try:
        if _describe(path) != file:
            raise _damaged(folder, f"{file.name} does not match its checksum")
        with path.open("rb") as stream:
            np.lib.format.read_magic(stream)
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
            flags = mmap.MAP_SHARED | (_PREFAULT if file.name.startswith("times.") else 0)
            memory = mmap.mmap(stream.fileno(), 0, flags, mmap.PROT_READ)
            return np.frombuffer(memory, dtype, offset=stream.tell()).reshape(shape)
    except FileNotFoundError as error:
        raise _damaged(folder, f"{file.name} is missing") from error
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror}.") from error
    except ValueError as error:
        raise _damaged(folder, f"{file.name} is not an array") from error

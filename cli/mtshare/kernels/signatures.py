"""The argument types with which each kernel is called. `make kernels` writes signatures.json from Numba's cache."""

import functools
import json
import pkgutil
from pathlib import Path
from typing import Any, NamedTuple

import numba

LIST = Path(__file__).with_name("signatures.json")


class Listed(NamedTuple):
    """One kernel of the list."""

    size: int
    """Of its compiled forms, in rough kilobytes. The time that they take to compile goes with that."""
    signatures: list[str]
    """Each is the names of its arguments' types, with spaces between them."""


def listed_kernels() -> dict[str, Listed]:
    """By module and name."""
    return {name: Listed(size, signatures) for name, (size, *signatures) in _document()["kernels"].items()}


def listed_modules() -> list[str]:
    """Those that have a kernel."""
    return sorted({name.rpartition(".")[0] for name in _document()["kernels"]})


@functools.cache
def type_named(name: str) -> Any:
    """A number such as `int32`, a record or a named tuple of the list, or an array such as `int32/2C/readonly`."""
    element, *array = name.split("/")
    if array:
        dimensions, layout, flags = array[0][:-1], array[0][-1], array[1:]
        return numba.types.Array(
            type_named(element), int(dimensions), layout, readonly="readonly" in flags, aligned="packed" not in flags
        )
    if name not in _document()["types"]:
        return getattr(numba.types, name)
    source, *members = _document()["types"][name].split()
    found = pkgutil.resolve_name(source)
    return (
        numba.types.BaseTuple.from_types(list(map(type_named, members)), found) if members else numba.from_dtype(found)
    )


@functools.cache
def _document() -> Any:
    return json.loads(LIST.read_text())

"""Write the list of kernels to compile ahead, from those in Numba's cache. Run the tests first, which fill that."""

import argparse
import importlib
import json
import pickle
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np

from mtshare.kernels.signatures import LIST, listed_kernels, type_named
from mtshare_core.compiled import KERNELS

_LIBS = Path(__file__).parents[1] / "libs"


class _Names:
    """Gives each of Numba's types the name that `type_named` reads."""

    def __init__(self) -> None:
        self.definitions: dict[str, str] = {}
        modules = [(name, module) for name, module in sorted(sys.modules.items()) if name.startswith("mtshare")]
        modules.sort(key=lambda pair: pair[0] != "mtshare_core.model.records")
        self._records = {
            numba.from_dtype(value): f"{name}:{key}"
            for name, module in reversed(modules)
            for key, value in vars(module).items()
            if isinstance(value, np.dtype) and value.names
        }

    def of(self, kind: Any) -> str:
        if isinstance(kind, numba.types.Array):
            flags = "/readonly" * (not kind.mutable) + "/packed" * (not kind.aligned)
            return f"{self.of(kind.dtype)}/{kind.ndim}{kind.layout}{flags}"
        if isinstance(kind, numba.types.Record):
            return self._defined(self._records[kind])
        if isinstance(kind, numba.types.BaseNamedTuple):
            source = f"{kind.instance_class.__module__}:{kind.instance_class.__name__}"
            return self._defined(" ".join([source, *map(self.of, kind.types)]))
        return "boolean" if kind == numba.boolean else str(kind)

    def _defined(self, definition: str) -> str:
        """Types that have the same name are numbered."""
        base = definition.split()[0].partition(":")[2]
        names = (base + (f"-{number}" if number > 1 else "") for number in range(1, len(self.definitions) + 2))
        return next(name for name in names if self.definitions.setdefault(name, definition) == definition)


def main() -> None:
    """With --check, exit with 1 if the list lacks a kernel or a signature, which users would then wait for."""
    parser = argparse.ArgumentParser(prog="python -m tools.kernels", description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing, and fail if the list lacks something")
    only_checks = parser.parse_args().check
    for path in sorted(_LIBS.rglob("*.py")):
        if re.search(r"^@\w*kernel$", path.read_text(), re.MULTILINE):
            importlib.import_module(".".join(path.relative_to(_LIBS).with_suffix("").parts))
    cached = {name: dict(_cached(kernel)) for name, kernel in sorted(KERNELS.items())}
    if not only_checks:
        _write(cached)
    elif unlisted := [name for name, found in cached.items() if not found or found.keys() - _listed(name)]:
        sys.exit(f"Not compiled ahead. Call each in a test, and run `make kernels`: {' '.join(unlisted)}")


def _cached(kernel: Any) -> Iterator[tuple[tuple[Any, ...], int]]:
    """Each signature in the index that Numba keeps of a kernel, with the size of its compiled form."""
    function = kernel.py_func
    name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}-{function.__code__.co_firstlineno}.*.nbi"
    for index in Path(kernel.stats.cache_path).glob(name):
        with index.open("rb") as file:
            _, (_, overloads) = pickle.load(file), pickle.load(file)
        yield from ((key[0], index.with_name(data).stat().st_size) for key, data in overloads.items())


def _listed(name: str) -> set[tuple[Any, ...]]:
    listed = listed_kernels().get(name)
    return {tuple(map(type_named, signature.split())) for signature in listed.signatures} if listed else set()


def _write(cached: dict[str, dict[tuple[Any, ...], int]]) -> None:
    """A size has one significant digit, so that the list seldom changes."""
    names, kernels = _Names(), {}
    for name, found in cached.items():
        signatures = [" ".join(map(names.of, signature)) for signature in sorted(found, key=str)]
        kernels[name] = [int(float(f"{sum(found.values()) / 1000:.1g}")), *signatures]
    sections: dict[str, dict[str, Any]] = {"types": dict(sorted(names.definitions.items())), "kernels": kernels}
    lines = {
        title: ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in section.items())
        for title, section in sections.items()
    }
    LIST.write_text("{\n" + ",\n".join(f' "{title}": {{\n{text}\n }}' for title, text in lines.items()) + "\n}\n")


if __name__ == "__main__":
    main()

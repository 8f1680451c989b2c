"""Two files in Numba's cache say that it is complete: one for the code, and one for the processor."""

import importlib.util
import sys
from pathlib import Path
from typing import NamedTuple, Self

import numba
import xxhash
from llvmlite import binding

from mtshare.kernels.signatures import listed_modules
from mtshare_core.compiled import KERNELS
from mtshare_core.roads import heap

_SHARED_MODULES = "mtshare_core.compiled", "mtshare_core.intrinsics", "mtshare_core.model.records"


class Stamps(NamedTuple):
    """Numba keeps a kernel even when one that it calls, in another file, has changed. So the code has one stamp."""

    code: Path
    processor: Path

    @classmethod
    def of_cache(cls) -> Self | None:
        """None if there is nothing to compile, or no cache to keep it in."""
        kernel = KERNELS.get(f"{heap.__name__}.{heap.pop.__name__}")
        if kernel is None or not (folder := kernel.stats.cache_path):
            return None
        stamps = cls(Path(folder, f"code-{_code()}.stamp"), Path(folder, f"processor-{_processor()}.stamp"))
        return None if all(map(Path.exists, stamps)) else stamps


def _code() -> str:
    digest = xxhash.xxh3_64()
    for module in *_SHARED_MODULES, *listed_modules():
        package, *names = module.split(".")
        spec = importlib.util.find_spec(package)  # That of the module itself would import every package on its way.
        path = Path(str(spec and spec.origin)).parent.joinpath(*names).with_suffix(".py")
        digest.update(path.read_bytes() if path.exists() else b"")
    return digest.hexdigest()


def _processor() -> str:
    name, features = (getattr(numba.config, setting) for setting in ("CPU_NAME", "CPU_FEATURES"))
    name = name or binding.get_host_cpu_name()
    features = binding.get_host_cpu_features().flatten() if features is None else features
    return xxhash.xxh3_64_hexdigest(f"{name} {features} {numba.__version__} {sys.version_info[:2]}".encode())

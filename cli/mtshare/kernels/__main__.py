"""Compile the listed kernels on all cores, each after those that it calls, so that none is compiled twice."""

import contextlib
import fcntl
import functools
import importlib
import sys
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any

import joblib
from numba.core.errors import NumbaError

from mtshare.kernels.signatures import Listed, listed_kernels, listed_modules, type_named
from mtshare.kernels.stamps import Stamps
from mtshare.terminal.progress import progress_bars
from mtshare_core.compiled import KERNELS

_MOST_WORKERS = 8
_ESTIMATE_FROM_SHARE = 0.15


def main() -> None:
    """Of several processes that start at once, one compiles and the others wait."""
    if (stamps := Stamps.of_cache()) is None:
        return
    with stamps.code.with_name("compiling.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if Stamps.of_cache():
            kernels = _imported_kernels()
            if not stamps.code.exists():
                _empty_cache()
                stamps.code.touch()
            _show(_compile_all(kernels, workers := min(joblib.cpu_count(), _MOST_WORKERS)), workers)
            stamps.processor.touch()


def _imported_kernels() -> dict[str, Listed]:
    """A kernel that has been renamed, or whose types have changed, is left to be compiled when it is first called."""
    for module in listed_modules():
        try:
            importlib.import_module(module)
        except ModuleNotFoundError as missing:
            if not f"{module}.".startswith(f"{missing.name}."):  # It exists, and cannot import what it needs.
                raise
    return {name: listed for name, listed in listed_kernels().items() if name in KERNELS}


def _empty_cache() -> None:
    for folder in {kernel.stats.cache_path for kernel in KERNELS.values()}:
        for path in Path(folder).iterdir():
            if path.suffix in (".nbi", ".nbc", ".stamp"):
                path.unlink()


def _compile_all(kernels: Mapping[str, Listed], workers: int) -> Iterator[float]:
    """Yield the share that is done. Those at the start of the longest chain of callers go first."""
    callees = {name: _callees(KERNELS[name].py_func) & kernels.keys() - {name} for name in kernels}

    @functools.cache
    def chain_size(name: str) -> int:
        return kernels[name].size + max((chain_size(other) for other in kernels if name in callees[other]), default=0)

    order, ready, running = TopologicalSorter(callees), list[str](), dict[Future[None], str]()
    done_size, all_size = 0, sum(listed.size for listed in kernels.values())
    order.prepare()
    with ProcessPoolExecutor(workers) as pool:
        while order.is_active():
            ready = sorted([*ready, *order.get_ready()], key=chain_size)
            while ready and len(running) < workers:
                name = ready.pop()
                running[pool.submit(_compile, name, kernels[name].signatures)] = name
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                future.result()
                order.done(name := running.pop(future))
                done_size += kernels[name].size
            yield done_size / all_size


def _callees(function: Any) -> set[str]:
    named = (getattr(function.__globals__.get(name), "py_func", None) for name in function.__code__.co_names)
    return {f"{callee.__module__}.{callee.__name__}" for callee in named if callee}


def _compile(name: str, signatures: list[str]) -> None:
    importlib.import_module(name.rpartition(".")[0])
    for signature in signatures:
        with contextlib.suppress(NumbaError, AttributeError, ImportError, TypeError):
            KERNELS[name].compile(tuple(map(type_named, signature.split())))


def _show(shares: Iterator[float], workers: int) -> None:
    """Where there is no bar, one line gives the estimate."""
    print(f"Compiling for this machine, on {workers} of its cores. This is done once.", file=sys.stderr)
    began, has_estimate = time.monotonic(), sys.stderr.isatty()
    with progress_bars(estimate=True) as progress:
        for share in shares:
            progress("Compiling", share)
            if not has_estimate and share >= _ESTIMATE_FROM_SHARE:
                has_estimate = True
                print(f"About {(time.monotonic() - began) * (1 / share - 1):.0f} s are left.", file=sys.stderr)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)

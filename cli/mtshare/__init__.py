"""The mtshare command and the public Python API."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mtshare_api.client import Client, ride_request
    from mtshare_core.errors import MtShareError

__all__ = ["Client", "MtShareError", "ride_request"]

_HOMES = {"Client": "mtshare_api.client", "ride_request": "mtshare_api.client", "MtShareError": "mtshare_core.errors"}


def __getattr__(name: str) -> object:
    """Import on first use, so that `mtshare --help` need not load gRPC and Numba."""
    if name not in _HOMES:
        raise AttributeError(f"module 'mtshare' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)

"""The two ways in which a function is compiled, and the array types that kernels pass around."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int32]
Longs: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[Any]
"""An array of one of the structured types in `records`."""
Record: TypeAlias = Any
"""One element of such an array. Kernels read its fields as attributes, plain Python by key."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a function that allocates nothing, and that returns no array.

    Such a function needs no reference counts, which would otherwise cost two atomic operations for each array in
    each call between kernels, and much of the compile time.
    """
    return _compile(function, counts_references=False)


def allocating_kernel(function: _Function) -> _Function:
    """Compile a function that makes or returns arrays."""
    return _compile(function, counts_references=True)


def _compile(function: _Function, counts_references: bool) -> _Function:
    compiled = numba.njit(cache=True, nogil=True, _nrt=counts_references, no_cfunc_wrapper=True)(function)
    template = compiled.get_call_template

    # Numba would compile a callee anew for each constant and each width of integer that a caller passes.
    def widened(arguments: Any, keywords: Any) -> Any:
        plain = (numba.types.unliteral(argument) for argument in arguments)
        return template(tuple(numba.int64 if isinstance(a, numba.types.Integer) else a for a in plain), keywords)

    compiled.get_call_template = widened
    return cast(_Function, compiled)

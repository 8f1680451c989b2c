"""The ways in which a function is compiled, and the array types that kernels pass around.

Kernels are compiled with a few patches of Numba's internals, for speed; where those do not apply, with plain
`cache=True`. Under `NUMBA_DISABLE_JIT=1` they run as Python, and can be stepped through.
"""

import contextlib
import functools
import types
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
KERNELS: dict[str, Any] = {}
"""Numba's dispatcher of each kernel that has been imported, by its module and name."""
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}


def kernel(function: _Function) -> _Function:
    """Compile a function that allocates nothing, and that returns no array.

    Such a function needs no reference counts, which would otherwise cost two atomic operations for each array in
    each call between kernels, and much of the compile time.
    """
    return _compile(function, counts_references=False)


def inlined_kernel(function: _Function) -> _Function:
    """A kernel that is copied into its callers. A call would spend longer on passing its arrays than on its work."""
    return _compile(function, counts_references=False, inlined=True)


def entry_kernel(function: _Function) -> _Function:
    """A kernel that only Python calls, for every request, and always with contiguous arrays of the same types.

    Numba takes ten times as long to work out the types of the arguments as to make the call. Here it does so once.
    It keeps the interpreter's lock: it runs for microseconds, and a busy thread would keep the lock for milliseconds.
    """
    compiled: Any = _compile(function, counts_references=False, keeps_lock=True)
    if not isinstance(getattr(compiled, "_cache", None), _QUICK_CACHE or ()):
        return cast(_Function, compiled)

    def first_call(*arguments: Any) -> Any:
        pairs = zip(function.__annotations__.values(), arguments, strict=False)
        entry = compiled.compile(tuple(_SCALARS.get(hint) or numba.typeof(value) for hint, value in pairs))
        # From now on no Python function stands between the caller and the kernel.
        call.__setstate__((entry, (), None, call.__dict__))
        return entry(*arguments)

    call: Any = functools.update_wrapper(functools.partial(first_call), function)
    return cast(_Function, call)


def allocating_kernel(function: _Function) -> _Function:
    """Compile a function that makes or returns arrays."""
    return _compile(function, counts_references=True)


def _compile(
    function: _Function, counts_references: bool, inlined: bool = False, keeps_lock: bool = False
) -> _Function:
    if numba.config.DISABLE_JIT:
        return cast(_Function, _interpreted(function))
    compiled = _cached(function, counts_references, inlined, keeps_lock)
    KERNELS[f"{function.__module__}.{function.__name__}"] = compiled
    return compiled


def _cached(function: _Function, counts_references: bool, inlined: bool, keeps_lock: bool) -> _Function:
    options = {"nogil": not keeps_lock, "error_model": "numpy"}
    if _QUICK_CACHE is not None:
        with contextlib.suppress(AttributeError, TypeError, RuntimeError):
            internal = {"_nrt": counts_references, "forceinline": inlined, "no_cfunc_wrapper": True}
            return cast(_Function, _patched(numba.njit(**options, **internal)(function), _QUICK_CACHE(function)))
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder for the cache can be written to.
        return cast(_Function, numba.njit(**options)(function))


def _patched(compiled: Any, cache: Any) -> Any:
    """Raises `AttributeError` if Numba no longer has what is replaced."""
    template, _ = compiled.get_call_template, compiled._cache

    # Numba would compile a callee anew for each constant and each width of integer that a caller passes.
    def widened(arguments: Any, keywords: Any) -> Any:
        plain = (numba.types.unliteral(argument) for argument in arguments)
        return template(tuple(numba.int64 if isinstance(a, numba.types.Integer) else a for a in plain), keywords)

    compiled._cache, compiled.get_call_template = cache, widened
    return compiled


def _quick_cache_class() -> Any:
    """None if this Numba lacks any of the internals that the patches use."""
    try:
        from numba.core.caching import FunctionCache
        from numba.core.cpu import CPUTargetOptions
        from numba.core.runtime import rtsys
    except ImportError:
        return None
    needed = {
        CPUTargetOptions: ("_nrt", "forceinline", "no_cfunc_wrapper"),
        FunctionCache: ("load_overload", "_load_overload"),
        rtsys: ("initialize",),
    }
    if not all(hasattr(owner, name) for owner, names in needed.items() for name in names):
        return None

    class QuickCache(FunctionCache):  # type: ignore[misc]
        """As `cache=True`, except that loading a kernel does not import the whole compiler, and SciPy with it."""

        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                rtsys.initialize(context)
                return self._load_overload(signature, context)
            except Exception:
                return super().load_overload(signature, context)

    return QuickCache


def _interpreted(function: Any) -> Any:
    """A kernel as Python with Numba's rules: fields are attributes, and integers have 64 bits and wrap around."""
    body: Any = types.FunctionType(function.__code__, _KernelGlobals(function.__globals__), None, function.__defaults__)

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return _to_python(body(*map(_to_kernel, arguments), **{k: _to_kernel(v) for k, v in keywords.items()}))

    call.kernel_body = body  # type: ignore[attr-defined]
    return call


class _KernelGlobals(dict[str, Any]):
    """A module's names as its interpreted kernels see them. They call each other without converting again."""

    def __init__(self, module: dict[str, Any]) -> None:
        super().__init__(__name__=module["__name__"], int=np.int64)
        self._module = module

    def __missing__(self, name: str) -> Any:
        value = self._module[name]
        self[name] = _KernelNumPy() if value is np else getattr(value, "kernel_body", None) or _to_kernel(value)
        return self[name]


class _KernelNumPy:
    """NumPy, whose results are converted as a kernel's arguments are."""

    def __getattr__(self, name: str) -> Any:
        member = getattr(np, name)
        if not callable(member) or isinstance(member, types.ModuleType):
            return member
        is_integer = isinstance(member, type) and issubclass(member, np.integer)

        def call(*arguments: Any, **keywords: Any) -> Any:
            return _to_kernel(np.array(*arguments).astype(member)[()] if is_integer else member(*arguments, **keywords))

        if isinstance(member, type) and issubclass(member, np.generic):
            call.dtype = np.dtype(member)  # type: ignore[attr-defined]  # So that it can still name an array's type.
        return call


class _KernelArray(np.ndarray[Any, Any]):
    """Reads widen integers to 64 bits, and writes cut them to the array's width."""

    def __getitem__(self, index: Any) -> Any:
        return _to_kernel(super().__getitem__(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        _store(super().__setitem__, index, value.fields if isinstance(value, _KernelRecord) else value)

    def __getattr__(self, name: str) -> Any:
        if name not in (self.dtype.names or ()):
            raise AttributeError(name)
        return self[name]

    def __iter__(self) -> Any:
        return (self[index] for index in range(len(self)))


class _KernelRecord:
    """An element of a structured array, whose fields are attributes."""

    def __init__(self, record: np.void) -> None:
        self.__dict__["fields"] = record

    def __getattr__(self, name: str) -> Any:
        if name not in self.fields.dtype.names:
            raise AttributeError(name)
        return _to_kernel(self.fields[name])

    def __setattr__(self, name: str, value: Any) -> None:
        _store(self.fields.__setitem__, name, value)

    def __repr__(self) -> str:
        return repr(dict(zip(self.fields.dtype.names, self.fields.item(), strict=True)))

    __getitem__, __setitem__ = __getattr__, __setattr__


def _store(setter: Callable[[Any, Any], None], key: Any, value: Any) -> None:
    try:
        setter(key, value)
    except OverflowError:
        setter(key, np.array(value))  # An array is cast as in C, where a number would be refused.


def _to_kernel(value: Any) -> Any:
    kind = type(value)
    if kind in (np.int64, np.uint64, _KernelArray):
        return value
    if kind is int or isinstance(value, np.integer):
        return np.int64(value) if value < 2**63 else np.uint64(value)
    if isinstance(value, np.ndarray):
        return value.view(_KernelArray)
    return _KernelRecord(value) if isinstance(value, np.void) else _each(_to_kernel, value)


def _to_python(value: Any) -> Any:
    if isinstance(value, _KernelArray):
        return value.view(np.ndarray)
    if isinstance(value, _KernelRecord):
        return value.fields
    return value.item() if isinstance(value, np.generic) else _each(_to_python, value)


def _each(convert: Callable[[Any], Any], value: Any) -> Any:
    """Convert the members of a tuple, and leave anything else as it is."""
    if not isinstance(value, tuple):
        return value
    return getattr(value, "_make", tuple)(map(convert, value))


_QUICK_CACHE = _quick_cache_class()

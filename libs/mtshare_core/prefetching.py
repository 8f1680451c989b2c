"""A hint to the processor, for kernels that hop about in arrays larger than its caches."""

from typing import Any

import numba

_READ, _KEEP_NEAR, _DATA = 0, 3, 1
_CACHE_LINE = 64


def _intrinsic() -> Any:
    from llvmlite import ir
    from numba.core.cgutils import int32_t, voidptr_t
    from numba.extending import intrinsic

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], signature.args[1], numba.intp)
        address = builder.bitcast(builder.gep(data, [offset]), voidptr_t)
        hints = [int32_t(hint) for hint in (_READ, _KEEP_NEAR, _DATA)]
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(hint.type for hint in hints)])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        size = context.get_abi_sizeof(context.get_data_type(signature.args[0].dtype))
        for byte in (*range(0, size, _CACHE_LINE), size - 1):
            builder.call(hint, [builder.gep(address, [int32_t(byte)]), *hints])

    def typed(typing: Any, array: Any, index: Any) -> Any:
        return numba.void(array, index), generate

    return intrinsic(typed)


def _no_hint(array: Any, index: Any) -> None:
    """Where kernels are interpreted, or Numba has moved what the hint is built from."""


def _best_available() -> Any:
    try:
        return _no_hint if numba.config.DISABLE_JIT else _intrinsic()
    except ImportError:
        return numba.njit(_no_hint)


prefetch = _best_available()
"""`prefetch(array, index)` starts loading all of that element. The index is flat, and may be out of range."""

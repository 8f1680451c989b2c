"""Two things that kernels ask of the processor and that Numba has no word for. Each has a plain twin."""

from collections.abc import Callable
from typing import Any

import numba

BOUND_COLUMNS = 16
_READ, _KEEP_NEAR, _DATA = 0, 3, 1
_CACHE_LINE = 64


def _prefetch_instruction() -> Any:
    from llvmlite import ir
    from numba.core.cgutils import int32_t, voidptr_t
    from numba.extending import intrinsic

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature.args, arguments, 1), voidptr_t)
        hints = [int32_t(hint) for hint in (_READ, _KEEP_NEAR, _DATA)]
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(hint.type for hint in hints)])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        size = context.get_abi_sizeof(context.get_data_type(signature.args[0].dtype))
        for byte in (*range(0, size, _CACHE_LINE), size - 1) if size > 8 else (0,):
            builder.call(hint, [builder.gep(address, [int32_t(byte)]), *hints])

    def typed(typing: Any, array: Any, index: Any) -> Any:
        return numba.void(array, index), generate

    return intrinsic(typed)


def _no_prefetch(array: Any, index: Any) -> None:
    pass


def _vector_difference() -> Any:
    """Numba unrolls a loop of 16 steps into scalar instructions, which take several times as long."""
    from llvmlite import ir
    from numba.core.cgutils import get_or_insert_function, int32_t
    from numba.extending import intrinsic

    row_type = ir.VectorType(int32_t, BOUND_COLUMNS)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = (_address(context, builder, signature.args[n:], arguments[n:], BOUND_COLUMNS) for n in (0, 2))
        rows = [builder.load(builder.bitcast(address, row_type.as_pointer()), align=4) for address in addresses]
        name = f"llvm.vector.reduce.smax.v{BOUND_COLUMNS}i32"
        reduce = get_or_insert_function(builder.module, ir.FunctionType(int32_t, [row_type]), name)
        most, zero = builder.call(reduce, [builder.sub(*rows)]), int32_t(0)
        return builder.sext(builder.select(builder.icmp_signed(">", most, zero), most, zero), ir.IntType(64))

    def typed(typing: Any, first: Any, first_row: Any, second: Any, second_row: Any) -> Any:
        fitting = all((table.dtype, table.ndim, table.layout) == (numba.int32, 2, "C") for table in (first, second))
        return (numba.int64(first, first_row, second, second_row), generate) if fitting else None

    return intrinsic(typed)


def _looped_difference(first: Any, first_row: Any, second: Any, second_row: Any) -> Any:
    most = 0
    for column in range(BOUND_COLUMNS):
        most = max(most, int(first[first_row, column]) - int(second[second_row, column]))
    return most


def _address(context: Any, builder: Any, types: Any, values: Any, stride: int) -> Any:
    """Of an element of the array that is the first value, at `stride` times the second."""
    index = context.cast(builder, values[1], types[1], numba.intp)
    return builder.gep(
        context.make_array(types[0])(context, builder, values[0]).data, [builder.mul(index, index.type(stride))]
    )


def _best_available(build: Callable[[], Any], plain: Callable[..., Any]) -> Any:
    """The plain twin serves where kernels are interpreted, or Numba has moved what the other is built from."""
    try:
        return plain if numba.config.DISABLE_JIT else build()
    except ImportError:
        return numba.njit(plain)


prefetch = _best_available(_prefetch_instruction, _no_prefetch)
"""`prefetch(array, index)` starts loading all of that element. The index is flat, and may be out of range."""
greatest_difference = _best_available(_vector_difference, _looped_difference)
"""`greatest_difference(first, row, second, row)` of two rows of `BOUND_COLUMNS` 32-bit integers, and at least 0."""

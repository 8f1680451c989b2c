"""Room in a flat array for each taxi's stops, or its points. Nothing is ever moved, so no request waits for that."""

from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Ints, inlined_kernel

_SMALLEST = 4
_NONE = -1
_START, _SIZE_CLASS = range(2)
_SIZE_CLASSES = 28


class Blocks(NamedTuple):
    """Each taxi has one block. One of size class k holds `_SMALLEST * 2**k` records, and is used again once free."""

    of_taxi: Ints
    """(taxis, 2) Its start and size class, which is `_NONE` before the taxi has had a plan."""
    first_free: Ints
    """By size class, the start of a free block."""
    next_free: Ints
    """By a free block's start over `_SMALLEST`, the start of the next of its class."""
    end: Ints
    """(1) Of all the blocks."""


def no_blocks() -> Blocks:
    """Blocks for no taxis and no records."""
    first_free = np.full(_SIZE_CLASSES, _NONE, np.int32)
    return Blocks(np.empty((0, 2), np.int32), first_free, np.empty(0, np.int32), np.zeros(1, np.int32))


def enlarged(blocks: Blocks, taxis: int, records: int) -> Blocks:
    """The same blocks, for at least as many taxis as before and in an array that is no shorter."""
    of_taxi, next_free = np.full((taxis, 2), _NONE, np.int32), np.empty(records // _SMALLEST + 1, np.int32)
    used = blocks.end.item() // _SMALLEST
    of_taxi[: len(blocks.of_taxi)], next_free[:used] = blocks.of_taxi, blocks.next_free[:used]
    return blocks._replace(of_taxi=of_taxi, next_free=next_free)


@inlined_kernel
def has_room(blocks: Blocks, size: int, records: int) -> bool:
    """Whether an array of so many records is sure to have a block for this many more."""
    return bool(blocks.end[0] + 2 * size + _SMALLEST <= records)


@inlined_kernel
def exchange(blocks: Blocks, taxi: int, size: int) -> int:
    """Give up a taxi's block for one that holds this many records, and return its start."""
    size_class, own = 0, blocks.of_taxi[taxi]
    while _SMALLEST << size_class < size:
        size_class += 1
    if own[_SIZE_CLASS] != _NONE:
        blocks.next_free[own[_START] // _SMALLEST] = blocks.first_free[own[_SIZE_CLASS]]
        blocks.first_free[own[_SIZE_CLASS]] = own[_START]
    start = blocks.first_free[size_class]
    if start == _NONE:
        start = blocks.end[0]
        blocks.end[0] += _SMALLEST << size_class
    else:
        blocks.first_free[size_class] = blocks.next_free[start // _SMALLEST]
    own[_START], own[_SIZE_CLASS] = start, size_class
    return int(start)

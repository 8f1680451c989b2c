"""A binary min-heap of 64-bit keys in a plain array. The caller keeps its size and sees that it has room."""

from mtshare_core.compiled import Longs, kernel

ITEM_BITS = 24
"""A key is usually `(priority << ITEM_BITS) | item`, so that ties go to the lower item."""
ITEM_MASK = (1 << ITEM_BITS) - 1


@kernel
def push(heap: Longs, size: int, key: int) -> int:
    """Add a key, and return the new size."""
    slot = size
    while slot > 0 and heap[(slot - 1) >> 1] > key:
        heap[slot] = heap[(slot - 1) >> 1]
        slot = (slot - 1) >> 1
    heap[slot] = key
    return size + 1


@kernel
def pop(heap: Longs, size: int) -> int:
    """Remove the least key, `heap[0]`, and return the new size."""
    size -= 1
    key = heap[size]
    slot = 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        if child + 1 < size and heap[child + 1] < heap[child]:
            child += 1
        if heap[child] >= key:
            break
        heap[slot] = heap[child]
        slot = child
    heap[slot] = key
    return size

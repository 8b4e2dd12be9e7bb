"""A binary min-heap of (key, item) in two arrays, for kernels. The caller keeps the size."""

from swarm_core.arrays import Floats, Ints
from swarm_core.kernel import lean_kernel


@lean_kernel
def push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    """Gives the new size."""
    place = size
    while place > 0 and keys[(place - 1) >> 1] > key:
        parent = (place - 1) >> 1
        keys[place], items[place], place = keys[parent], items[parent], parent
    keys[place], items[place] = key, item
    return size + 1


@lean_kernel
def drop_first(keys: Floats, items: Ints, size: int) -> int:
    """Remove the least entry, which is at index 0. Gives the new size."""
    size -= 1
    key, item, place = keys[size], items[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= key:
            break
        keys[place], items[place], place = keys[child], items[child], child
    keys[place], items[place] = key, item
    return size

"""A binary heap for kernels: the first `size` rows (key, item) of a float table, with the least key in row 0."""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel


@kernel
def push(heap: Array, size: int, key: float, item: int) -> int:
    """Add an item, for which the table must have room, and return the new size."""
    hole = size
    while hole and heap[np.uint64((hole - 1) >> 1), 0] > key:
        here, parent = np.uint64(hole), np.uint64((hole - 1) >> 1)
        heap[here, 0], heap[here, 1], hole = heap[parent, 0], heap[parent, 1], (hole - 1) >> 1
    heap[hole, 0], heap[hole, 1] = key, item
    return size + 1


@kernel
def pop(heap: Array, size: int) -> tuple[int, int]:
    """Remove the item with the least key. Return it and the new size."""
    item, last, hole = int(heap[0, 1]), size - 1, 0
    while 2 * hole + 1 < last:
        left = 2 * hole + 1
        child = left + (heap[np.uint64(left + 1), 0] < heap[np.uint64(left), 0])
        here, lower = np.uint64(hole), np.uint64(child)
        if heap[lower, 0] >= heap[last, 0]:
            break
        heap[here, 0], heap[here, 1] = heap[lower, 0], heap[lower, 1]
        hole = child
    heap[hole, 0], heap[hole, 1] = heap[last, 0], heap[last, 1]
    return item, last

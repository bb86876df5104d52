"""Heaps of times, earliest first, in which each entry has four children.

A sorted list is such a heap. The `PADDING` entries past its size must be infinite, so that a family
that is not complete needs no test. A heap in a short array is kept sorted, since a processor can
shift many entries at once. So a heap may move to a longer array, but never to a shorter one.
"""

import numpy as np

from .._compile import inner, tiny
from ..model._checks import Floats

PADDING = 3
_SHORT = 160


def with_room(heaps: Floats, needed: int, most: float) -> Floats:
    """Heaps along the last axis, with room for ``needed`` entries or the ``most`` they can hold."""
    if heaps.shape[-1] >= min(needed, most) + PADDING:
        return heaps
    longer = np.full((*heaps.shape[:-1], int(min(1.5 * needed, most)) + PADDING), np.inf)
    longer[..., : heaps.shape[-1]] = heaps
    return longer


@tiny
def replace_first(heap: Floats, size: int, value: float) -> None:
    """Go to the end even once the value is placed: that costs less than a branch to stop."""
    if len(heap) <= _SHORT:
        heap[0] = min(value, heap[1])
        for i in range(1, size):
            heap[i] = min(max(heap[i], value), heap[i + 1])
        return
    parent, child, held = 0, 1, -np.inf
    while child < size:
        a, b, c, d = heap[child], heap[child + 1], heap[child + 2], heap[child + 3]
        left, right, in_left, in_right = min(a, b), min(c, d), int(b < a), 2 + (d < c)
        child += in_right if right < left else in_left
        least = min(left, right)
        heap[parent] = max(held, min(least, value))
        parent, child, held = child, 4 * child + 1, least
    heap[parent] = max(held, value)


@inner
def push(heap: Floats, size: int, value: float) -> None:
    child, shift = size, 0 if len(heap) <= _SHORT else 2
    while child and heap[(child - 1) >> shift] > value:
        heap[child] = heap[(child - 1) >> shift]
        child = (child - 1) >> shift
    heap[child] = value


@inner
def pop(heap: Floats, size: int) -> int:
    size -= 1
    last, heap[size] = heap[size], np.inf
    if size:
        replace_first(heap, size, last)
    return size

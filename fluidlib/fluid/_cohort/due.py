"""The times at which part of a batch will finish all at once, as a heap in an array.

Entry 0 counts the times, and entry 1 is the earliest, or infinite if there are none. A list would
be simpler, but would make the march count its references to every table.
"""

import math

import numpy as np

from ..._compile import inner
from ...model._checks import Floats


def new_heaps(*shape: int) -> Floats:
    """Empty heaps along the last axis, which must have a length of at least 2."""
    heaps = np.empty(shape)
    heaps[..., :2] = 0, math.inf
    return heaps


@inner
def has_room(due: Floats, more: int) -> bool:
    return due[0] + more < len(due)


@inner
def clear(due: Floats) -> None:
    due[0], due[1] = 0, math.inf


@inner
def push(due: Floats, time: float) -> None:
    due[0] += 1
    child = int(due[0])
    while child > 1 and due[child // 2] > time:
        due[child] = due[child // 2]
        child //= 2
    due[child] = time


@inner
def drop_until(due: Floats, time: float) -> None:
    while due[1] <= time:
        due[0] -= 1
        size, parent = int(due[0]), 1
        moved = due[size + 1] if size else math.inf
        while 2 * parent <= size:
            child = 2 * parent
            if child < size and due[child + 1] < due[child]:
                child += 1
            if moved <= due[child]:
                break
            due[parent], parent = due[child], child
        due[parent] = moved

"""First come, first served, without an event list.

Nobody's fate depends on who comes later. So take the customers in order of arrival, keeping only a
heap of the times at which busy servers come free. The heap gives each customer's offered wait, and
their patience decides whether they stay for it. For constant staffing this is the recursion of
Kiefer and Wolfowitz (1955), with abandonment.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .._compile import inner
from ..model._checks import Floats
from ..model.functions import Steps, _whole_servers
from ._heaps import pop, push, replace_first, with_room
from ._search import last_not_after

# The times of the changes, the levels between them, the period, and the highest level.
Schedule = tuple[Floats, Floats, float, float]


class Servers:
    """A pool of servers that takes customers a batch at a time, in order of arrival.

    Times closer together than ``tie`` count as equal, so that rounding decides nobody's fate.
    """

    def __init__(self, staffing: float | Steps, tie: float) -> None:
        self._schedule = as_schedule(staffing)
        self._tie = tie
        self._heap, self._size = np.empty(0), 0
        self._earliest = -math.inf  # no later customer can start before this

    def serve(
        self, arrivals: Floats, services: Floats, patiences: Floats
    ) -> tuple[Floats, NDArray[np.bool_], Floats]:
        """Each customer's wait, whether they abandoned, and when they left."""
        self._heap = with_room(self._heap, self._size + len(arrivals), self._schedule[-1])
        waits, leaves = np.empty_like(arrivals), np.empty_like(arrivals)
        abandoned = np.empty(len(arrivals), dtype=bool)
        self._size, self._earliest = _serve(
            (arrivals, services, patiences),
            self._schedule,
            (self._heap, self._size, self._earliest, self._tie),
            (waits, abandoned, leaves),
        )
        return waits, abandoned, leaves

    def reset_clock(self, now: float) -> None:
        """Call ``now`` time 0, so that a long run at constant staffing loses no precision."""
        self._heap[: self._size] -= now
        self._earliest -= now


def as_schedule(staffing: float | Steps) -> Schedule:
    """Level i holds from change i to change i + 1. A period of 0 means no repetition."""
    if not isinstance(staffing, Steps):
        levels = _whole_servers([staffing])
        return np.array([-np.inf, np.inf]), levels, 0.0, levels[0]
    times, levels, period = staffing.times, _whole_servers(staffing.values), staffing.period
    if period and levels.any():
        return np.append(times, times[0] + period), levels, period, levels.max()
    return np.concatenate([[-np.inf], times, [np.inf]]), np.append(0, levels), 0.0, levels.max()


@inner
def _serve(
    customers: tuple[Floats, Floats, Floats],
    schedule: Schedule,
    state: tuple[Floats, int, float, float],
    fates: tuple[Floats, NDArray[np.bool_], Floats],
) -> tuple[int, float]:
    arrivals, services, patiences = customers
    heap, size, start, tie = state
    waits, abandoned, leaves = fates
    staff, next_change = 0.0, -np.inf
    for i in range(len(arrivals)):
        start = max(start, arrivals[i])
        free = start if size < staff else max(start, heap[0])
        if size <= staff and free + tie < next_change:  # the usual case, spared the cost of a call
            start = free
        else:
            size, start, staff, next_change = first_free(
                heap, size, start, staff, next_change, schedule, tie, 1.0
            )
        offered = start - arrivals[i]
        if offered <= tie:
            offered = 0.0
        abandoned[i] = offered > patiences[i] + tie
        waits[i] = min(offered, patiences[i])
        if abandoned[i] or start == np.inf:
            leaves[i] = arrivals[i] + waits[i]
            continue
        leaves[i] = arrivals[i] + waits[i] + services[i]
        if heap[0] <= start:
            replace_first(heap, size, leaves[i])
        else:
            push(heap, size, leaves[i])
            size += 1
    return size, start


@inner
def first_free(
    heap: Floats,
    size: int,
    start: float,
    staff: float,
    next_change: float,
    schedule: Schedule,
    tie: float,
    stretch: float,
) -> tuple[int, float, float, float]:
    """Move ``start`` on to the first moment with fewer busy servers than staff.

    A change of staff by ``t * stretch + tie`` counts as having happened at t.
    """
    while start < np.inf:
        if start * stretch + tie >= next_change:
            staff, next_change = _staff_at(schedule, start * stretch + tie)
        if size < staff:
            break
        if heap[0] * stretch + tie >= next_change:
            _, _, period, most = schedule
            # While even the largest shift would be busy, whole periods can be skipped.
            start = max(next_change, heap[0] - period) if period and size >= most else next_change
            continue
        start = max(start, heap[0])
        if size == staff:
            break
        size = pop(heap, size)  # staffing has fallen, and this server goes home
    return size, start, staff, next_change


@inner
def _staff_at(schedule: Schedule, time: float) -> tuple[float, float]:
    """The staff on duty, and the first later time at which that may change."""
    changes, levels, period, _ = schedule
    shift = np.floor((time - changes[0]) / period) * period if period else 0.0
    step = min(last_not_after(changes, time - shift), len(levels) - 1)
    return levels[step], max(changes[step + 1] + shift, np.nextafter(time, np.inf))

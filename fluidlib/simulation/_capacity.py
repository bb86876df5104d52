"""How many whole servers there are, and how fast they work, for as far ahead as anyone waits.

The potential wait at the last time depends on what happens after it. A number, a `Steps` or a
`Sinusoid` is known for all time. A plain callable is tabulated a little past the last time, and
further if a run turns out to need it.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from ..model._checks import Floats
from ..model.functions import Sinusoid, Steps, _constant, _whole_servers
from ..model.queue import Queue
from ._cells import TableTooLongError, as_far_as_defined, cut_at, grid, straight_cells
from ._clock import Clock, clock_over, whole_clock
from ._fcfs import Schedule, as_schedule

_MOST_CHANGES = 5_000_000
_BISECTIONS = 53  # to the last digit
_FURTHEST = 1000  # times the length of the simulation: where the search for a server ends


class Capacity(NamedTuple):
    schedule: Schedule
    speed: Clock
    known_until: float


class Outlook:
    """The capacity as far as it is known. All the runs share it."""

    def __init__(self, queue: Queue, scale: float, horizon: float) -> None:
        self._queue, self._scale, self._lock = queue, scale, threading.Lock()
        self._furthest = _FURTHEST * max(horizon, scale)
        self._schedule = _whole_schedule(queue)
        speed = 1.0 if queue.service_speed is None else queue.service_speed
        self._speed = whole_clock("service_speed", speed)
        self.gave_up = False
        if self._schedule and self._speed:
            self.capacity = Capacity(self._schedule, self._speed, math.inf)
        else:
            self._look_ahead(horizon, 1.25 * horizon)

    def confirms(self, used: Capacity, start: float) -> bool:
        """Whether a start found with ``used`` stands. If not, `capacity` now reaches further."""
        if self._schedule:
            changes, levels, period, _ = self._schedule
            if not period and levels[-1] == 0:
                start = min(start, changes[-2])  # after closing for good, the speed is irrelevant
        known = used.known_until
        if start <= known:
            return True
        if known >= self._furthest:
            self.gave_up = True
            return True
        wanted = min(2 * start, 8 * known or self._scale, self._furthest)  # `start` is a guess
        with self._lock:
            if self.capacity is used:
                try:
                    self._look_ahead(known + (wanted - known) / 1000, wanted)
                except Exception as error:
                    error.add_note(
                        "potential_wait needs servers and service_speed beyond the last of the "
                        f"times, until a server is free: here past t = {known:g}"
                    )
                    raise
        return False

    def _look_ahead(self, needed: float, wanted: float) -> None:
        def tabulate(edges: Floats) -> tuple[Schedule, Clock]:
            return (
                self._schedule or as_schedule(Steps(*_changes(self._queue, edges))),
                self._speed or clock_over("service_speed", self._queue._speed_at, edges),
            )

        tables, end = as_far_as_defined(tabulate, self._scale, needed, wanted)
        self.capacity = Capacity(*tables, end)


def _whole_schedule(queue: Queue) -> Schedule | None:
    """The schedule for all time, which a plain callable cannot give."""
    servers = queue.servers
    if isinstance(servers, Steps):
        return as_schedule(servers)
    if (level := _constant(servers)) is not None:
        return as_schedule(level)
    if isinstance(servers, Sinusoid):
        period = servers.period
        times, levels = _changes(queue, cut_at(grid(period, period), period))
        return as_schedule(Steps(times[times < period], levels[times < period], period))
    return None


def _changes(queue: Queue, edges: Floats) -> tuple[Floats, Floats]:
    """Time 0 and each time at which ⌈s(t)⌉ changes; and the levels from then on."""
    edges, _, _ = straight_cells("servers", lambda t: np.minimum(queue.servers_at(t), 1e15), edges)
    levels = _whole_servers(queue.servers_at(edges))
    # Bisect every cell whose ends differ. If both halves hold a change, the second is a new cell.
    cells = np.array([edges[:-1], edges[1:], levels[:-1], levels[1:]])
    cells = cells.compress(levels[:-1] != levels[1:], axis=1)
    for _ in range(_BISECTIONS):
        low, high, before, after = cells
        middle = (low + high) / 2
        level = _whole_servers(queue.servers_at(middle))
        early = level != before
        twice = early & (level != after)
        new = np.array([middle[twice], high[twice], level[twice], after[twice]])
        low[:], high[:] = np.where(early, low, middle), np.where(early, middle, high)
        after[twice] = level[twice]
        cells = np.hstack([cells, new]) if new.size else cells
        if cells.shape[1] > _MOST_CHANGES:
            raise TableTooLongError(
                f"servers changes by a whole server more than {_MOST_CHANGES:,} times by "
                f"t = {edges[-1]:g}; give it as Steps, with fewer and larger changes"
            )
    _, times, _, after = cells[:, np.argsort(cells[1])]
    return np.append(0, times), np.append(levels[0], after)

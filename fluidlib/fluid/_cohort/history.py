"""The events of a finished run: when servers were free, full, or staying on to finish."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._compile import compiled, inner
from ...model._checks import Floats
from .line import Records
from .run import Run

Flags = NDArray[np.bool_]


class History:
    """Each kind of interval is an array with rows of (start, end)."""

    def __init__(self, run: Run) -> None:
        self.run, self.path, self.instant = run, run.path[1:], run.scales.instant

    @cached_property
    def free(self) -> Floats:
        return _changes(self.path, self.path["balance"] > 0, False).reshape(-1, 2)

    @cached_property
    def overloaded(self) -> Floats:
        """Not where the shortfall is mere error, as when staffing follows the load exactly."""
        flags = np.zeros(len(self.path), bool)
        _mark_overloads(self.path, self.run.allowance / 2, flags)
        return _changes(self.path, flags, False).reshape(-1, 2)

    @cached_property
    def infeasible(self) -> Floats:
        return _changes(self.path, self.path["spare"] < 0, True).reshape(-1, 2)

    def batches(self, last: float) -> Floats:
        """Rows of (time, amount) for the entries that took no time."""
        times, entered = self.path["time"], self.path["entered"]
        [steps] = (times[1:] == times[:-1]).nonzero()
        batches = np.array([times[steps], entered[steps + 1] - entered[steps]]).T
        batches = batches[
            (batches[:, 1] > self.run.allowance) & (batches[:, 0] <= last + self.instant)
        ]
        if not len(batches):
            return batches
        flowed = 4 * self.instant * self.run.rated_cohorts["rate"].max()
        return batches[batches[:, 1] > self.run.allowance + flowed]

    def start_times(self, times: Floats, places: Floats) -> Floats:
        """An arrival starts when the head passes their place, or else when a server is free."""
        return _start_times(self.path, self.free, times, places)

    def until(self, intervals: Floats, last: float) -> Floats:
        """Cut off at the last time, without the gaps and intervals that last only an instant."""
        brief = 1000 * self.instant
        joined: list[tuple[float, float]] = []
        for start, end in np.minimum(intervals, last).tolist():
            if joined and start - joined[-1][1] <= brief:
                start = joined.pop()[0]
            joined.append((start, end))
        ends = ([0 if t <= brief else last if t >= last - brief else t for t in e] for e in joined)
        return np.array([e for e in ends if e[1] - e[0] > brief], float).reshape(-1, 2)


def inside(intervals: Floats, times: Floats) -> Flags:
    return intervals.ravel().searchsorted(times, side="right") % 2 == 1


@inner
def crossing(old: Any, new: Any, of_spare: bool) -> float:
    """When, between two rows of the path, the balance or the spare servers pass through zero."""
    entries = new.entered - old.entered
    if of_spare:
        before, after = old.spare, new.spare + entries * (old.spare < 0)
    else:  # a shortfall counts only those who go on to enter, since the rest may have given up
        before, after = max(old.balance, min(old.spare, 0.0) - entries), new.balance
    if before < 0 and after < 0:  # while too many are busy, the change comes as the step begins
        return old.time
    return old.time + abs(before) / max(abs(before) + abs(after), 1e-300) * (new.time - old.time)


@compiled
def _changes(path: Records, flags: Flags, of_spare: bool) -> Floats:
    """The start and the end of each stretch of flagged rows, in turn."""
    count = int(flags[0]) + int(flags[-1])
    for row in range(1, len(path)):
        count += flags[row] != flags[row - 1]
    times, count = np.empty(count), int(flags[0])
    if flags[0]:
        times[0] = 0.0
    for row in range(1, len(path)):
        if flags[row] != flags[row - 1]:
            times[count] = crossing(path[row - 1], path[row], of_spare)
            count += 1
    if flags[-1]:
        times[-1] = math.inf
    return times


@inner
def _mark_overloads(path: Records, least: float, flags: Flags) -> None:
    """Flag each stretch of blocked rows in which the shortfall at some time exceeds ``least``."""
    unmarked, real = 0, False
    for row in range(len(path)):
        if not path[row].blocked:
            unmarked, real = row + 1, False
        elif real or path[row].balance < -least:
            for earlier in range(unmarked, row + 1):
                flags[earlier] = True
            unmarked, real = row + 1, True


@compiled
def _start_times(path: Records, free: Floats, times: Floats, places: Floats) -> Floats:
    starts, row, spell = np.empty(len(times)), 1, 0
    for i in range(len(times)):
        while spell < len(free) and free[spell, 1] <= times[i]:
            spell += 1
        starts[i] = free[spell, 0] if spell < len(free) else math.inf
        while row < len(path):
            old, new = path[row - 1], path[row]
            if new.entered > old.entered and new.head > places[i]:
                way = max(new.head - old.head, 1e-300)
                part = min(max(places[i] - old.head, 0.0), way) / way
                starts[i] = min(starts[i], old.time + part * (new.time - old.time))
                break
            row += 1
    return starts

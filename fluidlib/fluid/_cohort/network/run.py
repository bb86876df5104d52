"""A network turned into tables at one allowance of error for each queue, and marched."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ....model._checks import Floats
from ....model.queue import Queue
from ..due import has_room, new_heaps
from ..line import Records
from ..march import GRID, LIMITS, PACE
from ..pieces import TooMuchWorkError, lengthened, records
from ..run import MOST_STEPS, Run
from ..scales import Scales
from .rounds import CLOCK, march_rounds
from .shares import Shares
from .station import ACCOUNT, MOST_ROWS_A_ROUND
from .tables import Shelf, Tables

# Over all the queues. A step takes about 130 bytes.
MOST_STEPS_IN_ALL = 20_000_000
_LOOKUPS_BETWEEN_REPORTS = 50_000_000


class FedRun(Run):
    """Its grid holds only the arrivals from outside. Its cohorts, written as it goes, hold all."""

    def __init__(self, queue: Queue, scales: Scales, patience: Records) -> None:
        super().__init__(queue, scales, patience)
        # These have a value for each row of the grid, or just one if they never change.
        self._taken, scale = self._inputs.taken, self._inputs.arrivals["scale"]
        self._scale = np.array(scale if callable(queue.patience_scale) else scale[:1])
        del self._inputs.arrivals

        self.first_edge = len(self.cohorts) - len(self.grid)  # the row of time 0
        self.cohorts = self.cohorts[: self.first_edge + 1].copy()
        self.cohorts["rate"] = 0
        self._pace["step"] = min(self.longest_step, scales.horizon)

    def jumps(self) -> Floats:
        """Both sides of each jump that may move a batch, or coincide with one."""
        times = self.grid["time"]
        cells = np.flatnonzero(times[1:] - times[:-1] <= 2 * self.scales.instant)
        if not len(cells):
            return times[:0]
        if self.queue.service_speed is None:
            columns = [c for c in (self.grid["staff"], self._taken, self._scale) if len(c) > 1]
            steps = [np.abs(each[cells + 1] - each[cells]) > 1e-9 * each[cells] for each in columns]
            # Initial content finishes just early, so keep the rows up to the time that is meant.
            ends = times[cells + 1]
            latest = np.maximum.accumulate(np.where(np.any(steps, axis=0), ends, -np.inf))
            cells = cells[ends - latest < 0.6 * self.scales.instant]
        return np.append(times[cells], times[cells + 1])

    def longest_round(self) -> float:
        """Service blurs what comes in, so nothing much briefer than its spread can come out."""
        if self.exponential or len(self.service[2]):
            return self.longest_step
        spread = self.scales.service * min(math.sqrt(self.queue.service.scv), 1)
        return max(spread / 2, self.scales.horizon / 1e5)

    def tables(self, rows: int) -> Tables:
        """With room for so many steps."""
        self._path = lengthened(self._path, rows)
        self.cohorts = lengthened(self.cohorts, rows + self.first_edge)
        lookups = np.zeros(sum(map(len, self.service[1:])), np.intp)
        inputs = self.grid, self._scale, self._taken
        return Tables(*inputs, *self.line, *self.service, self._path, lookups)

    def finish(self, pace: Records, edge: int, due: Floats) -> None:
        """From here on it is a single queue with no more arrivals."""
        self._pace, self._due = pace, due
        self.cohorts = self.cohorts[: edge + 1]

    @cached_property
    def rated_cohorts(self) -> Records:
        """The march wrote only the rates of what is routed."""
        arrivals = self.cohorts[self.first_edge :]
        arrivals["rate"] += self.queue.arrival_rate_at(arrivals["time"])
        return self.cohorts

    def arrival_rate_at(self, times: Floats) -> Floats:
        return np.interp(times, self.cohorts["time"], self.rated_cohorts["rate"])


def march_together(
    runs: Sequence[FedRun], shares: Shares, expected: Floats, where: Callable[[int], str], bar: Any
) -> tuple[Floats, Floats]:
    """March to the horizon, with room at first for the ``expected`` steps. Return the log."""
    size, scales = len(runs), runs[0].scales
    stops = _stops(np.concatenate([shares.times, *(run.jumps() for run in runs)]), scales.instant)
    feeders = (shares.firsts[1:] > shares.firsts[:-1]).nonzero()[0].tolist()
    longest = min((runs[place].longest_round() for place in feeders), default=math.inf)
    least = max(len(stops), int(scales.horizon / longest))
    if least * size > MOST_STEPS_IN_ALL:
        raise TooMuchWorkError

    clock, accounts = np.zeros(1, CLOCK), np.zeros(size, ACCOUNT)
    clock["instant"], clock["longest"], clock["step"] = scales.instant, longest, scales.brief
    accounts["allowance"] = [run.scales.allowance for run in runs]
    accounts["edge"] = [run.first_edge for run in runs]
    shelf, room = Shelf(size), np.empty(size, int)
    paces, limits = np.empty(size, PACE), np.empty(size, LIMITS)
    for place, run in enumerate(runs):
        own = len(run.grid) + scales.horizon / run.longest_step
        room[place] = min(1.5 * max(expected[place], own + least + 500), MOST_STEPS)
        paces[place] = run._pace[0]
        shelf.put(place, run.tables(room[place]))
        limits[place] = run._limits(scales.horizon, run.longest_step, in_rounds=True)
    rows = np.empty(MOST_ROWS_A_ROUND + 3, GRID)
    scratch = rows, paces.copy(), shares.largest.copy(), np.empty((3, size))

    fixed = accounts, paces, shares, records(GRID, stops, 0.0, 0.0, 0.0), clock
    pushes = 2 * max(len(run.service[2]) for run in runs)  # the most in a step
    times, due, fresh = np.zeros(least + 2000), new_heaps(2), new_heaps(size, 2 + 2 * pushes)
    totals = np.zeros((len(times), 2, size if len(shares.varying) else 0))
    lookups = len(shares.targets) + sum(200 + sum(map(len, run.service[1:])) for run in runs)
    kept = steps = 0
    while times[kept] < scales.horizon:
        if kept + 1 == len(times):
            times, totals = lengthened(times, 2 * kept), lengthened(totals, 2 * kept)
        if not has_room(due, fresh.size):
            due = lengthened(due, 2 * (len(due) + fresh.size))
        log = times[: kept + 10 + _LOOKUPS_BETWEEN_REPORTS // lookups], totals
        full = march_rounds(shelf.addresses, limits, *fixed, log, due, fresh, scratch)
        kept, before, steps = clock["rounds"][0], steps, int(paces["last"].sum())
        bar.update(steps - before)
        if steps > MOST_STEPS_IN_ALL:
            raise TooMuchWorkError
        if full >= 0 and not has_room(fresh[full], pushes):
            fresh = new_heaps(size, 2 * fresh.shape[1])
        elif full >= 0:  # and some others soon will be
            if room[full] >= MOST_STEPS:
                raise TooMuchWorkError(where(full))
            for place in {full, *np.flatnonzero(paces["last"] > 0.9 * room).tolist()}:
                room[place] = min(2 * room[place], MOST_STEPS)
                shelf.put(place, runs[place].tables(room[place]))
    for place, run in enumerate(runs):
        run.finish(paces[place : place + 1], accounts["edge"][place], due[: int(due[0]) + 2].copy())
    return times[: kept + 1], totals[: kept + 1]


def _stops(times: Floats, instant: float) -> Floats:
    """Times that are all but simultaneous get one round between them, an instant long."""
    stops, ordered = [], sorted(times.tolist())
    first = ordered[0]
    for last, following in pairwise([*ordered, math.inf]):
        if following - last > instant:
            stops += [max(min(first, last - instant), 0.0), last] if first < last else [last]
            first = following
    return np.array(stops)

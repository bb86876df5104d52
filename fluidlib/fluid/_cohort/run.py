"""A queue turned into tables at one allowance of error, and marched from time 0."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ...model._checks import Floats
from ...model.functions import _jumps
from ...model.initial import _oldest_age
from ...model.queue import Queue
from .due import has_room, new_heaps
from .grid import Inputs, highest
from .initial import InitialService, old_cohorts
from .line import CURVE, Records, arrival, cohort_at
from .march import LIMITS, PACE, march
from .pieces import TooMuchWorkError, lengthened
from .pool import ATOMS, PATH, PIECES
from .scales import PROBES, Scales
from .tables import service_tables, survival_curve

MOST_STEPS = 5_000_000
_LOOKUPS_BETWEEN_REPORTS = 50_000_000
# The march for the last potential wait gives up this many times further on.
_FARTHEST = 2.0**20
_FINEST_PATIENCE = 1e-11  # a finer table would have millions of rows


def patience_curve(queue: Queue, scales: Scales) -> Records:
    """Its ages are before scaling by ``patience_scale``."""
    start, oldest = queue._initial, 0.0
    finer = max(min(scales.leverage, scales.error / _FINEST_PATIENCE), 1)
    scales = scales._replace(allowance=scales.allowance / finer)
    if start.in_queue:
        oldest = _oldest_age(start._queue_ages) / queue._patience_scale_at(0)
    if queue.patience_scale is not None:
        jumps = _jumps(queue.patience_scale, 0, scales.horizon)
        seen = queue._patience_scale_at(np.concatenate([[0], scales.horizon * PROBES, jumps]))
        reach = 16 * scales.reach / seen.min()
        scales = scales._replace(instant=scales.instant / seen.max(), reach=reach)
    return survival_curve(queue.patience, oldest, scales, scales.instant)


class Run:
    def __init__(self, queue: Queue, scales: Scales, patience: Records) -> None:
        self.queue, self.scales, start = queue, scales, queue._initial
        self.exponential = queue.service._is_exponential()
        self.patience_jumps = bool(queue.patience and len(queue.patience._breaks(scales.reach)))
        # Exponential service has no memory, so its initial content is like any other.
        self.initial = (
            InitialService(queue, scales) if start.in_service and not self.exponential else None
        )
        self._inputs = Inputs(queue, scales, self.initial)
        self.grid, arrivals = self._inputs.grid, self._inputs.arrivals
        self._fastest = arrivals["rate"].max() + scales.inflow
        waiting = old_cohorts(
            start.in_queue, start._queue_ages, patience, arrivals["scale"][0], scales
        )
        self.cohorts = np.concatenate([waiting, arrivals]) if len(waiting) else arrivals
        self._patience, self.service = patience, self._service_tables()
        # A huge queue must not blur what the servers do.
        staff = max(self.grid["staff"].max(), 0)
        self.allowance = min(scales.allowance, 30 * scales.error * staff or math.inf)
        longest = queue.patience._largest() if queue.patience else math.inf
        self.longest_patience = longest + scales.instant / arrivals["scale"].max()

        # With no memory, nothing can happen within a step that does not show at its end.
        self.longest_step = (
            math.inf if self.exponential else max(scales.service / 8, scales.horizon / 1e5)
        )

        self._path, self._pace = np.zeros(2, PATH), np.zeros(1, PACE)
        self._pace["last"], self._pace["survival"] = 1, 1
        self._path["time"][0], self._path["head"][:2] = -1e300, self.cohorts["place"][0]
        self._path["busy"][1] = start.in_service * self.exponential
        self._due = new_heaps(2)

    @property
    def line(self) -> tuple[Records, Records]:
        return self.cohorts, self._patience

    @property
    def rated_cohorts(self) -> Records:
        """For those who read the cohorts' rates of arrival."""
        return self.cohorts

    @property
    def path(self) -> Records:
        """Row 0 stands for all time before 0."""
        return self._path[: self._last + 1]

    @cached_property
    def busiest(self) -> float:
        """The most in service up to the horizon. Ask only once the march has got there."""
        return float(self.path["busy"].max())

    @property
    def _last(self) -> int:
        return int(self._pace["last"][0])

    def march(self, bar: Any) -> None:
        self._path = lengthened(self._path, len(self.grid) * 5 // 4 + 500)
        self._march(self.grid, self.longest_step, bar)

    def march_until_free(self, bar: Any) -> bool:
        """Go on until someone who came last of all would start. False if that is out of reach."""
        scales, speed = self.scales, self.queue.service_speed
        head = self.path["head"][-1]
        waited = scales.horizon - arrival(self.cohorts, cohort_at(self.cohorts, 0, head), head)[0]
        length = min(scales.service, scales.horizon) / 4 + min(waited, scales.service)
        # A closed system may open at a time that has nothing to do with the other scales.
        farthest = _FARTHEST * max(scales.horizon, scales.service)
        farthest += np.max(np.abs(getattr(self.queue.servers, "times", 0)))
        while self.path["balance"][-1] <= 0:
            now = self.path["time"][-1]
            stalled = speed is not None and highest(speed, now) == 0
            held = self.path["busy"][-1] + scales.allowance if stalled else 0
            if highest(self.queue.servers, now) <= held:
                return True  # they never will
            if now >= farthest:
                return False
            while now + length > self.scales.reach:
                self._reach_further()
            later = self._inputs.later(now, now + length, self.cohorts["place"][-1])
            self._march(later, math.inf, bar)
            length *= 2
        return True

    def arrival_rate_at(self, times: Floats) -> Floats:
        return self.queue.arrival_rate_at(times)

    def work(self, times: Floats) -> Floats:
        """The integral of the service speed from time 0."""
        if self.queue.service_speed is None:
            return times
        return np.interp(times, self.grid["time"], self.grid["work"]) * self.scales.service

    def _reach_further(self) -> None:
        """Some distributions are slow to evaluate far out, so the tables start short."""
        self.scales = self.scales._replace(reach=8 * self.scales.reach)
        self._patience = patience_curve(self.queue, self.scales)
        self.service = self._service_tables()
        if self.initial:
            self.initial = self._inputs.initial = InitialService(self.queue, self.scales)

    def _limits(self, end: float, longest_step: float, *, in_rounds: bool = False) -> Any:
        scales = self.scales
        instant = scales.instant_by(end)
        limits = {
            "allowance": self.allowance,
            "precision": min(1e-2 * scales.error, 1e-7),
            "instant": instant,
            "short_step": max(scales.brief, 4 * instant),
            "long_pause": scales.service / 16,
            "longest_step": longest_step,
            "longest_patience": self.longest_patience,
            "horizon": scales.horizon,
            "lattice": _on_lattice(self.service[2]["age"]),
            "in_rounds": in_rounds,
        }
        return np.array(tuple(limits[name] for name in LIMITS.names or ()), LIMITS)[()]

    def _march(self, grid: Records, longest_step: float, bar: Any) -> None:
        start, end = grid["time"][[0, -1]]
        limits, self._pace["step"] = self._limits(end, longest_step), min(longest_step, end - start)
        steps = 100 + _LOOKUPS_BETWEEN_REPORTS // (100 + sum(map(len, self.service[1:])))
        pushes = 2 * len(self.service[2])  # the most in a step
        while True:
            if not has_room(self._due, pushes):
                self._due = lengthened(self._due, 2 * (len(self._due) + pushes))
            before, rows = self._last, self._path[: self._last + steps]
            lookups = np.full(sum(map(len, self.service[1:])), before)
            tables = grid, self.line, self.service, limits
            finished = march(*tables, rows, self._pace[0], lookups, self._due)
            bar.update(self._last - before)
            if finished:
                return
            if self._last > MOST_STEPS:
                raise TooMuchWorkError
            if self._last + 2 >= len(self._path):
                self._path = lengthened(self._path, len(self._path) * 3 // 2)

    def _service_tables(self) -> tuple[Records, Records, Records]:
        if self.exponential:
            return np.empty(0, CURVE), np.empty(0, PIECES), np.empty(0, ATOMS)
        scales, times, staff = self.scales, self.grid["time"], self.grid["staff"]
        rise = np.max(staff - np.interp(times - scales.service / 100, times, staff))
        batch = max(rise, self.queue._initial.in_queue, staff.max() * scales.fed_batches)
        return service_tables(self.queue.service, scales, min(batch, scales.peak), self._fastest)


def _on_lattice(ages: Floats) -> bool:
    if len(ages) < 3:
        return False
    gaps = np.diff(np.sort(ages))
    multiples = gaps / gaps.min()
    return bool(np.median(np.abs(multiples - multiples.round())) < 1e-4)

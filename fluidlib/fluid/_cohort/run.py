"""A queue turned into tables at one allowance of error, and marched from time 0."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model._checks import Floats
from ...model.distribution import Distribution
from ...model.functions import Sinusoid, Steps, TimeFunction, _jumps
from ...model.queue import Queue
from . import tables
from .line import COHORTS, CURVE, Records, arrival_times, census, loss_rates
from .march import GRID, Limits, march
from .pool import ATOMS, PATH, PIECES
from .tables import POINTS, WEIGHTS, bend, records, refine

_MOST_STEPS = 5_000_000
_MOST_SAMPLES = 500_000
# The march for the last potential wait gives up this many times further on.
FARTHEST = 2.0**20


@dataclass(frozen=True)
class Scales:
    """What counts as long, and as short, in one problem."""

    horizon: float
    service: float  # the mean service time, unless that is beyond any horizon
    instant: float
    reach: float  # no age can exceed this

    @classmethod
    def of(cls, queue: Queue, last_time: float) -> "Scales":
        typical = queue.service.mean
        if math.isinf(typical):
            typical = queue.service._quantile(0.9, 0.1) or 1.0
        horizon = last_time or 1e-3 * typical
        span = max(horizon, min(typical, 1000 * horizon))
        # A closed system may open at a time that has nothing to do with the other two.
        opening = np.max(np.abs(getattr(queue.servers, "times", 0)))
        return cls(horizon, typical, span * 2.0**-40, FARTHEST * max(horizon, typical) + opening)


def patience_curve(queue: Queue, scales: Scales, error: float) -> Records:
    start, scale = queue._initial, 1.0
    oldest = tables.oldest_age(start._queue_ages) if start.in_queue else 0.0
    if oldest:
        scale = queue._patience_scale_at(0)
    return _survival(queue.patience, oldest / scale, scales, error, scales.instant)


def _survival(
    law: Distribution | None, oldest: float, scales: Scales, error: float, shift: float
) -> Records:
    """Fluid that is already old needs the far tail of its distribution, to the same digits."""
    floor = 0.03 * (law.sf(oldest) if law and oldest else 1)
    reach = scales.reach + 2 * oldest
    return tables.survival_curve(law, reach, scales.instant, error / 4, floor, shift)


class Run:
    """``allowance`` is an amount of fluid, and ``peak`` roughly the most that is present."""

    def __init__(
        self, queue: Queue, scales: Scales, allowance: float, peak: float, patience: Records
    ) -> None:
        self.queue, self.scales, self.allowance, self.peak = queue, scales, allowance, peak
        self.brief = (
            allowance / peak * min(scales.service, scales.horizon)
        )  # a time too short to matter
        self.exponential = queue.service._is_exponential()
        start, instant = queue._initial, scales.instant

        self.patience_jumps = bool(queue.patience and len(queue.patience._breaks(scales.reach)))
        scale = queue._patience_scale_at(0) if queue.patience_scale is not None else 1.0
        waiting = self._cohorts(start.in_queue, start._queue_ages, patience, scale)
        self._serving: tuple[Records, Records] | None = None
        if start.in_service and not self.exponential:
            ages = start._service_ages
            oldest = tables.oldest_age(ages)
            curve = _survival(queue.service, oldest, scales, allowance / peak, -instant / 2)
            self._serving = self._cohorts(start.in_service, ages, curve, 1.0), curve

        self._plenty = math.inf
        self.grid, arrivals = self._tabulate(0.0, scales.horizon, arrivals=True)
        self.cohorts = np.concatenate([waiting, arrivals])
        self.line = self.cohorts, patience
        self.service = self._service_tables(float(arrivals["rate"].max()))

        self._path, self._last = np.zeros(len(self.grid) + 500, PATH), 1
        self._path["time"][0], self._path["head"][:2] = -1e300, self.cohorts["place"][0]
        self._path["busy"][1] = start.in_service * self.exponential
        self._batch_ends = np.array([np.inf])

    @property
    def path(self) -> Records:
        """Row 0 stands for all time before 0."""
        return self._path[: self._last + 1]

    def march(self, bar: Any) -> None:
        scales = self.scales
        # With no memory, nothing can happen within a step that does not show at its end.
        longest = math.inf if self.exponential else max(scales.service / 8, scales.horizon / 1e5)
        self._march(self.grid, longest, scales.instant, bar)

    def march_until_free(self, bar: Any) -> bool:
        """Go on without arrivals until someone who came last of all would start, if they would."""
        scales, speed = self.scales, self.queue.service_speed
        waited = scales.horizon - arrival_times(self.cohorts, self.path["head"][-1:].copy())[0]
        length = min(scales.service, scales.horizon) / 4 + min(waited, scales.service)
        while self.path["balance"][-1] <= 0:
            now = self.path["time"][-1]
            stalled = speed is not None and _highest(speed, now) == 0
            held = self.path["busy"][-1] + self.allowance if stalled else 0
            if _highest(self.queue.servers, now) <= held:
                return True
            if now >= scales.reach:
                return False
            grid = self._tabulate(now, now + length, arrivals=False)[0]
            self._march(grid, math.inf, max(scales.instant, (now + length) * 2.0**-46), bar)
            length *= 2
        return True

    def work(self, times: Floats) -> Floats:
        """The integral of the service speed from time 0."""
        if self.queue.service_speed is None:
            return times
        return np.interp(times, self.grid["time"], self.grid["work"]) * self.scales.service

    def initial_service(self, times: Floats) -> Floats:
        """At increasing times, what is left in service of any initial content that has a table."""
        if self._serving is None:
            return np.zeros_like(times)
        heads = np.full_like(times, self._serving[0]["place"][0])
        return census(*self._serving, heads, np.zeros_like(times), times)

    def initial_completions(self, times: Floats) -> Floats:
        if self._serving is None:
            return np.zeros_like(times)
        return loss_rates(*self._serving, np.full_like(times, -np.inf), times)

    def _march(self, grid: Records, longest_step: float, instant: float, bar: Any) -> None:
        patience, horizon = self.queue.patience, self.scales.horizon
        longest_patience = patience._largest() + self.scales.instant if patience else math.inf
        precision = min(1e-3 * self.allowance / self.peak, 1e-7)
        short_step = max(self.brief, 4 * instant)
        limits = Limits(
            self.allowance, precision, instant, short_step, longest_step, longest_patience, horizon
        )
        batch = 100 + 50_000_000 // (100 + sum(map(len, self.service[1:])))
        while True:
            before = self._last
            rows = self._path[: before + batch]
            self._last, self._batch_ends = march(
                grid, self.line, self.service, limits, rows, before, self._batch_ends
            )
            bar.update(self._last - before)
            if self._last + 2 < len(rows):
                return
            if self._last > _MOST_STEPS:
                raise tables.TooMuchWorkError
            if len(rows) == len(self._path):
                self._path = np.concatenate([self._path, np.zeros(len(rows) // 2, PATH)])

    def _cohorts(self, amount: float, ages: Any, curve: Records, scale: float) -> Records:
        if not amount:
            return np.empty(0, COHORTS)
        instant = self.scales.instant
        return tables.old_cohorts(amount, ages, curve, scale, instant, self.allowance / 8)

    def _service_tables(self, fastest: float) -> tuple[Records, Records, Records]:
        """An error in the table matters in proportion to the fluid that can be at that age."""
        if self.exponential:
            return np.empty(0, CURVE), np.empty(0, PIECES), np.empty(0, ATOMS)
        scales, times, staff = self.scales, self.grid["time"], self.grid["staff"]
        rise = np.max(staff - np.interp(times - scales.service / 100, times, staff))
        batch = min(max(rise, self.queue._initial.in_queue), self.peak)

        def allowed(width: Floats) -> Floats:
            flow = fastest * np.minimum(width, scales.horizon) / 8
            return np.minimum(self.allowance / 4 / np.maximum(batch + flow, 1e-300), 1e-3)

        return tables.service_tables(self.queue.service, scales.reach, scales.instant, allowed)

    def _tabulate(self, start: float, end: float, *, arrivals: bool) -> tuple[Records, Records]:
        """The grid from start to end, and the cohorts that arrive in its cells."""
        queue, instant = self.queue, self.scales.instant
        rate_at = queue.arrival_rate_at if arrivals else np.zeros_like
        functions = [queue.servers, queue.service_speed]
        functions += [queue.arrival_rate, queue.patience_scale] * arrivals
        edges = self._landmarks(functions, start, end)
        if self._serving:
            turns, taken = self._initial_service_table(start, end)
            edges = np.union1d(edges, turns)
        if arrivals:  # more servers than this make no difference
            most = queue._initial.in_service + queue._initial.in_queue
            most += (end - start) * rate_at(edges).max()
            self._plenty = 4 * (most + self.peak)

        def excess(points: Floats) -> Floats:
            width, error = points[-1] - points[0], np.zeros(points.shape[1])
            if callable(queue.servers):
                error += bend(np.minimum(queue.servers_at(points), self._plenty))
            if arrivals and callable(queue.arrival_rate):
                rates = rate_at(points)
                error += _unevenness(rates) * width
                if _is_plain_callable(queue.arrival_rate):  # the first to come sets the head's wait
                    resumes = (rates[0] == 0) & (rates[-1] > 0)
                    error += resumes * (width / self.brief) ** 2 * self.allowance / 24
            if callable(queue.service_speed):
                spread = _unevenness(queue._speed_at(points))
                error += spread * width * self.peak / queue.service.mean
            if arrivals and callable(queue.patience_scale):
                scale = queue._patience_scale_at(points)
                change = np.ptp(scale, axis=0) / scale.min(axis=0)
                error += self.peak * (bend(scale) / scale.min(axis=0) + change**2 / 8)
            return error / (self.allowance / 12)

        times = edges
        if any(map(_is_plain_callable, functions)):
            times = refine(edges, excess, instant / 256, clearance=2 * instant)
        elif any(map(callable, functions)):
            times = refine(edges, excess, instant / 4, smooth=True)
        rates, arrived = _integrated(rate_at, times)
        arrived += 0 if arrivals else self.grid["arrived"][-1]
        work = times
        if queue.service_speed is not None:
            work = _integrated(queue._speed_at, times)[1]
        staff = np.minimum(queue.servers_at(times), self._plenty)
        if self._serving:
            staff -= np.interp(times, turns, taken)
        if arrivals and queue.patience_scale is not None:
            scale = queue._patience_scale_at(times)
        else:
            scale = 1.0
        return (
            records(GRID, times, arrived, staff, work / self.scales.service),
            records(COHORTS, times, arrived, rates, scale),
        )

    def _initial_service_table(self, start: float, end: float) -> tuple[Floats, Floats]:
        instant, ages = self.scales.instant, self.queue._initial._service_ages
        edges, few = np.linspace(start, end, 17), ages._breaks(self.scales.reach)[:16]
        ends = (self.queue.service._breaks(end + few.max(initial=0))[:, None] - few).ravel()
        ends = ends[(start + instant < ends) & (ends <= end)]

        def excess(points: Floats) -> Floats:
            left = self.initial_service(points.T.ravel()).reshape(-1, len(points))
            return bend(left.T) / (self.allowance / 8)

        edges = np.unique(np.concatenate([edges, ends - 0.75 * instant, ends - instant / 4]))
        times = refine(edges, excess, instant / 4)
        return times, self.initial_service(times)

    def _landmarks(self, functions: list[TimeFunction | None], start: float, end: float) -> Floats:
        """Both sides of every known jump, and enough other times that no feature can hide."""
        scales, cells = self.scales, 1.0
        jumps = [_jumps(function, start, end) for function in functions]
        for function in functions:
            if isinstance(function, Sinusoid):
                cells = max(cells, 64 * (end - start) / function.period)
            elif _is_plain_callable(function):
                width = min(scales.service, scales.horizon / 8) * 8 * self._root_error()
                cells = max(cells, min((end - start) / max(width, start / 1e4), _MOST_SAMPLES))
        if cells > tables.MOST_ROWS:
            raise tables.TooMuchWorkError
        known = np.concatenate(jumps)
        before = np.maximum(known - scales.instant / 4, start)
        return np.unique(np.concatenate([np.linspace(start, end, int(cells) + 1), known, before]))

    def _root_error(self) -> float:
        return math.sqrt(min(self.allowance / self.peak, 1e-3))


def _is_plain_callable(function: object) -> bool:
    return callable(function) and not isinstance(function, Sinusoid | Steps)


def _highest(function: TimeFunction, since: float) -> float:
    """A bound on all later values."""
    if isinstance(function, Steps):
        later = function.values if function.period else function.values[function.times > since]
        return np.max(later, initial=function(since))
    if isinstance(function, Sinusoid):
        return function.mean + abs(function.amplitude)
    return math.inf if callable(function) else function


def _integrated(rate_at: Callable[[Floats], Floats], times: Floats) -> tuple[Floats, Floats]:
    """A rate at these times, and its integral from the first of them."""
    rates, widths, totals = rate_at(times), times[1:] - times[:-1], np.zeros_like(times)
    inner = rate_at(times[:-1] + POINTS[1:3, None] * widths)
    means = WEIGHTS[0] * (rates[:-1] + rates[1:]) + WEIGHTS[1] * (inner[0] + inner[1])
    np.cumsum(means * widths, out=totals[1:])
    return rates, totals


def _unevenness(rates: Floats) -> Floats:
    """How far the integral of a rate strays from a straight line, for each unit of width."""
    return (rates.max(axis=0) - rates.min(axis=0)) / 8

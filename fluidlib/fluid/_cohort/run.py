"""A queue turned into tables at one allowance of error, and marched from time 0."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model._checks import Floats
from ...model.functions import Sinusoid, Steps, TimeFunction, _jumps
from ...model.queue import Queue
from . import tables
from .line import COHORTS, CURVE, Records, census
from .march import GRID, Limits, march
from .pool import ATOMS, PATH, PIECES
from .tables import WEIGHTS, bend, points_in, records, refine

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


class Run:
    """``allowance`` is an amount of fluid, and ``peak`` is roughly the most that is ever present."""

    def __init__(self, queue: Queue, scales: Scales, allowance: float, peak: float) -> None:
        self.queue, self.scales, self.allowance, self.peak = queue, scales, allowance, peak
        self.exponential = queue.service._is_exponential()
        start, instant = queue._initial, scales.instant

        self.patience = self._curve(queue.patience, start.in_queue, start._queue_ages, instant)
        scale = queue._patience_scale_at(0) if queue.patience_scale is not None else 1.0
        waiting = self._cohorts(start.in_queue, start._queue_ages, self.patience, scale)
        self._serving: tuple[Records, Records] | None = None
        if start.in_service and not self.exponential:
            ages = start._service_ages
            curve = self._curve(queue.service, start.in_service, ages, -instant / 2)
            self._serving = self._cohorts(start.in_service, ages, curve, 1.0), curve

        self._plenty = math.inf
        self.grid, arrivals = self._tabulate(0.0, scales.horizon, arrivals=True)
        self.cohorts = np.concatenate([waiting, arrivals])
        self.service = self._service_tables(arrivals["rate"].max())

        self._path, self._last = np.zeros(4 * len(self.grid) + 1000, PATH), 1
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
        scales, servers = self.scales, self.queue.servers
        closes = servers.times[-1] if isinstance(servers, Steps) and not servers.period else 0
        for_ever = not callable(servers) or (isinstance(servers, Steps) and not servers.period)
        length = min(scales.service, scales.horizon) / 4
        while self.path["balance"][-1] <= 0:
            now = self.path["time"][-1]
            if for_ever and now >= closes and self.queue.servers_at(now) == 0:
                return True
            if now >= scales.reach:
                return False
            grid = self._tabulate(now, now + length, arrivals=False)[0]
            self._march(grid, math.inf, max(scales.instant, (now + length) * 2.0**-46), bar)
            length *= 2
        return True

    def initial_service(self, times: Floats) -> tuple[Floats, Floats]:
        """At increasing times, what is left of the initial content, and its rate of completion."""
        if self._serving is None:
            return np.zeros_like(times), np.zeros_like(times)
        cohorts, curve = self._serving
        heads = np.full_like(times, cohorts["place"][0])
        return census(cohorts, curve, heads, np.zeros_like(times), times, 0.0)

    def _march(self, grid: Records, longest_step: float, instant: float, bar: Any) -> None:
        patience, horizon = self.queue.patience, self.scales.horizon
        longest_patience = patience._largest() + self.scales.instant if patience else math.inf
        precision = min(1e-3 * self.allowance / self.peak, 1e-7)
        limits = Limits(self.allowance, precision, instant, longest_step, longest_patience, horizon)
        batch = 100 + 50_000_000 // (100 + sum(map(len, self.service[1:])))
        while True:
            before, line = self._last, (self.cohorts, self.patience)
            rows = self._path[: before + batch]
            self._last, self._batch_ends = march(
                grid, line, self.service, limits, rows, before, self._batch_ends
            )
            bar.update(self._last - before)
            if self._last + 2 < len(rows):
                return
            if self._last > _MOST_STEPS:
                raise tables.TooMuchWorkError
            if len(rows) == len(self._path):
                self._path = np.concatenate([self._path, np.zeros(len(rows) // 2, PATH)])

    def _curve(self, law: Any, amount: float, ages: Any, shift: float) -> Records:
        """Fluid that is already old needs the far tail of its distribution, to the same digits."""
        scales, floor, oldest = self.scales, 0.03, tables.oldest_age(ages) if amount else 0.0
        scale = self.queue._patience_scale_at(0) if shift > 0 and oldest else 1.0
        if law and oldest:
            floor *= law.sf(oldest / scale)
        error = self.allowance / self.peak / 4
        reach = scales.reach + 2 * oldest / scale
        return tables.survival_curve(law, reach, scales.instant, error, floor, shift)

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
        if arrivals:  # more servers than this make no difference
            most = queue._initial.in_service + queue._initial.in_queue
            most += np.diff(edges) @ rate_at(points_in(edges[:-1], edges[1:])).max(axis=0)
            self._plenty = 4 * (most + self.peak)

        def excess(points: Floats) -> Floats:
            width, error = points[-1] - points[0], np.zeros(points.shape[1])
            if callable(queue.servers) or self._serving:
                error += bend(self._staff(points))
            if arrivals and callable(queue.arrival_rate):
                error += _unevenness(rate_at(points)) * width
            if callable(queue.service_speed):
                spread = _unevenness(queue._speed_at(points))
                error += spread * width * self.peak / queue.service.mean
            if arrivals and callable(queue.patience_scale):
                scale = queue._patience_scale_at(points)
                change = np.ptp(scale, axis=0) / scale.min(axis=0)
                error += self.peak * (bend(scale) / scale.min(axis=0) + change**2 / 8)
            return error / (self.allowance / 12)

        times = refine(edges, excess, instant / 4)
        points, widths = points_in(times[:-1], times[1:]), np.diff(times)
        rates = rate_at(points)
        arrived = np.append(0, np.cumsum(WEIGHTS @ rates * widths))
        arrived += 0 if arrivals else self.grid["arrived"][-1]
        work = times
        if queue.service_speed is not None:
            work = np.append(0, np.cumsum(WEIGHTS @ queue._speed_at(points) * widths))
        staff = self._staff(times)
        if arrivals and queue.patience_scale is not None:
            scale = queue._patience_scale_at(times)
        else:
            scale = 1.0
        return (
            records(GRID, times, arrived, staff, work / self.scales.service),
            records(COHORTS, times, arrived, np.append(rates[0], rates[-1, -1]), scale),
        )

    def _staff(self, times: Floats) -> Floats:
        staff = np.minimum(self.queue.servers_at(times), self._plenty)
        if self._serving:
            distinct, place = np.unique(times, return_inverse=True)
            staff -= self.initial_service(distinct)[0][place].reshape(times.shape)
        return staff

    def _landmarks(self, functions: list[TimeFunction | None], start: float, end: float) -> Floats:
        """Both sides of every known jump, and enough other times that no feature can hide."""
        scales, cells = self.scales, 1.0
        jumps = [_jumps(function, start, end) for function in functions]
        for function in functions:
            if isinstance(function, Sinusoid):
                cells = max(cells, 16 * (end - start) / function.period)
            elif callable(function) and not isinstance(function, Steps):
                width = min(scales.service, scales.horizon / 8) * 8 * self._root_error()
                cells = max(cells, min((end - start) / max(width, start / 1e4), _MOST_SAMPLES))
        if cells > tables.MOST_ROWS:
            raise tables.TooMuchWorkError
        if self._serving:
            cells = max(cells, 64)
            ages = self.queue._initial._service_ages._breaks(scales.reach)
            if len(ages) <= 16:
                ends = self.queue.service._breaks(end + ages.max(initial=0))
                jumps.append((ends[:, None] - ages).ravel())
        known = np.concatenate(jumps)
        known = known[(start < known) & (known <= end)]
        before = np.maximum(known - scales.instant * (0.75 if self._serving else 0.25), start)
        return np.unique(np.concatenate([np.linspace(start, end, int(cells) + 1), known, before]))

    def _root_error(self) -> float:
        return math.sqrt(min(self.allowance / self.peak, 1e-3))


def _unevenness(rates: Floats) -> Floats:
    """How far the integral of a rate strays from a straight line, for each unit of width."""
    return (rates.max(axis=0) - rates.min(axis=0)) / 8

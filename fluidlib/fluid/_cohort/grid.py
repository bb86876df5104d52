"""The queue's functions of time, as a table of straight pieces."""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from ...model._checks import Floats
from ...model.functions import Sinusoid, Steps, TimeFunction, _jumps
from ...model.queue import Queue
from .initial import InitialService
from .integrals import integrated
from .line import COHORTS, Records
from .march import GRID
from .pieces import MOST_ROWS, TooMuchWorkError, bend, records, refine
from .scales import Scales


class Inputs:
    """There are no arrivals after the horizon, but the servers carry on."""

    def __init__(self, queue: Queue, scales: Scales, initial: InitialService | None) -> None:
        self._queue, self._scales, self.initial = queue, scales, initial
        functions = [queue.servers, queue.service_speed, queue.arrival_rate, queue.patience_scale]
        edges = landmarks(functions, 0.0, scales.horizon, scales)
        rate = queue.arrival_rate
        top = highest(rate, 0) if isinstance(rate, Sinusoid) else queue.arrival_rate_at(edges).max()
        most = scales.peak + scales.horizon * (top + scales.inflow)
        # More servers than this make no difference.
        self._plenty = 4 * (most + queue._initial.in_service + queue._initial.in_queue)

        times = self._refine(edges, functions, self._server_errors, self._arrival_errors)
        self.grid, self.taken = self._grid(times)
        times = np.ascontiguousarray(self.grid["time"])
        rates, totals = integrated(queue.arrival_rate, queue.arrival_rate_at, times, scales.instant)
        self.grid["arrived"] = totals
        scale = 1.0 if queue.patience_scale is None else queue._patience_scale_at(times)
        self.arrivals = records(COHORTS, times, totals, rates, scale)

    def later(self, start: float, end: float, arrived: float) -> Records:
        functions = [self._queue.servers, self._queue.service_speed]
        edges = landmarks(functions, start, end, self._scales)
        grid, _ = self._grid(self._refine(edges, functions, self._server_errors))
        grid["arrived"] = arrived
        return grid

    def _grid(self, times: Floats) -> tuple[Records, Floats]:
        """With it, the servers that the initial content takes: by row, or else a single 0."""
        queue, taken = self._queue, np.zeros(1)
        if self.initial:
            turns, left = self.initial.table(times[0], times[-1])
            times = np.union1d(times, turns)
            taken = np.interp(times, turns, left)
        speed = queue.service_speed
        work = times if speed is None else integrated(speed, queue._speed_at, times, 0)[1]
        servers = queue.servers_at(times) if callable(queue.servers) else queue.servers
        staff = np.minimum(servers, self._plenty) - taken
        return records(GRID, times, 0.0, staff, work / self._scales.service), taken

    def _refine(
        self,
        edges: Floats,
        functions: list[TimeFunction | None],
        *errors: Callable[[Floats], Floats],
    ) -> Floats:
        """The march allows a whole allowance of bending in a step, so keep well within that."""

        def excess(points: Floats) -> Floats:
            return reduce(np.add, (each(points) for each in errors)) / (self._scales.allowance / 12)

        return straightened(functions, edges, excess, self._scales.instant_by(edges[-1]))

    def _server_errors(self, points: Floats) -> Floats:
        queue, scales, error = self._queue, self._scales, np.zeros(points.shape[1])
        if callable(queue.servers):
            error += bend(np.minimum(queue.servers_at(points), self._plenty))
        if callable(queue.service_speed):
            error += _straying(queue._speed_at(points), points) * scales.peak / scales.service
        return error

    def _arrival_errors(self, points: Floats) -> Floats:
        queue, scales = self._queue, self._scales
        rates = queue.arrival_rate_at(points)
        error = _straying(rates, points)
        if is_plain_callable(queue.arrival_rate):  # the first to come sets the head's wait
            resumes = (rates[0] == 0) & (rates[-1] > 0)
            error += (
                resumes * ((points[-1] - points[0]) / scales.brief) ** 2 * scales.allowance / 24
            )
        if callable(queue.patience_scale):
            scale = queue._patience_scale_at(points)
            least = scale.min(axis=0)
            error += scales.peak * (bend(scale) / least + (scale.max(axis=0) / least - 1) ** 2 / 8)
        return error


def landmarks(
    functions: Sequence[TimeFunction | None],
    start: float,
    end: float,
    scales: Scales,
    most_samples: int = 500_000,
) -> Floats:
    """Both sides of every known jump, and enough other times that no feature can hide."""
    cells = 1.0
    for function in functions:
        if isinstance(function, Sinusoid):
            cells = max(cells, 64 * (end - start) / function.period)
        elif is_plain_callable(function):
            width = min(8 * scales.service, scales.horizon) * math.sqrt(min(scales.error, 1e-3))
            cells = max(cells, min((end - start) / max(width, start / 1e4), most_samples))
    if cells > MOST_ROWS:
        raise TooMuchWorkError
    even = start + (end - start) / int(cells) * np.arange(int(cells) + 1)
    even[-1] = end
    if not any(isinstance(function, Steps) for function in functions):
        return even
    jumps = np.concatenate([_jumps(function, start, end) for function in functions])
    before = np.maximum(jumps - scales.instant_by(end) / 4, start)
    return np.unique(np.concatenate([even, jumps, before]))


def straightened(
    functions: Sequence[TimeFunction | None],
    edges: Floats,
    excess: Callable[[Floats], Floats],
    instant: float,
) -> Floats:
    """`refine`, with no more caution than these kinds of function need."""
    if any(map(is_plain_callable, functions)):
        return refine(edges, excess, instant / 256, clearance=2 * instant)
    if any(isinstance(function, Sinusoid) for function in functions):
        return refine(edges, excess, instant / 4, smooth=True)
    return edges


def highest(function: TimeFunction, since: float) -> float:
    """A bound on all later values."""
    if isinstance(function, Steps):
        later = function.values if function.period else function.values[function.times > since]
        return np.max(later, initial=function(since))
    if isinstance(function, Sinusoid):
        return function.mean + abs(function.amplitude)
    return math.inf if callable(function) else function


def is_plain_callable(function: object) -> bool:
    return callable(function) and not isinstance(function, Sinusoid | Steps)


def _straying(rates: Floats, points: Floats) -> Floats:
    """How far the integral of a rate strays from a straight line within each cell."""
    return (rates.max(axis=0) - rates.min(axis=0)) * (points[-1] - points[0]) / 8

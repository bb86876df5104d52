"""Cut a function of time into smooth pieces: Liu and Whitt's class C_p, made explicit.

An ODE solver is accurate only where its equation is smooth, and sees only what it samples. So it
is restarted wherever one piece ends and the next begins. The pieces of a number, a `Sinusoid` or a
`Steps` are known. Those of a plain callable are found by fitting polynomials, each as long as it
can be. That locates its kinks, bursts and jumps, and gives its derivative.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ...model._checks import Floats
from ...model._panels import _DEGREE, _NODES, _TO_SERIES
from ...model.functions import Sinusoid, Steps, TimeFunction, _evaluate, _jumps

# A plain callable is sampled this many times in each window of at most so many mean services.
_SAMPLES, _WINDOW = 8192, 16
_MOST_SLIVERS = 200


@dataclass(frozen=True)
class Piece(ABC):
    """A smooth function that is within ``error`` of an input until ``end``."""

    end: float
    error: float

    @abstractmethod
    def __call__(self, t: Any) -> Any: ...

    @abstractmethod
    def slope(self, t: Any) -> Any: ...


@dataclass(frozen=True)
class Flat(Piece):
    value: float

    def __call__(self, t: Any) -> Any:
        return self.value + 0 * t

    def slope(self, t: Any) -> Any:
        return 0 * t


@dataclass(frozen=True)
class _Wave(Piece):
    wave: Sinusoid

    def __call__(self, t: Any) -> Any:
        return self.wave.mean + self.wave.amplitude * np.sin(self._angle(t))

    def slope(self, t: Any) -> Any:
        return self.wave.amplitude * np.cos(self._angle(t)) * 2 * math.pi / self.wave.period

    def _angle(self, t: Any) -> Any:
        return 2 * math.pi * t / self.wave.period + self.wave.phase


@dataclass(frozen=True)
class _Polynomial(Piece):
    start: float
    series: Floats
    derivative: Floats

    def __call__(self, t: Any) -> Any:
        return np.maximum(chebyshev.chebval(self._place(t), self.series), 0)

    def slope(self, t: Any) -> Any:
        return chebyshev.chebval(self._place(t), self.derivative)

    def _place(self, t: Any) -> Any:
        # Trial steps look past the ends, where a polynomial soon runs wild.
        return np.minimum(np.maximum(2 * (t - self.start) / (self.end - self.start) - 1, -1), 1)


class Input:
    """A function that hands out its pieces from time ``first`` on.

    It looks past ``horizon`` only when asked to, and then not far.
    """

    def __init__(
        self,
        name: str,
        function: TimeFunction,
        *,
        first: float = 0.0,
        horizon: float,
        time_scale: float,
        precision: float,
    ) -> None:
        self._name, self._function, self._horizon = name, function, horizon
        self._time_scale, self._precision = time_scale, precision
        self._edges = [first]
        self._pieces: list[Piece] = []

    def piece(self, t: float) -> Piece:
        """The piece that holds just after ``t``."""
        function = self._function
        if not callable(function):
            return Flat(math.inf, 0, function)
        if isinstance(function, Sinusoid):
            return _Wave(t + function.period / 2 if function.amplitude else math.inf, 0, function)
        if isinstance(function, Steps):
            jumps = _jumps(function, t, t + 2 * (function.period or math.inf))
            if len(jumps):
                return Flat(jumps[0], 0, function((t + jumps[0]) / 2 if function.period else t))
            return Flat(math.inf, 0, function(t))
        while self._edges[-1] <= t:
            self._survey()
        return self._pieces[bisect_right(self._edges, t) - 1]

    def _values(self, times: Floats) -> Floats:
        return _evaluate(self._name, self._function, times, infinite=self._name == "servers")

    def _survey(self) -> None:
        """Cover the next window with pieces."""
        start = self._edges[-1]
        if start < self._horizon:
            stop = min(start + _WINDOW * self._time_scale, self._horizon)
        else:
            stop = start + (self._time_scale + start - self._horizon) / 4
        times = np.linspace(start, stop, _SAMPLES + 1)
        values = self._values(times)
        error = self._precision * values[values < np.inf].max(initial=0)
        slivers = 0
        while (start := self._edges[-1]) < stop:
            self._pieces.append(self._longest_fit(start, times, values, error))
            self._edges.append(self._pieces[-1].end)
            slivers += self._edges[-1] - start < 1e-3 * (times[1] - times[0])
            if slivers > _MOST_SLIVERS:
                raise ValueError(
                    f"{self._name} is too rough near t = {start:g} for method='fasq', which needs "
                    "it to be smooth in pieces (Liu and Whitt, Assumption 2.2); use method='cohort'"
                )

    def _longest_fit(self, start: float, times: Floats, values: Floats, error: float) -> Piece:
        """Bisect for the first end that no polynomial reaches. At a jump, that is the jump."""
        best = np.atleast_1d(self._values(np.array([start]))), error
        reached, missed = start, times[-1]
        end, finest = missed, np.spacing(times[1] - times[0])
        while True:
            inside = slice(*np.searchsorted(times, [start, end]))
            if fit := self._fit(start, end, times[inside], values[inside], error):
                reached, best = end, fit
            else:
                missed = end
            end = (reached + missed) / 2
            if not reached < end < missed or missed - reached < finest:
                break
        series, error = best
        if len(series) == 1:
            return Flat(missed, error, series[0])
        derivative = chebyshev.chebder(series) * 2 / (missed - start)
        return _Polynomial(missed, error, start, series, derivative)

    def _fit(
        self, start: float, end: float, times: Floats, values: Floats, error: float
    ) -> tuple[Floats, float] | None:
        """A Chebyshev series that also passes through the samples, and its error, if any does."""
        at_nodes = self._values(np.minimum(start + (end - start) * (_NODES + 1) / 2, end))
        if (at_nodes == at_nodes[0]).all() and (values == at_nodes[0]).all():
            return at_nodes[:1], error
        if np.isinf(at_nodes).any():
            return None
        # Times are rounded, which makes a steep function noisy.
        slope = np.sort(np.abs(np.diff(at_nodes)))[_DEGREE // 2] * _DEGREE / (end - start)
        error += min(8 * slope * np.spacing(abs(end)), 100 * error)
        series = _TO_SERIES @ at_nodes
        if np.abs(series[-3:]).max() > error / 10:
            return None
        misfit = chebyshev.chebval(2 * (times - start) / (end - start) - 1, series) - values
        return (series, error) if (np.abs(misfit) <= error).all() else None

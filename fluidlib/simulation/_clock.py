"""A clock that runs at a varying rate: it reads Λ(t), the integral of the rate from 0 to t.

Points spaced at mean 1 on the dial, and turned back into times, arrive at that rate (Liu and Whitt,
section F.5). Likewise a service ends when the clock of the service speed has gone far enough.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._compile import inner, tiny
from ..model._checks import Floats
from ..model.functions import Sinusoid, Steps, TimeFunction, _constant, _evaluate, _jumps
from ._cells import Function, cut_at, grid, straight_cells
from ._search import Guide, guide_to, last_not_after, look_up

_EDGE, _READING, _RATE, _TILT = range(4)
_JUST_UNDER = 1 - 2.0**-52


class Clock(NamedTuple):
    """The rate is a straight line in each cell. The last cell never ends, unless there is a period.

    ``table`` has a column for each cell, and one more at infinity: where the cell starts, the
    reading there, its mean rate and its tilt.
    """

    table: Floats
    period: float


def whole_clock(name: str, rate: TimeFunction) -> Clock | None:
    """The clock for all time, which a plain callable cannot give."""
    if isinstance(rate, Steps):
        edges = np.append(0.0, _jumps(rate, 0, rate.period or np.inf))
        edges = cut_at(edges, rate.period) if rate.period else edges
        return _clock(edges, rate(edges), np.zeros(len(edges)), rate.period or 0.0)
    if (level := _constant(rate)) is not None:
        return _clock(np.zeros(1), np.array([level]), np.zeros(1), 0.0)
    if isinstance(rate, Sinusoid):
        edges = cut_at(grid(rate.period, rate.period), rate.period)
        cycle = clock_over(name, lambda t: _evaluate(name, rate, t, infinite=False), edges)
        return cycle._replace(period=rate.period)
    return None


def clock_over(name: str, rate: Function, edges: Floats) -> Clock:
    """The clock up to the last edge. After that it keeps its last rate."""
    edges, means, tilts = straight_cells(name, rate, edges)
    return _clock(edges, np.append(means, rate(edges[-1:])), np.append(tilts, 0), 0.0)


def _clock(edges: Floats, rates: Floats, tilts: Floats, period: float) -> Clock:
    readings = np.append(0, np.cumsum(rates[:-1] * np.diff(edges)))
    table = np.column_stack([np.array([edges, readings, rates, tilts]), [np.inf, np.inf, 0, 0]])
    return Clock(table, period if readings[-1] else 0.0)


@inner
def reading_at(clock: Clock, time: float) -> float:
    table, period = clock
    laps = np.floor(time / period) if period else 0.0
    time = max(time - laps * period, 0.0)
    cell = last_not_after(table[_EDGE], time)
    spent = time - table[_EDGE, cell]
    share = spent / (table[_EDGE, cell + 1] - table[_EDGE, cell])
    gained = table[_RATE, cell] * spent * (1 - table[_TILT, cell] * (1 - share))
    return laps * table[_READING, -2] + table[_READING, cell] + gained


@inner
def rate_at(clock: Clock, time: float) -> float:
    table, period = clock
    time = time % period if period else time
    cell = last_not_after(table[_EDGE], time)
    share = (time - table[_EDGE, cell]) / (table[_EDGE, cell + 1] - table[_EDGE, cell])
    return table[_RATE, cell] * (1 + table[_TILT, cell] * (2 * share - 1))


@inner
def time_at(clock: Clock, reading: float) -> float:
    """When the clock passes this reading; infinity if it has stopped for good by then."""
    lap_start, reading = _in_lap(clock, reading)
    cell = last_not_after(clock.table[_READING], reading)
    return lap_start + _time_in(clock.table, cell, reading)


def inverse(clock: Clock) -> Callable[[Floats], Floats]:
    """`time_at` for arrays of readings."""
    return partial(_times_at, clock, guide_to(clock.table[_READING]))


def _times_at(clock: Clock, guide: Guide, readings: Floats) -> Floats:
    times = readings.flatten()
    _turn_into_times(clock, guide, times)
    return times.reshape(readings.shape)


@inner
def _turn_into_times(clock: Clock, guide: Guide, values: Floats) -> None:
    for i in range(len(values)):
        lap_start, reading = _in_lap(clock, values[i])
        values[i] = lap_start + _time_in(clock.table, look_up(guide, reading), reading)


@tiny
def _in_lap(clock: Clock, reading: float) -> tuple[float, float]:
    """When the period that holds this reading starts, and the reading counted from there."""
    table, period = clock
    if not period or reading == np.inf:
        return 0.0, reading
    lap = table[_READING, -2]
    laps = np.floor(reading / lap)
    return laps * period, min(max(reading - laps * lap, 0.0), lap * _JUST_UNDER)


@tiny
def _time_in(table: Floats, cell: int, reading: float) -> float:
    if table[_RATE, cell] == 0:  # as it is in the cell at infinity
        return np.inf
    low, high, tilt = table[_EDGE, cell], table[_EDGE, cell + 1], table[_TILT, cell]
    spent = (reading - table[_READING, cell]) / table[_RATE, cell]
    if tilt and spent:  # solve the quadratic in the form that does not cancel
        root = np.sqrt(max((1 - tilt) ** 2 + 4 * tilt * spent / (high - low), 0.0))
        spent *= 2 / (1 - tilt + root)
    return min(low + spent, high)


def running_totals(gaps: Floats) -> Floats:
    """The same as `numpy.cumsum` along the last axis, at a third of the cost."""
    totals = np.empty(gaps.shape)
    _accumulate(np.atleast_2d(gaps), np.atleast_2d(totals))
    return totals


@inner
def _accumulate(gaps: Floats, totals: Floats) -> None:
    for row in range(len(gaps)):
        total = 0.0
        for i in range(gaps.shape[1]):
            total += gaps[row, i]
            totals[row, i] = total

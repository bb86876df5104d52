"""Integrals of a rate over the cells of a grid."""

import math
from collections.abc import Callable

import numpy as np

from ..._compile import compiled
from ...model._checks import Floats
from ...model.functions import Sinusoid, TimeFunction
from .pieces import POINTS, WEIGHTS

_RateAt = Callable[[Floats], Floats]


def integrated(
    function: TimeFunction, rate_at: _RateAt, times: Floats, instant: float
) -> tuple[Floats, Floats]:
    """A rate at these times, and its integral from the first of them."""
    rates, widths, totals = rate_at(times), times[1:] - times[:-1], np.zeros(len(times))
    means = mean_rates(function, rate_at, times[:-1], widths, (rates[:-1], rates[1:]))
    np.copyto(means, rates[:-1], where=widths < instant)  # a jump comes at the end of its cell
    np.add.accumulate(means * widths, out=totals[1:])
    return rates, totals


def mean_rates(
    function: TimeFunction,
    rate_at: _RateAt,
    starts: Floats,
    widths: Floats,
    ends: tuple[Floats, Floats],
) -> Floats:
    """The mean over each cell, given the rates at its two ``ends``."""
    if isinstance(function, Sinusoid):
        return _wave_means(function.mean, math.pi / function.period, widths, *ends)
    within = rate_at(starts + POINTS[1:3, None] * widths)
    return WEIGHTS[0] * (ends[0] + ends[1]) + WEIGHTS[1] * (within[0] + within[1])


@compiled
def _wave_means(mean: float, pace: float, widths: Floats, first: Floats, last: Floats) -> Floats:
    """Over an angle of 2x, a sine averages tan(x)/x times the mean of its ends.

    No cell of a grid is longer than 1/32 of a period, so a few terms of the series are enough.
    """
    means = np.empty(len(widths))
    for i in range(len(widths)):
        chord, square = (first[i] + last[i]) / 2, (pace * widths[i]) ** 2
        more = square * (1 / 3 + square * (2 / 15 + square * (17 / 315 + square * (62 / 2835))))
        means[i] = max(chord + (chord - mean) * more, 0.0)
    return means

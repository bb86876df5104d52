"""A grid of times whose step doubles as it goes, so that one matrix exponential serves them all."""

import math

import numpy as np
from scipy import linalg

from .._compile import compiled
from ..model._checks import Floats
from ..model.distribution import Distribution
from ._matrices import assign

RUNGS = 12  # equal steps in each stretch


class Ladder:
    """Times in units of the mean, from 0 to far into the tail. Stretch k has ``steps[k]``."""

    def __init__(self, law: Distribution) -> None:
        first = float(np.clip(law.quantile(0.02) / law.mean, 1e-4, 0.25))
        last = float(np.clip(law._quantile(1 - 1e-8, 1e-8) / law.mean, 4, 1e7))
        doublings = np.arange(math.ceil(math.log2(last / first + 1)))
        self.steps = first / RUNGS * 2.0**doublings
        self.times = np.append(0, np.cumsum(np.repeat(self.steps, RUNGS)))

    def leaps(self, generator: Floats) -> Floats:
        """exp(generator × step) for each stretch."""
        return _squarings(linalg.expm(generator * self.steps[0]), len(self.steps))


@compiled
def _squarings(first: Floats, count: int) -> Floats:
    powers = np.empty((count, len(first), len(first)))
    assign(powers[0], first)
    for k in range(1, count):
        assign(powers[k], powers[k - 1] @ powers[k - 1])
    return powers


@compiled
def climb(leaps: Floats, added: Floats) -> Floats:
    """Row i + 1 is row i moved on by one step, plus ``added[i + 1]``."""
    rows = added.copy()
    for i in range(len(rows) - 1):
        for source in range(rows.shape[1]):
            for target in range(rows.shape[1]):
                rows[i + 1, target] += rows[i, source] * leaps[i // RUNGS, source, target]
    return rows


def from_first_phase(leaps: Floats) -> Floats:
    """The probability of each phase at each time of the ladder."""
    start = np.zeros((len(leaps) * RUNGS + 1, leaps.shape[1]))
    start[0, 0] = 1
    return climb(leaps, start)

"""The steps of the ODE, kept so that the solution can be read at any time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import elementwise

from ...model._checks import Floats
from ...model.queue import Queue
from .regimes import BUSY, UNDERLOADED, WAIT, WORK, Stretch

_Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Step:
    """The state, as a function of the stretch's clock, from ``low`` to ``high``."""

    stretch: Stretch
    low: float
    high: float
    state: Any


class Path:
    """Steps that follow one another from time 0. With none, it is an underloaded instant."""

    def __init__(self, queue: Queue, first_state: Floats, steps: list[Step]) -> None:
        self._queue, self._first_state, self.steps = queue, first_state, steps
        self._origins = np.array([step.stretch.start for step in steps])
        self._lows = np.array([step.low for step in steps])
        self._highs = np.array([step.high for step in steps])
        self._starts = np.maximum.accumulate(self._origins + self._lows)
        # Index -1, before any step, finds the last entry.
        self._regimes = np.array([*(step.stretch.regime for step in steps), UNDERLOADED])

    def regimes(self, times: Floats) -> NDArray[np.str_]:
        return self._regimes[self._step_at(times)]

    def intervals(self, *regimes: str, until: float) -> Floats:
        """Rows of (start, end) for the time spent in any of these regimes."""
        edges = np.minimum(np.append(self._starts, until), until)
        lasting = np.flatnonzero(np.diff(edges) > 0)
        inside = np.isin(self._regimes[lasting], regimes)
        changes = np.diff(inside, prepend=False, append=False)
        return np.append(edges[lasting], until)[changes].reshape(-1, 2)

    def states(self, times: Floats) -> Floats:
        if not self.steps:
            return np.tile(self._first_state[:, None], len(times))
        # Where w falls faster than t can resolve, take the value from before the fall.
        index = np.maximum(np.searchsorted(self._starts, times) - 1, 0)
        elapsed = np.clip(times - self._origins[index], self._lows[index], self._highs[index])
        return self._states(index, elapsed)

    def most_busy(self) -> float:
        return self.states(self._starts)[BUSY].max(initial=0)

    def head_wait(self, times: Floats) -> Floats:
        return np.where(self.regimes(times) == UNDERLOADED, 0, self.states(times)[WAIT].clip(0))

    def work(self, times: Floats) -> Floats:
        return self.states(times)[WORK]

    def entry_rate(self, times: Floats) -> Floats:
        rates = self._queue.arrival_rate_at(times)
        # A kink in a plain callable is found a hair late; the rate after it is the one wanted.
        index = self._step_at(times + 1e-9 * self._queue.service.mean)
        for i, rows in _groups(index):
            if self._regimes[i] != UNDERLOADED:
                rates[rows] = self.steps[i].stretch.entry_rate(times[rows])
        return rates

    def potential_wait(self, times: Floats) -> Floats:
        """v(t) by (4.13): the wait ends at the last time u with u − w(u) = t."""
        waits = np.zeros(len(times))
        waiting = self.regimes(times) != UNDERLOADED
        if not waiting.any():
            return waits
        came, every = times[waiting], np.arange(len(self.steps))
        # While nobody enters, u − w(u) stands still but for rounding, which must not end a wait.
        heads = self._lead(self._highs, every, 0.0) - 1e-14 * (self._origins + self._highs)
        index = np.searchsorted(np.maximum.accumulate(heads), came, side="right").clip(0, every[-1])
        low, high = self._lows[index], self._highs[index]
        root = elementwise.find_root(self._lead, (low, high), args=(index, came))
        # Rounding can put the root just outside its step.
        nearest = np.where(self._lead(low, index, came) >= 0, low, high)
        waits[waiting] = self._origins[index] - came + np.where(root.success, root.x, nearest)
        return waits.clip(0)

    def _lead(self, elapsed: Floats, index: _Indices, came: Floats | float) -> Floats:
        """How much later than ``came`` the head of the line arrived."""
        index = index.astype(np.intp)
        return self._origins[index] - came + elapsed - self._states(index, elapsed)[WAIT]

    def _step_at(self, times: Floats) -> _Indices:
        return np.searchsorted(self._starts, times, side="right") - 1

    def _states(self, index: _Indices, elapsed: Floats) -> Floats:
        states = np.empty((len(self._first_state), len(index)))
        for i, rows in _groups(index):
            states[:, rows] = self.steps[i].state(elapsed[rows])
        return states


def _groups(index: _Indices) -> Iterator[tuple[int, _Indices]]:
    """Each value in ``index``, with the places where it stands."""
    order = np.argsort(index, kind="stable")
    values, firsts = np.unique(index[order], return_index=True)
    return zip(values, np.split(order, firsts)[1:], strict=True)

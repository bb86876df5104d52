"""Draw the customers of a group of runs, a row for each run.

Drawing for many runs at once keeps short runs cheap. What is drawn, and in what order, never
depends on the times that were asked for.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..model._checks import Floats
from ..model.distribution import Distribution
from ..model.parametric import Exponential
from ..model.queue import Queue
from ._cells import as_far_as_defined, grid
from ._clock import clock_over, inverse, reading_at, running_totals, whole_clock

SMALLEST_BATCH = 64  # customers in each run
_LARGEST_BATCH = 2**15  # in all the runs together; their arrays stay in the processor's cache
_REDRAWS = 10


class Batch(NamedTuple):
    arrivals: Floats  # negative for those who were already waiting at time 0
    services: Floats
    patiences: Floats
    coins: Floats  # a customer joins if this is below the probability of joining

    def rows(self, runs: slice) -> "Batch":
        return Batch(*(values[runs] for values in self))


class Customers:
    """The source of those present at time 0, and of those who arrive by ``horizon``."""

    def __init__(self, queue: Queue, scale: float, horizon: float) -> None:
        self.queue, self._horizon = queue, horizon
        self.in_service = int(queue._initial.in_service + 0.5)
        self.in_queue = int(queue._initial.in_queue + 0.5)
        tabulate = partial(clock_over, "arrival_rate", queue.arrival_rate_at)
        self._clock = (
            whole_clock("arrival_rate", queue.arrival_rate)
            or as_far_as_defined(tabulate, scale, horizon, horizon)[0]
        )
        self.expected, self._times_at = reading_at(self._clock, horizon), inverse(self._clock)
        self._gaps = gaps = queue.interarrival or Exponential(1)
        self._first_gap = None
        if queue.interarrival:
            # The equilibrium law has density P(gap > x) / mean, so it is itself a clock.
            edges = grid(gaps.mean, min(self.expected, 1e12) * gaps.mean)
            edges = np.union1d(edges, gaps._breaks(edges[-1]))
            self._first_gap = inverse(clock_over("interarrival", gaps.sf, edges))

    def at_start(self, rng: np.random.Generator, runs: int) -> tuple[Floats, Batch]:
        """The work left for each customer in service, and those in line, oldest first."""
        queue, start, waiting = self.queue, self.queue._initial, (runs, self.in_queue)
        serving_rng, line_rng, patience_rng = rng.spawn(3)
        served = _draw(start._service_ages, serving_rng, (runs, self.in_service))
        work_left = _longer_than(queue.service, served, serving_rng) - served
        arrivals = np.sort(-_draw(start._queue_ages, line_rng, waiting))
        patiences = np.full(waiting, np.inf)
        if queue.patience:
            scale = queue._patience_scale_at(0)
            patiences = scale * _longer_than(queue.patience, -arrivals / scale, patience_rng)
        services = _draw(queue.service, line_rng, waiting)
        return work_left, Batch(arrivals, services, patiences, np.zeros(waiting))

    def arriving(self, rng: np.random.Generator, runs: int) -> Iterator[Batch]:
        """Batches without end. They start small, so that a short run wastes little."""
        queue, drawn, readings = self.queue, 0, None
        gap_rng, service_rng, patience_rng, coin_rng = rng.spawn(4)
        while True:
            shape = runs, max(min(drawn // 3, _LARGEST_BATCH // runs), SMALLEST_BATCH)
            arrivals, readings = self.next_arrivals(gap_rng, shape, readings)
            patiences = np.full(shape, np.inf)
            if queue.patience:
                patiences = _draw(queue.patience, patience_rng, shape)
            if queue.patience_scale is not None:
                patiences *= queue._patience_scale_at(np.minimum(arrivals, self._horizon))
            coins = np.zeros(shape) if queue.joining is None else coin_rng.random(shape)
            yield Batch(arrivals, _draw(queue.service, service_rng, shape), patiences, coins)
            drawn += shape[1]

    def next_arrivals(
        self, rng: np.random.Generator, shape: tuple[int, int], readings: Floats | None
    ) -> tuple[Floats, Floats]:
        """The arrivals that follow these readings of the clock, if any; and the last readings."""
        gaps = _draw(self._gaps, rng, shape)
        if self._first_gap and readings is None:
            gaps[:, 0] = self._first_gap(self._gaps.mean * rng.random(shape[0]))
        dial = (0 if readings is None else readings) + running_totals(gaps / self._gaps.mean)
        return self._times_at(dial), dial[:, -1:]


def _draw(law: Distribution, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
    return law._draw(rng, shape[0] * shape[1]).reshape(shape)


def _longer_than(law: Distribution, ages: Floats, rng: np.random.Generator) -> Floats:
    """A draw for each age, given that it exceeds that age. An age of 0 says nothing."""
    flat = ages.ravel()
    draws, short = np.zeros(flat.size), np.arange(flat.size)
    for _ in range(_REDRAWS):
        draws[short] = law._draw(rng, short.size)
        short = short[(draws[short] <= flat[short]) & (flat[short] > 0)]
    # For ages that few reach, invert the survival function by bisection, which lands on atoms.
    low = flat[short]
    high, target = 2 * low, law.sf(low) * rng.random(short.size)
    while (early := law.sf(high) > target).any():
        low, high = np.where(early, high, low), np.where(early, 2 * high, high)
    for _ in range(54 if short.size else 0):
        middle = (low + high) / 2
        early = law.sf(middle) > target
        low, high = np.where(early, middle, low), np.where(early, high, middle)
    draws[short] = high
    return draws.reshape(ages.shape)

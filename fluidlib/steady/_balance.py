"""What a constant rate of joining sustains, in continuous time or on Whitt's lattice.

In discrete time the head of the queue has an age of c + 1 − p steps, in the notation of (7.5).
Joining the values Fᶜ(k) by straight lines, and likewise their sums from k = 1, turns the corrected
(7.5) into the two equations of continuous time. So one calculation serves for both.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..model._checks import Floats
from ..model._stationary import CRITICAL, _steady
from ..model.queue import Queue

TIE = 1e-12  # amounts this close differ only by rounding
_MOST_AGES = 2_000_000


class Balance:
    """The relation between the rate of joining, the wait at the head and the content."""

    def __init__(self, queue: Queue, step: float | None) -> None:
        if given := queue._given("service_speed", "patience_scale"):
            raise ValueError(
                f"fluid_equilibria takes no {given[0]}, which is for queues that change with time; "
                "put it into the mean of the distribution, or use solve_fluid"
            )
        if math.isinf(queue.service.mean):
            raise ValueError(
                f"service={queue.service!r} has an infinite mean, so there is no equilibrium; "
                "use a distribution with a finite mean"
            )
        self.queue, self.step, patience = queue, step, queue.patience
        self.rate = _steady("arrival_rate", queue.arrival_rate, "fluid_equilibria")
        self.servers = _steady("servers", queue.servers, "fluid_equilibria")
        self.full = self.servers + (math.inf if queue.waiting_room is None else queue.waiting_room)
        # On the lattice, a service shorter than one step takes one step.
        self.service_time = queue.service.mean + (
            step - queue.service.limited_mean(step) if step else 0
        )
        self.capacity = self.servers / self.service_time
        self._known: dict[bytes, Floats] = {}

        # No equilibrium has a longer wait than this, at which far too few are left.
        self._reach, self._lattice = math.inf, None
        if patience:
            few = self.capacity / (2 * self.rate) if self.rate > self.capacity else 0.5
            few = max(few, 1e-16) if step else few
            self._reach = 2 * patience._quantile(1 - few, few) + 2 * (step or 0)
        if patience and step:
            if self._reach / step > _MOST_AGES:
                raise ValueError(
                    f"step={step:g} cuts the possible waits into more than {_MOST_AGES:,} ages; "
                    "give a larger step, or none for continuous time"
                )
            ages = step * np.arange(self._reach // step + 2)
            rounded_up = ages[1:] * (1 + TIE)
            left, gone = patience.sf(rounded_up), patience.cdf(rounded_up)
            self._lattice = ages, np.append(1, left), np.append(0, gone)

    def joining_rate(self, contents: Floats) -> Floats:
        return self.rate * self.queue._joining_at(contents)

    def drift(self, contents: Floats) -> Floats:
        """+1 where the rate of joining would sustain more than is there, −1 where less, else 0."""
        rates, place = np.unique(self.joining_rate(contents), return_inverse=True)
        if (key := rates.tobytes()) not in self._known:  # a search asks often, if joining is flat
            self._known[key] = np.array([self.sustained(rates, most=m) for m in (False, True)])
        least, most = self._known[key][:, place]
        return 1.0 * (least > contents * (1 + TIE)) - (most < contents * (1 - TIE))

    def sustained(self, rates: Floats, *, most: bool) -> Floats:
        """The least or the most content in balance with each rate. They differ where F is flat."""
        contents = np.minimum(rates * self.service_time, self.servers)
        over = rates > self.capacity * (1 + CRITICAL)
        queued = (rates > 0) & (rates >= self.capacity * (1 - CRITICAL)) if most else over
        if self.queue.patience is None:
            return np.where(queued, np.inf, contents)
        excess = np.where(over, rates - self.capacity, 0)[queued, None]

        def enough_gone(waits: Floats) -> Any:
            gone, needed = self.capacity * self._gone(waits), excess * self._left(waits)
            return gone > needed * (1 + TIE) if most else gone >= needed * (1 - TIE)

        waits = np.full(len(excess), self._reach)
        if self.capacity and len(excess):
            waits = first(enough_gone, 0 * waits, waits, pieces=2 if len(waits) > 8 else 16)
        contents[queued] += rates[queued] * self._area(waits)
        return contents

    def head_and_rate(self, in_queue: float) -> tuple[float, float]:
        """The wait at the head, and the rate of joining, that keep this much in the queue."""
        patience = self.queue.patience
        if patience is None:
            return in_queue / self.capacity if self.capacity else math.inf, self.capacity
        if self.capacity == 0:
            area = self._area(np.array([self._reach]))[0]
            return patience._largest() if self.step is None else self._reach, in_queue / area
        head = first(
            lambda w: self.capacity * self._area(w) >= in_queue * self._left(w),
            np.zeros(1),
            np.array([self._reach]),
            pieces=32,
        )
        return float(head[0]), in_queue / float(self._area(head)[0])

    def wait_served(self, head: float) -> float:
        if self.capacity == 0 or self._lattice is None:
            return head if self.capacity else 0.0
        ages, left, _ = self._lattice  # they start at two ages, c and c + 1
        return float(np.interp(head, ages, ages * left) / np.interp(head, ages, left))

    def p_wait(self, in_queue: float, lost: float) -> float:
        """With no queue, the lost are those who found the servers busy and would not wait."""
        if in_queue or not lost:
            return float(in_queue > 0)
        return lost / max(self._gone(np.array([self.step or 0.0]))[0], lost)

    def serving(self, ages: Floats) -> Floats:
        service, step = self.queue.service, self.step
        if step is None:
            return service.sf(ages)
        edges = step * (np.floor(ages / step * (1 + TIE)) + np.array([[0], [1]]))
        mean = np.diff(service.limited_mean(edges), axis=0)[0] / step
        return np.where(edges[0] == 0, 1, np.clip(mean, *service.sf(edges[::-1])))

    def waiting(self, head: float, ages: Floats) -> Floats:
        if self.step is None:
            return self._left(ages) * ((ages <= head) & (head > 0))
        k = np.maximum(np.ceil(ages / self.step * (1 - TIE)), 1)
        return self._left(k * self.step) * np.clip(head / self.step - (k - 1), 0, 1)

    def counts(self, head: float, lost: float, within: float) -> Floats:
        """The shares served by ``within``, gone by then, served at all, and joining."""
        in_time = 1 - lost if within >= head * (1 - TIE) else 0
        return np.array([[in_time, min(self._gone(np.array([within]))[0], lost), 1 - lost, 1]])

    def _left(self, waits: Floats) -> Floats:
        if self._lattice:
            return np.interp(waits, self._lattice[0], self._lattice[1])
        return self.queue.patience.sf(waits) if self.queue.patience else np.ones_like(waits)

    def _gone(self, waits: Floats) -> Floats:
        if self._lattice:
            return np.interp(waits, self._lattice[0], self._lattice[2])
        return self.queue.patience.cdf(waits) if self.queue.patience else np.zeros_like(waits)

    def _area(self, waits: Floats) -> Floats:
        if self._lattice:
            ages, left, _ = self._lattice
            return np.interp(waits, ages, np.append(0, ages[1] * left[1:].cumsum()))
        return self.queue.patience.limited_mean(waits) if self.queue.patience else waits


def first(holds: Callable[[Floats], Any], low: Floats, high: Floats, pieces: int) -> Floats:
    """In each interval, where a condition starts to hold. Unlike root finding, this lands on jumps.

    ``holds`` gets a row of points for each interval.
    """
    rows = np.arange(len(low))
    for _ in range(math.ceil(64 / math.log2(pieces))):
        cuts = np.linspace(low, high, pieces + 1, axis=1)
        failed = np.logical_not(holds(cuts[:, 1:-1])).cumprod(axis=1).sum(axis=1)
        low, high = cuts[rows, failed], cuts[rows, failed + 1]
    return high

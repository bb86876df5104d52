"""The fluid in the waiting line: its density q̃ (Liu and Whitt, §4.2), and integrals of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...model._checks import Floats
from ...model._panels import MOST_UNSETTLED, Panels
from ...model.distribution import Distribution
from ...model.queue import Queue
from .inputs import Flat, Input, Piece

_TIMES_AT_ONCE = 1000


@dataclass(frozen=True)
class _Patience:
    """F, made straight below a negligible age.

    A density that is infinite at 0, as a gamma's can be, would make (4.8) infinitely stiff.
    Straightening F moves no wait by more than that age.
    """

    law: Distribution | None
    negligible: float

    def survival(self, age: Any) -> Any:
        if self.law is None:
            return 1.0 + 0 * age
        survival = self.law._sf(np.maximum(np.ravel(age), self.negligible)).reshape(np.shape(age))
        share = np.minimum(np.maximum(age, 0) / self.negligible, 1)
        return share * survival + (1 - share)

    def density(self, age: Floats) -> Floats:
        if self.law is None:
            return np.zeros_like(age)
        first = self.law.cdf(self.negligible) / self.negligible
        return np.where(
            age < self.negligible, first, self.law.pdf(np.maximum(age, self.negligible))
        )


@dataclass(frozen=True)
class Arrivals:
    """Fluid that came in a span of time over which its rate and its patience are smooth.

    The initial queue came before time 0, at the rate that leaves q(0, x) of it by then. That
    turns both terms of (4.4) into one.
    """

    rate: Piece
    scale: Piece
    patience: _Patience

    @property
    def end(self) -> float:
        return min(self.rate.end, self.scale.end)

    def longest_patience(self, came: Any) -> Any:
        law = self.patience.law
        return law._largest() * self.scale(came) if law else math.inf

    def q(self, t: Any, age: Any) -> Any:
        """q̃(t, x) = λ(t − x) F̄(x), equation (4.4)."""
        return self.rate(t - age) * self.patience.survival(age / self.scale(t - age))

    def abandoning(self, t: Floats, age: Floats) -> Floats:
        """q̃(t, x) h_F(x), the integrand of (2.7)."""
        scale = self.scale(t - age)
        return self.rate(t - age) * self.patience.density(age / scale) / scale


def age_density(ages: Distribution, at: Floats) -> Floats:
    """The density, taken from below at the oldest age, where a histogram's is already zero."""
    return ages.pdf(np.minimum(at, ages._largest() * (1 - 1e-14)))


class Line:
    """All the `Arrivals`, from the oldest in the initial queue to the last time reported."""

    def __init__(self, queue: Queue, horizon: float, precision: float) -> None:
        self._queue, self._horizon, self._precision = queue, horizon, precision
        start, scale = queue._initial, queue._patience_scale_at(0)
        self.first_wait = start._queue_ages._largest() if start.in_queue else 0.0
        patience = queue.patience.mean * scale if queue.patience else math.inf
        self.time_scale = min(queue.service.mean, patience)
        self._patience = _Patience(queue.patience, 10 * precision * self.time_scale / scale)
        cut = partial(Input, time_scale=queue.service.mean, precision=max(precision / 10, 1e-13))
        self._rate = cut("arrival_rate", queue.arrival_rate, horizon=horizon)
        self._scale = cut("patience_scale", queue.patience_scale or 1.0, horizon=horizon)
        self._past = cut("queue_ages", self._past_rate, first=-self.first_wait, horizon=0.0)
        self._first_scale = Flat(0.0, 0, scale)

    def arrivals(self, came: float) -> Arrivals:
        """Those who came just after this time."""
        if came < 0:
            return Arrivals(self._past.piece(came), self._first_scale, self._patience)
        if came < self._horizon:
            return Arrivals(self._rate.piece(came), self._scale.piece(came), self._patience)
        # Later arrivals delay nobody who is reported on, so the inputs need not go on.
        rate = Flat(math.inf, 0, self._queue.arrival_rate_at(self._horizon))
        scale = Flat(math.inf, 0, self._queue._patience_scale_at(self._horizon))
        return Arrivals(rate, scale, self._patience)

    def _past_rate(self, came: Floats) -> Floats:
        start = self._queue._initial
        survival = self._patience.survival(-came / self._first_scale.value)
        return start.in_queue * age_density(start._queue_ages, -came) / survival

    def content_and_abandon_rate(self, times: Floats, waits: Floats) -> Floats:
        """Q(t) by (2.2) and α(t) by (2.7): integrals over the ages from 0 to w(t)."""
        totals = np.zeros((2, len(times)))
        heads = np.where(waits > 0, np.maximum(times - waits, -self.first_wait), np.inf)
        came = heads.min()
        while (ahead := np.flatnonzero((times > came) & (waits > 0))).size:
            came = max(came, heads[ahead].min())
            arrivals = self.arrivals(min(came, np.nextafter(times[ahead[0]], -np.inf)))
            present = ahead[heads[ahead] <= arrivals.end]
            for rows in np.array_split(present, 1 + len(present) // _TIMES_AT_ONCE):
                t = times[rows]
                oldest = np.where(heads[rows] >= came, waits[rows], t - came)
                youngest = np.clip(t - arrivals.end, 0, oldest)
                for total, density in zip(totals, (arrivals.q, arrivals.abandoning), strict=True):
                    total[rows] += self._integrals(density, t, youngest, oldest)
            came = arrivals.end
        return totals

    def _integrals(
        self, density: Callable[[Floats, Floats], Floats], t: Floats, low: Floats, high: Floats
    ) -> Floats:
        """∫ density(t, x) dx for each t, cutting up the panels that are too rough."""
        totals, owner, panels = np.zeros(len(t)), np.arange(len(t)), Panels(low, high)
        while len(owner):
            values = density(t[owner, None], panels.nodes)
            parts = panels.integrals(values)
            so_far = totals + np.bincount(owner, parts, len(t))
            allowed = 10 * self._precision * so_far[owner] + 1e-300
            rough = (panels.errors(values) > allowed) & panels.divisible
            if rough.sum() > 10 * MOST_UNSETTLED:
                raise ValueError(
                    f"patience={self._queue.patience!r} is too rough for method='fasq' to "
                    "integrate (Liu and Whitt, Assumption 2.2); use method='cohort'"
                )
            totals += np.bincount(owner[~rough], parts[~rough], len(t))
            cuts = panels.quarters(rough)
            owner, panels = (
                owner[rough].repeat(4),
                Panels(cuts[:, :-1].ravel(), cuts[:, 1:].ravel()),
            )
        return totals

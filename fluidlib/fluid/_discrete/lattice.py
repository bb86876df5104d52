"""A queue in continuous time, put on the lattice 0, δ, 2δ, … that Whitt's §6 asks for.

Each duration must be a whole number of steps, at least one. One that already is stays as it is.

- A service time goes to one of its two neighbouring lattice points, in the proportions that keep
  its mean, and with it the capacity of the servers, as (6.4) asks.
- A patience is rounded up, since the step in which a customer arrives counts as a step of waiting.
- An age at time 0 goes to the nearest point.
- The arrivals of epoch n stand for all those between nδ and (n + 1)δ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...model._checks import Floats
from ...model.distribution import Distribution
from ...model.functions import TimeFunction, _jumps
from ...model.queue import Queue

_MOST_STEPS = 500_000
_MOST_AGES = 100_000
# The share of the initial content that may be older than the oldest age kept.
_TOO_OLD = 1e-4
# An atom that only rounding puts past a lattice point is on it.
_NUDGE = 1 + 1e-12


@dataclass(frozen=True)
class Lattice:
    """The data of Theorem 6.1. Arrays over time have an entry for each epoch, or each step."""

    queue: Queue
    step: float
    epochs: Floats
    servers: Floats
    offered: Floats
    speed: Floats
    # By age k: b(0, k) and q(0, k).
    in_service: Floats
    in_queue: Floats
    # By age k: Gᶜ(k + 1) / Gᶜ(k), whose last entry holds for all later ages too, and likewise Fᶜ.
    service_stays: Floats
    patience_stays: Floats
    patience_scale: Floats

    def stays_in_queue(self, n: int, ages: int) -> Floats:
        """Fᶜ(k + 1) / Fᶜ(k) for the fluid of each age k < ``ages`` at epoch n."""
        if self.queue.patience is None or self.queue.patience_scale is None:
            return self.patience_stays[:ages]
        k = np.arange(ages)
        steps = self.step / self.patience_scale[np.maximum(n - k, 0)]
        return _patience_stays(self.queue.patience, k, steps)


def default_step(queue: Queue, end: float) -> float:
    """A small part of the shortest time in which the model can change much."""
    probes, service = np.linspace(0, end, 257), queue.service
    typical = service.mean if service.mean < math.inf else service.quantile(0.99)
    typical /= queue._speed_at(probes).max() or 1
    brief = [math.inf]
    if queue.patience:
        brief.append(queue.patience.mean * queue._patience_scale_at(probes).min())
    if queue.joining is not None and (peak := queue.arrival_rate_at(probes).max()):
        brief.append(queue.servers_at(probes).max() / peak)  # the time to fill the servers
    functions = queue.arrival_rate, queue.servers, queue.service_speed, queue.patience_scale
    cycles = [(getattr(f, "period", None) or math.inf) / (2 * math.pi) for f in functions]
    # What is much briefer than a service holds too little fluid to be worth resolving.
    step = min(typical, max(min(brief), typical / 10), *cycles) / 250
    # A short run needs shorter steps, but not so short that the initial ages overflow the lattice.
    start = queue._initial
    oldest = max(ages.quantile(1 - _TOO_OLD) for ages in (start._service_ages, start._queue_ages))
    return min(step, max(end / 1000, 2 * oldest / _MOST_AGES) or step)


def on_lattice(queue: Queue, end: float, step: float) -> Lattice:
    if end / step > _MOST_STEPS:
        raise ValueError(
            f"step={step:.3g} needs {end / step:,.0f} steps to reach t = {end:g}, and the limit is "
            f"{_MOST_STEPS:,}; give a larger step, or use method='cohort'"
        )
    # The rates at a time are read from the steps that follow it.
    epochs: Floats = step * np.arange(math.ceil(end / step) + 4, dtype=float)
    jumps = _jumps(queue.servers, 0, epochs[-1])
    nearest = np.rint(jumps / step).astype(int)
    on_epoch = (np.abs(jumps - epochs[nearest]) < 1e-9 * step) & (nearest > 0)
    epochs[nearest[on_epoch]] = jumps[on_epoch]

    start = queue._initial
    in_service = _by_age("service_ages", start.in_service, start._service_ages, step)
    in_queue = _by_age("queue_ages", start.in_queue, start._queue_ages, step)
    ages = np.arange(len(in_queue) + len(epochs))
    return Lattice(
        queue=queue,
        step=step,
        epochs=epochs,
        servers=most_servers(queue, np.append(0, epochs[:-1]), epochs),
        offered=_integrals(queue.arrival_rate_at, queue.arrival_rate, epochs),
        speed=_integrals(queue._speed_at, queue.service_speed, epochs) / step,
        in_service=in_service,
        in_queue=in_queue,
        service_stays=_service_stays(queue.service, step, len(in_service), len(epochs)),
        patience_stays=(
            _patience_stays(queue.patience, ages, step) if queue.patience else np.ones(len(ages))
        ),
        patience_scale=queue._patience_scale_at(np.append(0, epochs[1:] + step / 2)),
    )


def most_servers(queue: Queue, since: Floats, until: Floats) -> Floats:
    """The staffing at ``until``, or any higher level from which it has jumped after ``since``.

    Servers who go off duty during a step have taken customers until then.
    """
    most = queue.servers_at(until)
    jumps = _jumps(queue.servers, 0, until.max(initial=0))
    before = queue.servers_at(np.append(0, jumps))
    first, last = np.searchsorted(jumps, [since, until], side="right")
    for passed in range((last - first).max(initial=0)):
        most = np.maximum(most, before[np.minimum(first + passed, last)])
    return most


def _integrals(
    values_at: Callable[[Floats], Floats], given: TimeFunction | None, epochs: Floats
) -> Floats:
    """The integral over each step, by the midpoint rule between jumps."""
    knots = np.union1d(epochs, _jumps(given, 0, epochs[-1]))
    pieces = np.diff(knots) * values_at((knots[:-1] + knots[1:]) / 2)
    return np.add.reduceat(pieces, np.searchsorted(knots, epochs[:-1]))


def _by_age(name: str, amount: float, ages: Distribution, step: float) -> Floats:
    if amount == 0:
        return np.zeros(1)
    if ages.sf(_MOST_AGES * step) > _TOO_OLD:
        raise ValueError(
            f"{name}={ages!r} spans more than {_MOST_AGES:,} steps of {step:.3g}; "
            "give a larger step, or use method='cohort'"
        )
    oldest = math.ceil(min(ages._quantile(1 - 1e-14, 1e-14) / step, _MOST_AGES))
    older = ages.sf(step * _NUDGE * (np.arange(oldest) + 0.5))
    return amount * np.maximum(-np.diff(older, prepend=1, append=0), 0)


def _service_stays(service: Distribution, step: float, initial_ages: int, steps: int) -> Floats:
    # After its first step, exponential service forgets its age.
    edges = step * np.arange(4 if service._is_exponential() else initial_ages + steps + 2)
    bounds = service.sf(edges)
    # Gᶜ(k) is the mean of 1 − G over step k. Far in the tail, only its bounds survive rounding.
    left = np.clip(np.diff(service.limited_mean(edges)) / step, bounds[1:], bounds[:-1])
    left[0] = 1
    worth_keeping = np.count_nonzero(left > 1e-16 * left[:initial_ages].min())
    return _ratio(left[1:], left[:-1])[: worth_keeping + 1]


def _patience_stays(patience: Distribution, k: np.ndarray, step: float | Floats) -> Floats:
    now, later = patience.sf(step * _NUDGE * np.array([k, k + 1]))
    return _ratio(later, np.where(k == 0, 1, now))


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.minimum(np.divide(part, whole, out=np.zeros_like(part), where=whole > 0), 1)

"""What counts as long, short, large and small in one problem, whatever its units."""

import math
from typing import NamedTuple

import numpy as np

from ...model.functions import Steps
from ...model.queue import Queue
from .pieces import TooMuchWorkError

# In mean service times. Beyond it the clock has too few digits left to place a kink.
_LONGEST_HORIZON = 2e7


class Scales(NamedTuple):
    horizon: float
    service: float  # the mean service time, or a long one if the mean is infinite
    instant: float  # times closer than this are simultaneous
    reach: float  # the tables of distributions go as far as this
    peak: float  # roughly the most fluid that is ever present
    allowance: float  # the error, in fluid, that sets the size of every step and table
    inflow: float = 0.0  # in a network, roughly the rate at which other queues send fluid
    fed_batches: bool = False  # and whether they may send some all at once
    leverage: float = 1.0  # how many times finer than the rest the table of patience must be

    @classmethod
    def of(cls, queue: Queue, last_time: float, error: float, inflow: float = 0.0) -> "Scales":
        service = service_time(queue)
        horizon = last_time or 1e-3 * service
        if horizon > _LONGEST_HORIZON * service:
            raise TooMuchWorkError
        instant = max(horizon, min(service, 1000 * horizon)) * 2.0**-40
        peak = _guess_peak(queue, horizon, service, inflow)
        return cls(horizon, service, instant, 2 * (horizon + service), peak, error * peak, inflow)

    def instant_by(self, time: float) -> float:
        """Far beyond the horizon, the clock has fewer digits to spare."""
        return max(self.instant, time * 2.0**-46)

    @property
    def error(self) -> float:
        return self.allowance / self.peak

    @property
    def brief(self) -> float:
        """A time too short to matter."""
        return self.error * min(self.service, self.horizon)


# Shares of the horizon that are spread evenly, but in step with no rhythm that a model might have.
PROBES = np.sort(np.arange(1, 65) * (5**0.5 - 1) / 2 % 1)


def service_time(queue: Queue) -> float:
    mean = queue.service.mean
    return mean if mean < math.inf else queue.service._quantile(0.9, 0.1) or 1.0


def _guess_peak(queue: Queue, horizon: float, service: float, inflow: float) -> float:
    """What an infinite number of servers would hold, or else what the excess would pile up to."""
    rate, probes, stay = queue.arrival_rate, horizon * PROBES, min(service, horizon)
    rates = queue.arrival_rate_at(probes) + inflow
    served = min(rates.max() * stay, rates.mean() * horizon)
    if rates.max() == inflow and isinstance(rate, Steps):
        served += np.max(rate.values * np.minimum(np.diff(rate.times, append=np.inf), stay))
    excess = np.maximum(rates - queue.servers_at(probes) / service, 0).mean()
    waiting = excess * min(queue.patience.mean if queue.patience else math.inf, horizon) / 4
    return float(max(served, waiting, queue._initial.in_service + queue._initial.in_queue)) or 1.0

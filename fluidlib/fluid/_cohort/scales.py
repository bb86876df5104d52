"""What counts as long, short, large and small in one problem, whatever its units."""

import math
from dataclasses import dataclass

import numpy as np

from ...model.queue import Queue

# The march for the last potential wait gives up this many times further on.
_FARTHEST = 2.0**20


@dataclass(frozen=True)
class Scales:
    horizon: float
    service: float  # the mean service time, or a long one if the mean is infinite
    instant: float  # times closer than this are simultaneous
    reach: float  # no age can exceed this
    peak: float  # roughly the most fluid that is ever present
    allowance: float  # the error, in fluid, that sets the size of every step and table

    @classmethod
    def of(cls, queue: Queue, last_time: float, error: float) -> "Scales":
        service = queue.service.mean
        if math.isinf(service):
            service = queue.service._quantile(0.9, 0.1) or 1.0
        horizon = last_time or 1e-3 * service
        instant = max(horizon, min(service, 1000 * horizon)) * 2.0**-40
        # A closed system may open at a time that has nothing to do with the other two.
        opening = np.max(np.abs(getattr(queue.servers, "times", 0)))
        reach = _FARTHEST * max(horizon, service) + opening
        peak = _guess_peak(queue, horizon, service)
        return cls(horizon, service, instant, reach, peak, error * peak)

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


def _guess_peak(queue: Queue, horizon: float, service: float) -> float:
    """What an infinite number of servers would hold."""
    rates = queue.arrival_rate_at(horizon * PROBES)
    flow = min(rates.max() * service, rates.mean() * horizon)
    flow = flow or np.max(getattr(queue.arrival_rate, "values", 0)) * min(service, horizon)
    return float(max(flow, queue._initial.in_service + queue._initial.in_queue)) or 1.0

"""How large each queue of a network is, and how finely it must be followed for the others' sake."""

import numpy as np
from numpy.typing import NDArray

from ...._compile import compiled
from ....model._checks import Floats
from ....model.distribution import Distribution
from ....model.functions import Sinusoid
from ....model.network import Network
from ..grid import highest
from ..scales import PROBES, Scales, service_time
from .naming import each_queue

# A queue that the flow has barely reached counts as this share of what it is about to hold.
_LEAST_SIZE = 0.1
# How much finer than its own needs a queue starts. The check between runs finds any need for more.
_MOST_FINER = 100
_SWEEPS = 20


class Sizes:
    """``largest`` is the highest share that each route ever has."""

    def __init__(self, network: Network, horizon: float, largest: Floats) -> None:
        self._network, self._horizon, self._largest = network, horizon, largest
        queues, routes = network._members, network._routes
        self._sources, self._targets = sources, targets = routes.sources, routes.targets
        self._service = np.array([service_time(queue) for queue in queues])
        self._servers = np.array([highest(queue.servers, 0) for queue in queues])
        self._finishing = np.array([q.service._cdf(np.array([horizon]))[0] for q in queues])
        self._atoms = np.array([_has_atoms(queue.service, horizon) for queue in queues])
        # Of an amount in service at a route's source, how much may be at its target at one time.
        # A quick queue sees only a slice of it, unless atoms keep it all together.
        stay, self._passed = np.minimum(self._service, horizon), largest * self._finishing[sources]
        self._held = self._passed * np.minimum(stay[targets] / stay[sources], 1)

    def guess(self, aim: float) -> list[Scales]:
        """Before any run, go by the mean flows."""
        network, horizon, queues = self._network, self._horizon, self._network._members
        rates = each_queue(network, lambda queue: queue.arrival_rate_at(horizon * PROBES).mean())
        initial = np.array([q._initial.in_service + q._initial.in_queue for q in queues])
        outside = np.array(rates) + initial / horizon
        routes = self._sources, self._targets, self._passed
        inflows = _mean_inflows(outside, self._servers / self._service, *routes)

        scales = each_queue(network, lambda q, rate: Scales.of(q, horizon, aim, rate), inflows)
        peaks = np.array([each.peak for each in scales]) * (outside + inflows > 0)
        peaks = np.maximum(peaks, self._potential(np.minimum(peaks, self._servers)))
        peaks = np.where(peaks > 0, peaks, [each.peak for each in scales])
        # Batches begin with initial content or a jump in staffing, and only atoms pass them on.
        jumps = any(callable(q.servers) and not isinstance(q.servers, Sinusoid) for q in queues)
        batches = np.bincount(self._targets, self._atoms[self._sources], len(queues)) > 0
        batches &= jumps or initial.any()
        instant = max(each.instant for each in scales)
        return [
            each._replace(instant=instant, peak=peak, allowance=aim * size, fed_batches=fed)
            for each, peak, size, fed in zip(
                scales, peaks.tolist(), self._finest(peaks).tolist(), batches.tolist(), strict=True
            )
        ]

    def measure(self, peaks: Floats, busiest: Floats) -> tuple[Floats, Floats]:
        """What each queue's error is measured against, and what its allowance is a share of."""
        sizes = np.maximum(peaks, _LEAST_SIZE * self._potential(busiest))
        sizes = np.maximum(sizes, 1e-100 * sizes.max())
        return sizes, self._finest(sizes)

    def _potential(self, busy: Floats) -> Floats:
        return _spread(busy, self._sources, self._targets, self._held, self._servers)

    def _finest(self, sizes: Floats) -> Floats:
        """An error in one queue is passed on like any other fluid, perhaps to a smaller one."""
        # Through atoms it arrives whole, and counts both as it comes and as it goes.
        weights = np.where(self._atoms[self._sources], 2 * self._passed, self._held)
        return 1 / _spread(1 / sizes, self._targets, self._sources, weights, _MOST_FINER / sizes)


def _has_atoms(law: Distribution, horizon: float) -> bool:
    ages = law._breaks(horizon)
    return len(ages) > 0 and (law._cdf(ages) - law._cdf(np.nextafter(ages, 0))).max() > 1e-12


@compiled
def _mean_inflows(
    outside: Floats,
    capacities: Floats,
    sources: NDArray[np.intp],
    targets: NDArray[np.intp],
    shares: Floats,
) -> Floats:
    """Roughly, from a few sweeps of the traffic equations."""
    inflows = np.zeros(len(outside))
    for _ in range(_SWEEPS):
        earlier, inflows = inflows, np.zeros(len(outside))
        for route, source in enumerate(sources):
            done = min(outside[source] + earlier[source], capacities[source])
            inflows[targets[route]] += done * shares[route]
    return inflows


@compiled
def _spread(
    values: Floats, starts: NDArray[np.intp], ends: NDArray[np.intp], weights: Floats, most: Floats
) -> Floats:
    """Raise the value at each route's end to its weight, up to 1, times that at its start."""
    values, changed = values.copy(), True
    while changed:
        changed = False
        for route, end in enumerate(ends):
            value = min(values[starts[route]] * min(weights[route], 1.0), most[end])
            if value > values[end]:
                values[end], changed = value, True
    return values

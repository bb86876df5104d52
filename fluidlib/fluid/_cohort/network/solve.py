"""From a network to a trajectory for each of its queues."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...._compile import interruptible
from ...._progress import progress_bar
from ....model._checks import Floats
from ....model.network import Network
from ....model.queue import Queue
from ....results.network import NetworkTrajectory
from ....results.trajectory import FluidTrajectory, _time_index
from ..converge import Trials, aim_for
from ..history import History
from ..line import Records
from ..pieces import TooMuchWorkError
from ..reading import Reading
from ..run import Run, patience_curve
from ..scales import Scales, service_time
from ..solve import march_on, trajectory
from .naming import each_queue, naming, where
from .reading import Inflow, add_routed
from .run import MOST_STEPS_IN_ALL, FedRun, march_together
from .shares import Shares, tabulate
from .sizes import Sizes

_MOST_READINGS = 10_000_000


def solve_cohort_network(
    network: Network, times: Floats, tolerance: float, *, progress: bool
) -> NetworkTrajectory:
    """The tolerance holds at each queue, as a share of that queue's own peak content."""
    size = len(network.names)
    each_queue(network, _check)
    if size * len(times) > _MOST_READINGS:
        raise ValueError(
            f"{size:,} queues at {len(times):,} times make {size * len(times):,} rows; the limit "
            f"is {_MOST_READINGS:,}, so ask for fewer times"
        )
    with interruptible(), progress_bar(0, "steps", shown=progress) as bar:
        try:
            trials = _NetworkTrials(network, times, tolerance, bar)
            runs = trials.converge(times, tolerance)
        except TooMuchWorkError as fault:
            raise ValueError(
                f"{fault}following this network to t = {times[-1]:g} with tolerance={tolerance:g} "
                "takes too many steps; use a shorter time or a larger tolerance, and check that "
                "the rates and durations are in the same unit"
            ) from None
        settled = [march_on(run, bar, where(network, place)) for place, run in enumerate(runs)]

    histories = [History(run) for run in runs]
    readings = [Reading(history, times) for history in histories]
    add_routed(readings, trials.shares, trials.log)
    index = _time_index(times)

    def part(_: Queue, place: int) -> FluidTrajectory:
        inflow = Inflow(histories, trials.shares, place)
        alone = trajectory(readings.pop(0), index, settled=settled[place])
        return replace(alone, _entry_rate=inflow.entry_rate, _joining_rate=inflow.arrival_rate)

    parts = tuple(each_queue(network, part, range(size)))
    return NetworkTrajectory(method="fluid", network=network, _parts=parts)


def _check(queue: Queue) -> None:
    if given := queue._given("joining", "waiting_room"):
        raise ValueError(
            f'method="cohort" needs arrivals that do not depend on the state, but the queue has '
            f"{given[0]}; use simulate"
        )


class _NetworkTrials(Trials):
    """``shares`` and ``log`` are those of the latest run."""

    def __init__(self, network: Network, times: Floats, tolerance: float, bar: Any) -> None:
        self._network, queues = network, network._members
        self._aim = aim_for(queues, times, tolerance)
        if self._aim < tolerance:  # atoms pass an error on intact, to be added to the next queue's
            self._aim /= 2
        horizon = times[-1] or 1e-3 * min(map(service_time, queues))
        largest = network._routes._fixed
        if not network._routes.constant:
            alone = each_queue(network, lambda queue: Scales.of(queue, horizon, 16 * self._aim))
            largest = self._tabulate(alone).largest
        self._sizes = Sizes(network, horizon, largest)
        self._steps, self._error = np.zeros(len(queues)), 0.0
        super().__init__(queues, self._sizes.guess(self._aim), self._aim, bar)

    def patience_curves(self) -> list[Records]:
        return each_queue(self._network, patience_curve, self.scales)

    def march(self, patience: list[Records]) -> Sequence[Run]:
        # The steps go as the inverse square root of the allowance, so the last run foretells them.
        error = max(each.error for each in self.scales)
        expected = self._steps * math.sqrt(self._error / error)
        if expected.sum() > 2 * MOST_STEPS_IN_ALL:
            raise TooMuchWorkError
        runs, rows = [], 0
        for place, arguments in enumerate(zip(self.queues, self.scales, patience, strict=True)):
            with naming(self._network, place):
                runs.append(FedRun(*arguments))
            rows += len(runs[-1].grid) * (1 if self._error else 4)  # after the first comes a finer
            if rows > MOST_STEPS_IN_ALL:
                raise TooMuchWorkError
        self.shares = self._tabulate(self.scales)
        self.log = march_together(runs, self.shares, expected, self.where, self.bar)
        self._steps, self._error = np.array([len(run.path) for run in runs], float), error
        return runs

    def contents(self, run: Run, times: Floats) -> tuple[Floats, Floats]:
        """Within the step in which it fills, a queue seems to have a line beside free servers.

        The report mends that, and among many queues one is nearly always caught at such a moment.
        With atoms it may instead be the sign of an echo that was missed, so there let it count.
        """
        busy, waiting = super().contents(run, times)
        if len(run.service[2]):
            return busy, waiting
        moved = np.minimum(np.maximum(run.queue.servers_at(times) - busy, 0), waiting)
        return busy + moved, waiting - moved

    def sizes(self, runs: Sequence[Run], peaks: Floats) -> tuple[Floats, Floats]:
        busiest = [max(run.busiest, run.queue._initial.in_service) for run in runs]
        return self._sizes.measure(peaks, np.array(busiest))

    def where(self, place: int) -> str:
        return where(self._network, place)

    def _tabulate(self, scales: list[Scales]) -> Shares:
        quickest = min(scales, key=lambda each: each.service)
        finest = quickest._replace(allowance=quickest.peak * min(each.error for each in scales))
        return tabulate(self._network._routes, len(scales), finest)

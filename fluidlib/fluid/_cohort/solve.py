"""Choose the allowance of error, and check it by solving twice."""

import warnings
from typing import Any

import numpy as np

from ..._progress import progress_bar
from ...model._checks import Floats
from ...model.queue import Queue
from ...results.trajectory import FluidTrajectory
from .report import Report
from .run import Run, Scales
from .tables import TooMuchWorkError

_MOST_CHECKED = 400
# Spread evenly, but in step with no rhythm that a model might have.
_PROBES = np.sort(np.arange(1, 65) * (5**0.5 - 1) / 2 % 1)


def solve_cohort(
    queue: Queue, times: Floats, tolerance: float, *, progress: bool
) -> FluidTrajectory:
    if given := queue._given("joining", "waiting_room"):
        raise ValueError(
            f'method="cohort" needs arrivals that do not depend on the state, but the queue has '
            f'{given[0]}; use method="discrete", or simulate'
        )
    with progress_bar(0, "steps", shown=progress) as bar:
        try:
            run = _converge(queue, times, tolerance, bar)
        except TooMuchWorkError:
            raise ValueError(
                f"following this queue to t = {times[-1]:g} with tolerance={tolerance:g} takes "
                "too many steps; use a shorter time or a larger tolerance, and check that the "
                "rates and durations are in the same unit"
            ) from None
        return Report(run, settled=_march_on(run, bar)).trajectory(times)


def _converge(queue: Queue, times: Floats, tolerance: float, bar: Any) -> Run:
    """The error goes as the allowance, so the gap between two runs says how large it is."""
    scales = Scales.of(queue, times[-1])
    checked = np.union1d(times[:: len(times) // _MOST_CHECKED + 1], scales.horizon * _PROBES)
    peak = _guess_peak(queue, scales)
    allowance, earlier, ratio = 16 * tolerance * peak, None, 16.0
    while True:
        run = Run(queue, scales, allowance, peak)
        run.march(bar)
        contents = np.array(Report(run).contents(checked))
        peak = max(contents.sum(axis=0).max(), run.path["busy"].max()) or peak
        if earlier is not None:
            # The factor of two allows for a coarse run that was better than it need have been.
            error = np.abs(contents - earlier).max() / (min(ratio, 64) / 2) / peak
            if error <= tolerance:
                return run
            if allowance < max(1e-3 * tolerance, 1e-12) * peak:
                warnings.warn(
                    f"solve_fluid did not reach tolerance={tolerance:g}; the error is about "
                    f"{error:.1g} of the peak content",
                    RuntimeWarning,
                    stacklevel=4,
                )
                return run
        ratio = max(16 if earlier is None else 4, allowance / (tolerance * peak))
        allowance, earlier = allowance / ratio, contents


def _guess_peak(queue: Queue, scales: Scales) -> float:
    """What an infinite number of servers would hold."""
    rates = queue.arrival_rate_at(scales.horizon * _PROBES)
    known = getattr(queue.arrival_rate, "values", rates)
    flow = min(rates.max() * scales.service, rates.mean() * scales.horizon)
    flow = flow or np.max(known) * min(scales.service, scales.horizon)
    return float(max(flow, queue._initial.in_service + queue._initial.in_queue)) or 1.0


def _march_on(run: Run, bar: Any) -> bool:
    """The last potential waits end after the last time. False if they cannot be found."""
    try:
        if run.march_until_free(bar):
            return True
        outcome, known = "no server comes free", True
    except TooMuchWorkError:
        outcome, known = "no server comes free", True
    except (ValueError, IndexError, KeyError) as fault:  # a function that ends with the data
        outcome, known = f"the staffing cannot be followed further ({fault})", False
    warnings.warn(
        f"by t = {run.path['time'][-1]:.4g} {outcome}, so the last potential waits are given as "
        f"{'infinite' if known else 'NaN'}",
        RuntimeWarning,
        stacklevel=4,
    )
    return known

"""Choose the allowance of error, and check it by solving twice."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._compile import interruptible
from ..._progress import progress_bar
from ...model._checks import Floats
from ...model.queue import Queue
from ...results.trajectory import FluidTrajectory, _table
from .history import History, inside
from .pieces import TooMuchWorkError
from .reading import Reading
from .run import Run, patience_curve
from .scales import PROBES, Scales


def solve_cohort(
    queue: Queue, times: Floats, tolerance: float, *, progress: bool
) -> FluidTrajectory:
    if given := queue._given("joining", "waiting_room"):
        raise ValueError(
            f'method="cohort" needs arrivals that do not depend on the state, but the queue has '
            f'{given[0]}; use method="discrete", or simulate'
        )
    with interruptible(), progress_bar(0, "steps", shown=progress) as bar:
        try:
            run = _converge(queue, times, tolerance, bar)
        except TooMuchWorkError:
            raise ValueError(
                f"following this queue to t = {times[-1]:g} with tolerance={tolerance:g} takes "
                "too many steps; use a shorter time or a larger tolerance, and check that the "
                "rates and durations are in the same unit"
            ) from None
        settled = _march_on(run, bar)
    return _trajectory(History(run), times, settled=settled)


def _converge(queue: Queue, times: Floats, tolerance: float, bar: Any) -> Run:
    """The error goes as the allowance, so the gap between two runs says how large it is."""
    # Near an atom the error can use up its whole allowance for a short time. So allow less, and
    # look in more places.
    atoms = any(len(law._breaks(times[-1])) for law in (queue.service, queue.patience) if law)
    aim, most = (tolerance / 2, 2000) if atoms else (tolerance, 64)
    scales = Scales.of(queue, times[-1], aim)
    checked = np.union1d(times[:: len(times) // most + 1], scales.horizon * PROBES)

    patience, earlier, ratio = patience_curve(queue, scales), None, 16.0
    scales = replace(scales, allowance=ratio * scales.allowance)
    while True:
        run = Run(queue, scales, patience)
        run.march(bar)
        contents = np.array(Reading(History(run), checked).marched)
        peak = max(contents.sum(axis=0).max(), run.path["busy"].max())
        if peak <= 1e-9 * min(scales.peak, run.grid["arrived"][-1]):
            peak = scales.peak  # nobody stays, and what was found is only rounding
        if earlier is not None:
            # The factor of two allows for a coarse run that was better than it need have been.
            error = np.abs(contents - earlier).max() / (min(ratio, 64) / 2) / peak
            if error <= tolerance:
                return run
            if scales.allowance < max(1e-3 * tolerance, 1e-12) * peak:
                warnings.warn(
                    f"solve_fluid did not reach tolerance={tolerance:g}; the error is about "
                    f"{error:.1g} of the peak content",
                    RuntimeWarning,
                    stacklevel=4,
                )
                return run
        ratio = max(16 if earlier is None else 4, scales.allowance / (aim * peak))
        scales = replace(scales, peak=peak, allowance=scales.allowance / ratio)
        if earlier is not None:  # until now it was as fine as the second run needed
            patience = patience_curve(queue, scales)
        earlier = contents


def _march_on(run: Run, bar: Any) -> bool:
    """The last potential waits end after the last time. False if they cannot be found."""
    try:
        if run.march_until_free(bar):
            return True
        outcome, known = "no server comes free", True
    except TooMuchWorkError:
        outcome, known = "the limit on steps is reached", False
    except (ValueError, IndexError, KeyError) as fault:  # a function that ends with the data
        outcome, known = f"the staffing cannot be followed further ({fault})", False
    warnings.warn(
        f"by t = {run.path['time'][-1]:.4g} {outcome}, so the last potential waits are given as "
        f"{'infinite' if known else 'NaN'}",
        RuntimeWarning,
        stacklevel=4,
    )
    return known


def _trajectory(history: History, times: Floats, *, settled: bool) -> FluidTrajectory:
    """``settled`` says that whoever has not started by the end of the run never will."""
    queue, reading = history.run.queue, Reading(history, times)
    waits = reading.potential_wait()
    columns = reading.amounts() | {
        "arrival_rate": reading.arrival_rate,
        "head_wait": reading.head_wait,
        "potential_wait": waits if settled else np.where(np.isinf(waits), np.nan, waits),
        "entry_rate": reading.entry_rate,
        "completion_rate": reading.completion_rate,
        "abandon_rate": np.maximum(reading.abandon_rate(), 0),
    }
    return FluidTrajectory(
        method="fluid",
        algorithm="cohort",
        queue=queue,
        steps=len(history.clock),
        _frame=_table(times, columns),
        _overloaded=history.until(history.overloaded, times[-1]),
        _infeasible=history.until(_sharpened_infeasible(history), times[-1]),
        _batches=history.batches(times[-1]),
        _head_wait=partial(_read, history, "head_wait"),
        _entry_rate=partial(_read, history, "entry_rate"),
        _work=None if queue.service_speed is None else history.run.work,
    )


def _read(history: History, column: str, times: Floats) -> Floats:
    return getattr(Reading(history, times), column)


def _sharpened_infeasible(history: History) -> Floats:
    """Staffing that falls smoothly becomes infeasible exactly where s′ + σ reaches zero."""
    intervals, grid = history.infeasible.copy(), history.run.grid["time"]
    if len(intervals):
        cell = grid.searchsorted(intervals[:, 0])
        early, late = (Reading(history, grid.take(cell + k, mode="clip")) for k in (-2, 1))
        before, after = early.capacity(), late.capacity()
        smooth = ~inside(history.free, early.times) & (before > 0) & (after < 0)
        slope = (after - before)[smooth] / (late.times - early.times)[smooth]
        starts = early.times[smooth]
        for _ in range(3):  # Newton's method, with one slope
            starts = starts - Reading(history, starts).capacity() / slope
            starts = starts.clip(early.times[smooth], late.times[smooth])
        intervals[smooth, 0] = np.minimum(starts, intervals[smooth, 1])
    return intervals

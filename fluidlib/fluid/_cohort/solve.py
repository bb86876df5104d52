"""From a queue to its trajectory."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._compile import interruptible
from ..._progress import progress_bar
from ...model._checks import Floats
from ...model.queue import Queue
from ...results.trajectory import FluidTrajectory, _table, _time_index
from .converge import Trials, aim_for
from .history import History, inside
from .pieces import TooMuchWorkError
from .reading import Reading
from .run import Run
from .scales import Scales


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
            aim = aim_for([queue], times, tolerance)
            trials = Trials([queue], [Scales.of(queue, times[-1], aim)], aim, bar)
            [run] = trials.converge(times, tolerance)
        except TooMuchWorkError:
            raise ValueError(
                f"following this queue to t = {times[-1]:g} with tolerance={tolerance:g} takes "
                "too many steps; use a shorter time or a larger tolerance, and check that the "
                "rates and durations are in the same unit"
            ) from None
        settled = march_on(run, bar)
    return trajectory(Reading(History(run), times), _time_index(times), settled=settled)


def march_on(run: Run, bar: Any, where: str = "") -> bool:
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
        f"{where}by t = {run.path['time'][-1]:.4g} {outcome}, so the last potential waits are "
        f"given as {'infinite' if known else 'NaN'}",
        RuntimeWarning,
        stacklevel=4,
    )
    return known


def trajectory(reading: Reading, index: pd.Index, *, settled: bool) -> FluidTrajectory:
    """``settled`` says that whoever has not started by the end of the run never will."""
    queue, history, times = reading.queue, reading.history, reading.times
    waits = reading.potential_wait()
    columns = reading.amounts()._asdict() | {
        "servers": reading.servers,
        "arrived": reading.arrived,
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
        steps=len(history.path),
        _frame=_table(index, columns),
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

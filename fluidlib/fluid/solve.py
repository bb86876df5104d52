"""One call for every method of following a fluid queue through time."""

from typing import Literal

from numpy.typing import ArrayLike

from ..model import _checks
from ..model._transient import report_times
from ..model.queue import Queue
from ..results.trajectory import FluidTrajectory


def solve_fluid(
    queue: Queue,
    times: ArrayLike,
    *,
    method: Literal["cohort", "fasq", "discrete"] = "cohort",
    tolerance: float | None = None,
    step: float | None = None,
    progress: bool = True,
) -> FluidTrajectory:
    """Follow the fluid model of a G_t/GI/s_t+GI queue from time 0."""
    when = report_times(queue, times, "solve_fluid")
    if method == "discrete":
        from ._discrete import solve_discrete

        return solve_discrete(
            queue, when, None if step is None else _checks.positive("step", step), progress=progress
        )
    if method == "fasq":
        from ._fasq import solve_fasq

        return solve_fasq(queue, when, tolerance or 1e-8)
    from ._cohort import solve_cohort

    return solve_cohort(queue, when, tolerance or 1e-5, progress=progress)

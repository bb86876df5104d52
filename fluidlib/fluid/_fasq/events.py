"""Step an ODE until the first of several conditions holds, however briefly.

The events of SciPy's ``solve_ivp`` are tested only at the ends of a step, so an overload that
begins and ends within one step would go unseen. This drives the same solvers, and searches the
interpolant of every step.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import integrate, optimize

from ...model._checks import Floats

_EXPLICIT_STEPS = 100
_RELATIVE = 2.3e-14  # about the least that SciPy accepts: it is the absolute error that is set
_SHARES = np.linspace(0, 1, 17)


def steps_until_event(
    derivative: Callable[[float, Floats], Floats],
    conditions: Callable[[Any, Floats], dict[str, Any]],
    state: Floats,
    length: float,
    errors: Floats,
    margin: float,
) -> Iterator[tuple[Any, float, str | None]]:
    """For each step from 0: its interpolant, where it ends, and the event there, if there is one.

    An event is the name of a condition that turns positive. It counts only if the condition goes
    on to exceed ``margin``, so that rounding cannot set it off. If the solver fails, the steps end
    before ``length`` without an event.
    """
    start, stops, retaken = 0.0, [length], False
    while stops:
        for states in _steps(derivative, state, start, stops.pop(), errors):
            reached, event = _first_event(conditions, states, margin)
            if event is not None and not retaken:
                # A kink at the event spoils a step across it. Go again, and pause just short.
                stops, retaken = [length, reached - (reached - start) / 1000], True
                break
            yield states, reached, event
            if event is not None:
                return
            start, state = reached, states(reached)


def _steps(
    derivative: Callable[[float, Floats], Floats],
    state: Floats,
    start: float,
    stop: float,
    errors: Floats,
) -> Iterator[Any]:
    options = {"t_bound": stop, "rtol": _RELATIVE, "atol": errors}
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then rejected
        solver = integrate.DOP853(derivative, start, state, **options)
    stalled, longest = 0, 0.0
    while solver.t < stop:
        with np.errstate(all="ignore"):
            if stalled == _EXPLICIT_STEPS and isinstance(solver, integrate.DOP853):
                # So many steps that do not grow suggest stiffness, as when patience is short.
                first = min(solver.step_size, stop - solver.t)
                solver = integrate.BDF(derivative, solver.t, solver.y, first_step=first, **options)
            solver.step()
            if solver.status == "failed":
                return
            interpolant = solver.dense_output()
        yield interpolant
        stalled += solver.step_size <= longest
        longest = max(longest, solver.step_size)


def _first_event(
    conditions: Callable[[Any, Floats], dict[str, Any]], states: Any, margin: float
) -> tuple[float, str | None]:
    def condition(name: str, times: Any) -> Any:
        return conditions(times, states(times))[name]

    times = states.t_old + (states.t - states.t_old) * _SHARES
    found = [
        (time, name)
        for name, values in conditions(times, states(times)).items()
        if (time := _rise(partial(condition, name), times, values, margin)) is not None
    ]
    return min(found, key=lambda event: event[0], default=(states.t, None))


def _rise(
    condition: Callable[[Any], Any], times: Floats, values: Floats, margin: float
) -> float | None:
    """The zero of ``condition`` that comes just before it first exceeds ``margin``."""
    above = _first_above(condition, times, values, margin)
    if above is None:
        return None
    below = times[(times < above) & (values <= 0)]
    if not below.size:
        return times[0]
    if condition(below[-1]) >= 0:
        return below[-1]
    return optimize.brentq(condition, below[-1], above, xtol=1e-16 * above + 1e-300, maxiter=5000)


def _first_above(
    condition: Callable[[Any], Any], times: Floats, values: Floats, margin: float, zooms: int = 12
) -> float | None:
    # A peak between samples rises above them by no more than their second difference.
    bend = np.abs(np.diff(values, 2))
    hopeful = values + np.concatenate([bend[:1], bend, bend[-1:]]) > margin
    for i in np.flatnonzero(hopeful):
        if values[i] > margin:
            return times[i]
        near = np.clip([i - 1, i, i + 1], 0, len(times) - 1)
        if zooms and i == near[values[near].argmax()]:
            closer = times[near][0] + np.ptp(times[near]) * _SHARES
            above = _first_above(condition, closer, condition(closer), margin, zooms - 1)
            if above is not None:
                return above
    return None

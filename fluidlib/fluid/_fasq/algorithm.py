"""Liu and Whitt's fluid algorithm for a single queue (FASQ), for the G_t/M/s_t+GI model.

The system passes through underloaded and overloaded intervals in turn. While it is underloaded,
B′ = λ − μB. While it is overloaded, B = s, fluid enters service at the rate b(t, 0) = s′ + μs,
and the wait at the head of the line obeys

    w′(t) = 1 − b(t, 0) / q̃(t, w(t)),    where q̃(t, x) = λ(t − x) F̄(x).            (4.8), (4.4)

If s′ + μs turns negative the staffing is infeasible, and nobody enters until B is back at s.
Everything else follows from B and w.

Numbers refer to Y. Liu and W. Whitt, *A Fluid Model for a Large-Scale Service System Experiencing
Periods of Overloading*. This file is the outer loop of its §4.4, D.1 and D.2. Read
``regimes`` next for the equations, ``line`` for q̃, Q and α, and ``path`` for v.
"""

import math
import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from ...model._checks import Floats
from ...model.queue import Queue
from ...results.trajectory import FluidTrajectory, _table
from .events import steps_until_event
from .inputs import Input, Piece
from .limits import check_event, check_model, refuse
from .line import Line
from .path import Path, Step
from .regimes import (
    ARRIVED,
    BUSY,
    COMPLETED,
    HEAD_MOVES_ON,
    INFEASIBLE,
    OVERLOADED,
    UNDERLOADED,
    WAIT,
    Stretch,
)

_MOST_STEPS = 100_000
# The error allowed in one step starts within these limits, and shrinks by this factor.
_FINEST, _COARSEST, _SHRINK = 1e-15, 1e-8, 30
_WAITS = ("head_wait", "potential_wait")
_AMOUNTS = ("in_service", "in_queue", "in_system", "arrived", "entered", "completed", "abandoned")
# A wait of more mean service times than this is taken to have no end.
_LONGEST_WAIT = 1e9


def solve_fasq(queue: Queue, times: Floats, tolerance: float) -> FluidTrajectory:
    """Solve the fluid model by the paper's own algorithm, and report at ``times``."""
    check_model(queue)
    horizon = float(times[-1])
    path, columns = _converge(queue, times, tolerance)
    return FluidTrajectory(
        method="fluid",
        algorithm="fasq",
        queue=queue,
        steps=len(path.steps),
        _frame=_table(times, columns),
        _overloaded=path.intervals(OVERLOADED, INFEASIBLE, until=horizon),
        _infeasible=path.intervals(INFEASIBLE, until=horizon),
        _batches=np.empty((0, 2)),
        _head_wait=path.head_wait,
        _entry_rate=path.entry_rate,
        _work=None if queue.service_speed is None else path.work,
    )


def _converge(queue: Queue, times: Floats, tolerance: float) -> tuple[Path, dict[str, Floats]]:
    """Solve ever more precisely, until two solutions agree.

    Control of each step is not enough: an error in w made where the line is dense grows when the
    head comes to where it is thin.
    """

    def solve(precision: float) -> tuple[Path, dict[str, Floats]]:
        line = Line(queue, times[-1], precision)
        path = _follow(queue, line, times[-1], precision)
        return path, _columns(queue, line, path, times)

    precision = min(max(tolerance / 100, 10 * _FINEST), _COARSEST)
    path, columns = solve(precision)
    while True:
        precision, earlier = max(precision / _SHRINK, _FINEST), columns
        path, columns = solve(precision)
        content = max(columns["in_system"].max(), path.most_busy()) or 1.0
        time = max(queue.service.mean, *(columns[name].max() for name in _WAITS))
        scales = dict.fromkeys(_AMOUNTS, content) | dict.fromkeys(_WAITS, time)
        gap = max(np.abs(columns[name] - earlier[name]).max() / scales[name] for name in scales)
        if gap <= tolerance:
            return path, columns
        if precision < 2 * _FINEST:
            warnings.warn(
                f"solve_fluid could not confirm tolerance={tolerance:g}; its two most precise "
                f"solutions differ by {gap:.1g} of the peak content or of the time scale",
                RuntimeWarning,
                stacklevel=4,
            )
            return path, columns


def _follow(queue: Queue, line: Line, horizon: float, precision: float) -> Path:
    """Go from stretch to stretch, until whoever came at the horizon has entered service."""
    mean = queue.service.mean
    cut = partial(Input, horizon=horizon, time_scale=mean, precision=max(precision / 10, 1e-13))
    staffing = cut("servers", queue.servers)
    speed = cut("service_speed", 1.0 if queue.service_speed is None else queue.service_speed)

    state = first_state = np.array([queue._initial.in_service, line.first_wait, 0, 0, 0])
    regime = OVERLOADED if line.first_wait else UNDERLOADED
    if state[BUSY] > queue.servers_at(0) * (1 + 1e-12):
        regime = INFEASIBLE
    t, head_came, peak = 0.0, -line.first_wait, 0.0
    steps: list[Step] = []
    while t < horizon or regime != UNDERLOADED or _is_full(state, queue.servers_at(t)):
        if regime == UNDERLOADED:
            head_came = t
        servers, pace, arriving = staffing.piece(t), speed.piece(t), line.arrivals(t)
        if steps:
            _check_no_jump(steps[-1].stretch.servers, servers, t)
        # Past the horizon only v is wanted, and there is no telling how long that will take.
        stop = horizon if t < horizon else t + mean + (t - horizon)
        end = min(stop, servers.end, pace.end, arriving.end)
        head = line.arrivals(head_came)
        stretch = Stretch(
            regime=regime,
            start=t,
            end=end,
            arrival_rate=arriving.rate,
            servers=servers,
            speed=pace,
            mean_service=mean,
            head=head,
            head_end=min(head.end, horizon),
            longest_wait=state[WAIT] + 2 * (end - t),
            fewest_servers=1e-9 * queue.servers_at(0),
            precision=precision,
        )
        if regime == UNDERLOADED and _starts_overloaded(stretch, state):
            stretch = replace(stretch, regime=(regime := OVERLOADED))
        if regime == UNDERLOADED and t >= horizon:
            break
        if regime == OVERLOADED:
            state[BUSY] = servers(t)

        event = _cross(stretch, state.copy(), stretch.scales(state, peak, line.time_scale), steps)
        state = steps[-1].state(steps[-1].high)
        t = end if event is None else min(t + steps[-1].high, end)
        peak = max(peak, state[BUSY])
        check_event(event, t, state[WAIT])
        if t - horizon > _LONGEST_WAIT * mean:
            refuse("service all but stops, so a wait never ends", "it to end", "Theorem 4.2")
        if event == HEAD_MOVES_ON:
            if (head_came := stretch.head_end) >= horizon:
                break
        elif event is not None:
            if (regime := event) == UNDERLOADED:
                state[BUSY], state[WAIT] = servers(t), 0
            elif stretch.regime == UNDERLOADED:
                head_came = t
    return Path(queue, first_state, steps)


def _cross(stretch: Stretch, state: Floats, scales: Floats, steps: list[Step]) -> str | None:
    """Add the steps of one stretch, and return the event that cut it short, if one did."""
    length, reached, precision = stretch.end - stretch.start, 0.0, stretch.precision
    conditions = partial(stretch.conditions, wait_scale=scales[WAIT])
    for states, reached, event in steps_until_event(
        stretch.derivative, conditions, state, length, precision * scales, 10 * precision + 1e-13
    ):
        steps.append(Step(stretch, states.t_old, reached, states))
        if len(steps) > _MOST_STEPS:
            refuse(
                f"{_MOST_STEPS:,} steps reach only t = {stretch.start + reached:.6g}",
                "fewer switches and jumps, or a shorter horizon",
                "Assumption 2.7",
            )
        if event is not None:
            return event
    if reached < length:
        refuse(
            f"the wait changes too abruptly to follow at t = {stretch.start + reached:.6g}",
            "the density at the head of the line to stay clear of zero",
            "Assumption 4.2",
        )
    return None


def _is_full(state: Floats, servers: float) -> bool:
    return bool(state[BUSY] >= servers * (1 - 1e-12))


def _starts_overloaded(stretch: Stretch, state: Floats) -> bool:
    """Case (ii) of (2.11). A closer call is left to the conditions that end a stretch."""
    t = stretch.start
    return _is_full(state, stretch.servers(t)) and bool(
        stretch.arrival_rate(t) * (1 - 1e-6) > stretch.capacity(t)
    )


def _check_no_jump(before: Piece, after: Piece, t: float) -> None:
    if not math.isclose(before(t), after(t), rel_tol=0, abs_tol=10 * (before.error + after.error)):
        refuse(
            f"servers jumps from {before(t):.13g} to {after(t):.13g} at t = {t:.6g}",
            "staffing with a finite derivative",
            "Assumption 2.2",
        )


def _columns(queue: Queue, line: Line, path: Path, times: Floats) -> dict[str, Floats]:
    start, states, regimes = queue._initial, path.states(times), path.regimes(times)
    servers, waits = queue.servers_at(times), path.head_wait(times)
    busy = np.where(regimes == OVERLOADED, servers, states[BUSY].clip(0))
    busy = np.where(regimes == UNDERLOADED, np.minimum(busy, servers), busy)
    waiting, abandon_rate = line.content_and_abandon_rate(times, waits)
    # The other two totals come from conservation, (2.6).
    entered = busy - start.in_service + states[COMPLETED]
    abandoned = start.in_queue + states[ARRIVED] - entered - waiting
    return {
        "arrival_rate": queue.arrival_rate_at(times),
        "servers": servers,
        "feasible_servers": np.maximum(servers, busy),
        "in_service": busy,
        "in_queue": waiting,
        "in_system": busy + waiting,
        "head_wait": waits,
        "potential_wait": path.potential_wait(times),
        "entry_rate": path.entry_rate(times),
        "completion_rate": busy * queue._speed_at(times) / queue.service.mean,
        "abandon_rate": abandon_rate,
        "arrived": _total(states[ARRIVED]),
        "entered": _total(entered),
        "completed": _total(states[COMPLETED]),
        "abandoned": _total(abandoned) if queue.patience else np.zeros(len(times)),
    }


def _total(values: Floats) -> Floats:
    """Keep rounding from making a total negative, or making it fall."""
    return np.maximum.accumulate(values.clip(0))

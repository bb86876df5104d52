"""One run through time, in steps that adapt to the solution."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._compile import inner
from ...model._checks import Floats
from .due import drop_until, has_room, push
from .line import Records, admit, cohort_at, mean_level, oldest_survivor
from .pool import decay, in_service, record_entry

# The inputs, straight between rows. `staff` is what the initial content leaves free, and `work`
# counts mean service times for exponential service.
GRID = np.dtype([("time", float), ("arrived", float), ("staff", float), ("work", float)])

# What one step hands on to the next. To take steps back, restore it.
PACE = np.dtype(
    [
        ("last", np.intp),  # the newest row of the path
        ("cohort", np.intp),  # at the head of the line
        ("step", float),
        ("survival", float),  # of those last called
        ("flowing", float),  # when fluid last entered service, or could have
        # The slopes of E, of m, of the head's age and of B.
        *[(slope, float) for slope in ("entry_rate", "head_speed", "ageing", "growth")],
    ]
)

ROUNDING = 1e-13
FEW_ATOMS = 8

LIMITS = np.dtype(
    [
        ("allowance", float),  # how far an amount may bend away from a straight line in one step
        ("precision", float),  # relative, in filling the room
        ("instant", float),  # times closer than this are simultaneous
        ("short_step", float),  # for the first entries after a long pause
        ("long_pause", float),
        ("longest_step", float),
        ("longest_patience", float),
        ("horizon", float),  # from here on, stop as soon as a server is free
        ("lattice", bool),  # the atoms of service are multiples of one time, such as a second
        ("in_rounds", bool),  # the queue is in a network, and marches a little at a time
    ],
    align=True,
)


@inner
def march(
    grid: Records,
    line: tuple[Records, Records],
    service: tuple[Records, Records, Records],
    limits: Any,
    path: Records,
    pace: Any,
    rows: NDArray[np.intp],
    due: Floats,
) -> bool:
    """Extend ``path`` until the grid ends. False if it or the heap ``due`` is full before that.

    ``rows`` is for `in_service`. Exponential service has no tables, since it needs no history.
    """
    curve, pieces, atoms = service
    cohorts, instant, allowance = line[0], limits.instant, limits.allowance
    cell, last, step = 0, pace.last, pace.step
    path[last].slope = 0.0  # in case later rows have been taken back
    opening = last == 1  # a step of no length lets in those who are waiting at time 0
    while True:
        roomy = last + 2 < len(path) and has_room(due, 2 * len(atoms))
        old = path[last]
        now = old.time
        ended = now >= grid[-1].time or (now >= limits.horizon and old.balance > 0)
        if not roomy or (ended and not opening):
            break
        while cell < len(grid) - 2 and grid[cell + 1].time <= now:
            cell += 1
        drop_until(due, now + instant / 4)
        batch_end = math.inf if old.balance > 0 else due[1]  # it matters only to those who wait
        end = now if opening else step_end(grid, cell, now, step, batch_end, instant)
        length = end - now
        sudden = length <= 2 * instant
        came, _, worked = inputs_at(grid, cell, now)
        tail, staff, work = inputs_at(grid, cell, end)

        # How much of the earlier fluid is still in service, and what share of any new fluid.
        if len(pieces):
            kept = in_service(pieces, atoms, path, last, rows, end)[0]
            staying = mean_level(curve, 0.0, 0.0 if sudden else length)
        else:
            kept, staying = decay(work - worked)
            kept *= old.busy

        noise = ROUNDING * (abs(staff) + (old.entered if len(pieces) else 0.0))
        room = (staff - kept) / staying if staff - kept > noise else 0.0
        cohort = pace.cohort = cohort_at(cohorts, pace.cohort, old.head)
        head, entered, thinning, aged, weight = tail, tail - old.head, 1.0, 0.0, 0.0
        blocked = entered > (room + noise if old.head == came and room else 0.0)
        if blocked and room:
            stretch = length / max(now - path[last - 1].time, instant)
            search = (pace.survival, stretch, limits.precision)
            head, entered, aged, weight = admit(
                line, cohort, (old.head, tail), (now, end), room, search
            )
            blocked = entered >= room
            thinning = entered / (head - old.head) if head > old.head else 1.0
        elif blocked:
            head, entered = old.head, 0.0
        if blocked and limits.longest_patience < math.inf:
            first = cohort_at(cohorts, cohort, head)
            head = oldest_survivor(cohorts, first, head, tail, end, limits.longest_patience)
        busy = kept + entered * staying
        spare = staff - busy if abs(staff - busy) > 2 * noise else 0.0

        # Compare with going straight on. Far from the staffing, the amount in service is free to
        # bend, since it affects nothing and is worked out afresh for the report.
        if not sudden or (step <= 2 * instant and not opening):
            slack = max(min(spare, old.spare), 0.0)
            bend = max(
                abs(entered - pace.entry_rate * length),
                abs(head - old.head - pace.head_speed * length) * max(thinning, weight),
                min(abs(aged - pace.ageing * length) / length, 4.0) * entered / 4,
                abs(busy - old.busy - pace.growth * length) - slack / 4,
            )
            if entered > 0 and now - pace.flowing > limits.long_pause:  # waits turn on this moment
                bend = max(bend, allowance * (length / limits.short_step) ** 2)
            change = 0.9 * math.sqrt(allowance / max(bend, allowance * 1e-6))
            if bend > allowance and not sudden:
                step = max(length * max(change, 0.1), instant)
                continue
            step = next_step(step, length, change, limits.in_rounds)
            step = min(max(step, instant), limits.longest_step)
            if (entered > 0) != (pace.entry_rate > 0) and len(atoms) <= FEW_ATOMS:
                _schedule(due, atoms, now, math.inf, limits)  # keep the echoes of a pause sharp
            pace.entry_rate, pace.head_speed = entered / length, (head - old.head) / length
            pace.ageing, pace.growth = aged / length, (busy - old.busy) / length

        balance = min(staff - kept - (tail - old.head) * staying, 0.0) if blocked else spare
        if sudden:
            record_entry(path, last, end, 0.0)
            last += 1
            _schedule(due, atoms, end, entered, limits)
        record_entry(path, last, end, entered)
        last += 1
        new = path[last]
        new.head, new.busy, new.spare, new.balance = head, busy, spare, balance
        new.blocked = blocked
        if entered > 0 or not blocked:
            pace.flowing = end
        pace.survival, opening = max(thinning, 1e-280), False
    pace.last, pace.step = last, step
    return roomy


@inner
def _schedule(due: Floats, atoms: Records, now: float, batch: float, limits: Any) -> None:
    """Note when each sizeable part of a batch will finish. The largest atoms come first.

    Any other jump has to be found by halving the step. On a lattice, parts that are too small to
    matter add up, so mark a few of their times as well.
    """
    for rank, atom in enumerate(atoms):
        share = 4.0 if limits.lattice and rank < FEW_ATOMS else atom.share
        if batch * share < limits.allowance / 2:
            break
        push(due, now + atom.age + limits.instant / 2)


@inner
def next_step(step: float, length: float, change: float, in_rounds: bool) -> float:
    """Rounds cut steps short for no reason of the queue's own, so then keep the old length."""
    least = step if in_rounds and length < step and change > 1 else 0.0
    return min(max(length * change, least), 4 * step)


@inner
def step_end(
    grid: Records, cell: int, now: float, step: float, batch_end: float, instant: float
) -> float:
    """Stop at each row of the grid, and just before and at the end of each batch."""
    stop = batch_end - instant if batch_end - now > 1.5 * instant else batch_end
    stop = min(stop, grid[cell + 1].time)
    end = stop if stop - now <= step else now + (stop - now) / np.ceil((stop - now) / step)
    if end - now <= 2 * instant:  # take in all that is simultaneous with it
        while cell < len(grid) - 1 and grid[cell + 1].time <= now + 1.25 * instant:
            cell += 1
        end = max(end, grid[cell].time)
    return end


@inner
def inputs_at(grid: Records, cell: int, time: float) -> tuple[float, float, float]:
    while cell < len(grid) - 1 and grid[cell + 1].time <= time:
        cell += 1
    left, right = grid[cell], grid[min(cell + 1, len(grid) - 1)]
    part = (time - left.time) / (right.time - left.time) if time > left.time else 0.0
    return (
        min(left.arrived + part * (right.arrived - left.arrived), right.arrived),
        left.staff + part * (right.staff - left.staff),
        left.work + part * (right.work - left.work),
    )

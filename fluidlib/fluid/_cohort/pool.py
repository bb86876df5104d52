"""The servers: what is left, at a time t, of all that has entered service.

The service distribution is held as atoms and as even pieces. Those whose service time is x have
left if they entered before t − x, so an atom needs one value of E, and a piece needs the average of
E over a window. Neither depends on how many steps the window holds.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..._compile import compiled, inner
from ...model._checks import Floats
from .line import Records

# A piece runs from the age in the row before to its own; `level` is the survival after it.
PIECES = np.dtype([("age", float), ("share", float), ("level", float)])
ATOMS = np.dtype([("age", float), ("share", float)])

# The state at the end of each step.
PATH = np.dtype(
    [
        ("time", float),
        ("entered", float),  # E
        ("slope", float),  # of E, over the next step
        ("area", float),  # under E so far
        ("area_error", float),  # what rounding has dropped from the area
        ("head", float),  # m
        ("busy", float),  # B, without the initial content unless service is exponential
        ("spare", float),  # s − B
        ("balance", float),  # `spare`, less those who have no room
        ("blocked", float),  # 1 if there was not room for everybody during the step
    ]
)


@inner
def decay(work: float) -> tuple[float, float]:
    """For exponential service, the share left of what was there, and of what came in evenly."""
    if work > 1 / 64:
        lost = -math.expm1(-work)
        return 1 - lost if work < 0.5 else math.exp(-work), lost / work
    # Most steps are this short. The series is then right to rounding, and much quicker.
    square = work * work
    even = 1 + square * (1 / 6 + square * (1 / 120 + square * (1 / 5040)))
    staying = even - work * (1 / 2 + square * (1 / 24 + square * (1 / 720)))
    return 1 - work * staying, staying


@inner
def seek(path: Records, last: int, row: int, time: float) -> int:
    """Walk from ``row`` to the last one that is not after this time."""
    row = min(row, last)
    while path[row].time > time:
        row -= 1
    while row < last and path[row + 1].time <= time:
        row += 1
    return row


@inner
def _entered_by(path: Records, row: int, time: float) -> float:
    return path[row].entered + path[row].slope * (time - path[row].time)


@inner
def in_service(
    pieces: Records, atoms: Records, path: Records, last: int, rows: NDArray[np.intp], now: float
) -> tuple[float, float]:
    """The amount in service, and the rate of completion.

    ``rows`` remembers where in the path each age fell last time, which is close to where it is now.
    """
    row = rows[0] = seek(path, last, rows[0], now)
    time, total = now, _entered_by(path, row, now)
    entered, busy, rate, level = total, 0.0, 0.0, pieces[0].level
    for i in range(1, len(pieces)):
        if time < 0:
            break
        late, late_row, late_entered = time, row, entered
        time, share, level = now - pieces[i].age, pieces[i].share, pieces[i].level
        row = rows[i] = seek(path, last, rows[i], time)
        entered = _entered_by(path, row, time)
        if row == late_row:
            busy += share * (total - (entered + late_entered) / 2)
            rate += share * path[row].slope
        else:
            left, right, density = path[row + 1], path[late_row], share / (late - time)
            area = (left.time - time) * (entered + left.entered) / 2
            area += (late - right.time) * (right.entered + late_entered) / 2
            area += (right.area - left.area) + (right.area_error - left.area_error)
            busy += share * total - density * area
            rate += density * (late_entered - entered)
    busy += level * total
    for i in range(len(atoms)):
        time, place = now - atoms[i].age, len(pieces) + i
        row = rows[place] = seek(path, last, rows[place], time)
        busy += atoms[i].share * (total - _entered_by(path, row, time))
        rate += atoms[i].share * path[row].slope
    return busy, rate


@compiled
def in_service_at(
    pieces: Records, atoms: Records, path: Records, times: Floats
) -> tuple[Floats, Floats]:
    busy, rates = np.empty(len(times)), np.empty(len(times))
    rows = np.zeros(len(pieces) + len(atoms), np.intp)
    for i, now in enumerate(times):
        busy[i], rates[i] = in_service(pieces, atoms, path, len(path) - 1, rows, now)
    return busy, rates


@inner
def record_entry(path: Records, last: int, time: float, entered: float) -> None:
    """Start the next row, with an even flow of ``entered`` since the last one."""
    old, new = path[last], path[last + 1]
    path[last + 1] = old
    new.time, new.entered, new.slope = time, old.entered + entered, 0.0
    old.slope = entered / (time - old.time) if time > old.time else 0.0
    # A window may be a tiny part of the whole area, so carry the rounding along (Kahan, 1965).
    added = (time - old.time) * (old.entered + new.entered) / 2
    new.area = old.area + added
    new.area_error = old.area_error + (added - (new.area - old.area))

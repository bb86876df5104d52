"""One queue's part in a round: add what it is sent to its own arrivals, and march."""

import math
from typing import Any

import numpy as np

from ...._compile import inner
from ....model._checks import Floats
from ..line import Records, mean_level
from ..march import FEW_ATOMS, ROUNDING, inputs_at, march
from ..pool import decay
from .tables import tables_at

# A round spans at most this many rows of any table, so that nothing can come and go unseen in it.
MOST_ROWS_A_ROUND = 8

# A queue's dealings with the others.
ACCOUNT = np.dtype(
    [
        ("allowance", float),
        ("grain", float),  # what it is sent cannot be known more finely than this
        # As of the last round that was kept.
        ("cell", np.intp),  # of the queue's own inputs
        ("edge", np.intp),  # the newest row of its cohorts
        ("received", float),  # from other queues, in all
        ("owed", float),  # what they have sent it beyond that; the next round makes it good
        ("sent", float),  # its completions, in all
        ("rate", float),  # at which they send to it
        ("trend", float),  # in that rate
        ("strayed", float),  # the error that dropping seams has left in its newest step
        # In the round that is being tried.
        ("offer", float),  # what it is to receive
        ("stale", bool),  # it has yet to march with this offer
        ("next_cell", np.intp),
        ("next_edge", np.intp),
        ("finished", float),
        ("rounding", float),  # in that amount
        ("response", float),  # the share of any more that it would finish within the round
        ("until", float),  # how far the next round may go
    ],
    align=True,
)


@inner
def advance(
    shelf: Any,
    place: int,
    limits: Any,
    account: Any,
    pace: Any,
    now: float,
    end: float,
    grid: Records,
    due: Floats,
) -> bool:
    """March from ``now`` to ``end``, with ``grid`` to work in. False if out of room."""
    tables = tables_at(shelf, place)
    inputs, scales, taken, cohorts, patience, curve, pieces, atoms, path, rows = tables
    if account.edge + len(grid) > len(cohorts):
        return False
    sudden = end - now <= 2 * limits.instant
    size = _merge(inputs, scales, account, now, end, sudden, grid, cohorts)
    account.next_edge = account.edge + size - 1
    line = cohorts[: account.next_edge + 1], patience
    if not march(grid[:size], line, (curve, pieces, atoms), limits, path, pace, rows, due):
        return False

    new, cell = path[pace.last], account.next_cell
    initial = _value_at(taken, inputs, cell, end)
    finished = path[1].busy + taken[0] + new.entered - new.busy - initial - account.sent
    # Mere rounding must not be sent on: the first to arrive sets the wait at a closed queue.
    account.rounding = ROUNDING * (path[1].busy + taken[0] + new.entered)
    account.finished = finished if finished > account.rounding else 0.0

    if new.blocked or sudden:
        account.response = 0.0
    elif len(pieces):
        account.response = 1 - mean_level(curve, 0.0, end - now)
    else:
        work = grid[size - 1].work - grid[0].work
        account.response = 1 - decay(work)[1] if work > 0.1 else work / 2

    row = cell + MOST_ROWS_A_ROUND
    account.until = inputs[row].time if row < len(inputs) else math.inf
    for atom in range(min(len(atoms), FEW_ATOMS)):  # each plays back the entries
        row = rows[len(pieces) + atom] + MOST_ROWS_A_ROUND
        if row < pace.last:
            account.until = min(account.until, path[row].time + atoms[atom].age)
    return True


@inner
def _merge(
    inputs: Records,
    scales: Floats,
    account: Any,
    now: float,
    end: float,
    sudden: bool,
    grid: Records,
    cohorts: Records,
) -> int:
    """Write the round's rows of the grid and of the cohorts, and count them.

    The offer comes evenly, or else, in a round that takes no time, as a batch at its end.
    """
    cell, time, size = account.cell, now, 0
    rate = account.rate if sudden else account.offer / (end - now)
    while True:
        while cell < len(inputs) - 2 and inputs[cell + 1].time <= time:
            cell += 1
        row, edge = grid[size], cohorts[account.edge + size]
        outside, row.staff, row.work = inputs_at(inputs, cell, time)
        last = size == 2 if sudden else time == end
        if size:
            inside = account.offer if last else 0.0 if sudden else rate * (time - now)
            edge.time, edge.rate, edge.scale = time, rate, _value_at(scales, inputs, cell, time)
            edge.place = max(outside + (account.received + inside), grid[size - 1].arrived)
        row.time, row.arrived = time, edge.place
        size += 1
        if last:
            account.next_cell = cell
            return size
        time = end if sudden else min(inputs[cell + 1].time, end)


@inner
def _value_at(values: Floats, inputs: Records, cell: int, time: float) -> float:
    if len(values) == 1 or time >= inputs[-1].time:
        return values[-1]
    part = (time - inputs[cell].time) / (inputs[cell + 1].time - inputs[cell].time)
    return values[cell] + part * (values[cell + 1] - values[cell])

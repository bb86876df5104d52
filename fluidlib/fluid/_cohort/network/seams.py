"""Dropping the rows that a queue has only because a round ended there.

The most hurried queue sets the length of the rounds. Without this, every other would keep a history
as long as that one's.
"""

import math
from typing import Any

from ...._compile import inner
from ..line import Records
from .tables import tables_at

_STRAIGHT = 1 / 16  # of an allowance


@inner
def drop_seam(shelf: Any, place: int, limits: Any, account: Any, pace: Any, row: int) -> None:
    """Once a round is kept, drop the ``row`` at which it began, if all runs straight through it."""
    tables = tables_at(shelf, place)
    inputs, cohorts, path = tables.inputs, tables.cohorts, tables.path
    strayed, account.strayed, edge = account.strayed, 0.0, account.edge
    before, seam, after = path[row - 1], path[row], path[row + 1]
    first, middle, last = cohorts[max(edge - 1, 0)], cohorts[edge], cohorts[edge + 1]
    if (
        len(tables.pieces)  # any service but exponential will read this history again
        or row < 3
        or seam.time == inputs[account.cell].time
        or min(seam.time - before.time, after.time - seam.time) <= 2 * limits.instant
        or not first.time < middle.time < last.time
        or not _regime(before) == _regime(seam) == _regime(after)
    ):
        return
    part = (seam.time - before.time) / (after.time - before.time)
    share = (middle.time - first.time) / (last.time - first.time)
    strayed += max(
        _straying(before.entered, seam.entered, after.entered, part),
        _straying(before.head, seam.head, after.head, part),
        _straying(first.place, middle.place, last.place, share),
    )
    tilt = abs(last.rate - first.rate) * (last.time - first.time) / 8
    if max(strayed, tilt) <= _STRAIGHT * limits.allowance:
        before.slope = (after.entered - before.entered) / (after.time - before.time)
        account.strayed = strayed if row + 1 == pace.last else 0.0
        pace.last = _remove(path, row, pace.last)
        account.next_edge = _remove(cohorts, edge, account.next_edge)
        pace.cohort -= pace.cohort >= edge


@inner
def _regime(row: Any) -> int:
    return 4 * (row.blocked > 0) + 2 * (row.balance > 0) + (row.spare < 0)


@inner
def _straying(first: float, middle: float, last: float, part: float) -> float:
    """A flow that starts or stops is a corner however slight, since waits turn on it."""
    if (middle > first) != (last > middle):
        return math.inf
    return abs(middle - first - part * (last - first))


@inner
def _remove(table: Records, row: int, last: int) -> int:
    for later in range(row, last):
        table[later] = table[later + 1]
    return last - 1

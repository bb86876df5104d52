"""Cutting a function into pieces that are straight enough."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..._compile import compiled
from ...model._checks import Floats
from .line import Records

# Lobatto's four points. Two inside a cell show an S-bend, which the midpoint alone would miss.
POINTS = np.array([0, 0.5 - 0.05**0.5, 0.5 + 0.05**0.5, 1])
WEIGHTS = np.array([1, 5, 5, 1]) / 12

MOST_ROWS = 4_000_000
_MOST_PARTS = 64
# What is known of a cell. A jump is still rough, but too narrow to cut.
_UNSEEN, _STRAIGHT, _JUMP = 0, 1, 2


class TooMuchWorkError(Exception):
    """A table or a path has outgrown its limit."""


def refine(
    edges: Floats,
    excess: Callable[[Floats], Floats],
    shortest: float,
    *,
    smooth: bool = False,
    clearance: float = 0.0,
) -> Floats:
    """Cut cells until ``excess``, their error over what is allowed, is at most 1.

    It is given a row for each of the `POINTS`, and a column for each cell. If the functions are
    known to be ``smooth`` within the cells, one look tells how many parts are enough. Closing in
    on a jump leaves a crowd of edges, and those within ``clearance`` of it are dropped.
    """
    edges, kinds = np.array(edges, float), np.zeros(len(edges) - 1, np.int8)
    points = points_in(edges[:-1], edges[1:])
    while points.size:
        edges, kinds, points = _cut(edges, kinds, excess(points), shortest, smooth)
    if not clearance:
        return edges
    [jumps] = (kinds == _JUMP).nonzero()
    fixed = np.unique(np.concatenate([edges[[0, -1]], edges[jumps], edges[jumps + 1]]))
    apart = fixed.searchsorted(edges - clearance) == fixed.searchsorted(edges + clearance)
    return np.union1d(edges[apart], fixed)


@compiled
def _cut(
    edges: Floats, kinds: NDArray[np.int8], errors: Floats, shortest: float, smooth: bool
) -> tuple[Floats, NDArray[np.int8], Floats]:
    """Given the errors of the unseen cells, the new edges and kinds, and the points to look at."""
    parts, seen, cells, unseen = np.empty(len(kinds)), 0, 0.0, 0.0
    for cell in range(len(kinds)):
        parts[cell] = 1
        if kinds[cell] == _UNSEEN:
            error, seen = errors[seen], seen + 1
            most = (edges[cell + 1] - edges[cell]) / max(shortest, 4e-15 * edges[cell + 1])
            kinds[cell] = _JUMP if error > 1 else _STRAIGHT
            if error > 1 and most > 1.01:
                wanted = math.sqrt(error) if smooth else min(1.15 * math.sqrt(error), _MOST_PARTS)
                parts[cell] = np.ceil(min(wanted, most))
                kinds[cell] = _STRAIGHT if smooth else _UNSEEN
                unseen += 0 if smooth else parts[cell]
        cells += parts[cell]
    if cells > max(MOST_ROWS, len(kinds)):
        raise TooMuchWorkError

    new_edges, new_kinds = np.empty(int(cells) + 1), np.empty(int(cells), np.int8)
    points, new, seen = np.empty((len(POINTS), int(unseen))), 0, 0
    for cell in range(len(kinds)):
        start, end, count = edges[cell], edges[cell + 1], int(parts[cell])
        low, width = start, (end - start) / count
        for part in range(1, count + 1):
            high = start + part * width if part < count else end
            new_edges[new], new_kinds[new] = low, kinds[cell]
            if kinds[cell] == _UNSEEN:
                for row in range(len(POINTS) - 1):
                    points[row, seen] = low + POINTS[row] * (high - low)
                points[-1, seen], seen = high, seen + 1
            low, new = high, new + 1
    new_edges[-1] = edges[-1]
    return new_edges, new_kinds, points


def points_in(low: Floats, high: Floats) -> Floats:
    points = low + POINTS[:, None] * (high - low)
    points[-1] = high
    return points


def bend(values: Floats) -> Floats:
    """How far the inner points of each cell lie from the line between its ends."""
    return _bend(np.ascontiguousarray(values))  # one layout, so one compilation


@compiled
def _bend(values: Floats) -> Floats:
    gaps = np.empty(values.shape[1])
    for cell in range(len(gaps)):
        first, rise = values[0, cell], values[3, cell] - values[0, cell]
        early = values[1, cell] - (first + POINTS[1] * rise)
        late = values[2, cell] - (first + POINTS[2] * rise)
        gaps[cell] = max(abs(early), abs(late))
    return gaps


def records(kind: np.dtype[np.void], first: Floats, *others: Floats | float) -> Records:
    table = np.empty(len(first), kind)
    for name, column in zip(kind.names or (), (first, *others), strict=True):
        table[name] = column
    return table


def lengthened(table: Records, rows: int) -> Records:
    """The new rows take up no memory until they are written."""
    longer = np.empty((rows, *table.shape[1:]), table.dtype)
    longer[: len(table)].view(np.uint8)[:] = table.view(np.uint8)  # quicker than field by field
    return longer

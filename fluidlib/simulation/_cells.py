"""Cut time into cells on which a function is nearly a straight line.

Compiled code cannot call a Python function, so it gets a table. No cell depends on what lies after
it, so a longer table begins with the shorter one, and a longer simulation with the shorter one.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..model._checks import Floats

_Table = TypeVar("_Table")
Function = Callable[[Floats], Floats]

# Lobatto's five-point rule on [0, 1]. Its uneven nodes cannot all fall in step with a cycle.
_NODES = (1 + math.sqrt(3 / 7) * np.array([-math.sqrt(7 / 3), -1, 0, 1, math.sqrt(7 / 3)])) / 2
_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
_MOST_CELLS = 4_000_000
_MOST_HALVINGS = 40


class TableTooLongError(ValueError):
    """A function has more detail than can be kept."""


def grid(scale: float, end: float) -> Floats:
    """Edges from 0 to just past ``end``: ``scale`` / 32 apart, but 32 to 2,048 in each doubling."""
    parts = [np.array([0, scale * 2.0**-40])]
    while (low := parts[-1][-1]) <= end:
        parts.append(np.linspace(low, 2 * low, 1 + round(32 * min(max(low / scale, 1), 64)))[1:])
    edges = np.concatenate(parts)
    return edges[: np.searchsorted(edges, end, side="right") + 1]


def cut_at(edges: Floats, end: float) -> Floats:
    return np.append(edges[edges < end], end)


def as_far_as_defined(
    tabulate: Callable[[Floats], _Table], scale: float, needed: float, wanted: float
) -> tuple[_Table, float]:
    """A table up to ``wanted`` if the function allows it, or else ``needed``; and where it ends.

    A rate such as 10 − t is not at fault for turning negative after the times that matter.
    """
    edges = grid(scale, wanted)
    with np.errstate(all="ignore"):
        for end in (edges[-1], *(needed + (edges[-1] - needed) / 4**k for k in range(1, 5))):
            try:
                return tabulate(cut_at(edges, end)), end
            except TableTooLongError:
                raise
            except Exception:  # a real fault recurs below
                continue
        return tabulate(cut_at(edges, needed)), needed


def straight_cells(name: str, function: Function, edges: Floats) -> tuple[Floats, Floats, Floats]:
    """Finer edges; the function's mean in each cell; and its tilt, (end − start) / (end + start).

    A cell is halved until the area between the function and its chord is under a millionth of the
    area over the cell of ``edges`` that it came from. The means are far more accurate than that.
    """
    low, high, widths = edges[:-1], edges[1:], np.diff(edges)
    owner, tallest = np.arange(len(low)), np.zeros(len(low))
    found, count = [], len(low)
    for halvings in range(_MOST_HALVINGS + 1):
        nodes = low[:, None] + (high - low)[:, None] * _NODES
        # Stop just short of the right end, where the function may jump.
        values = function(np.minimum(nodes, np.nextafter(high, low)[:, None]))
        first, last, top = values[:, 0], values[:, -1], values.max(axis=1)
        np.maximum.at(tallest, owner, top)
        if halvings == 0:  # a tail that adds nothing to the total needs no detail
            negligible = 1e-10 * np.cumsum(tallest * widths) + 1e-300
        bend = np.abs(values - first[:, None] - (last - first)[:, None] * _NODES).max(axis=1)
        rough = bend * (high - low) > (1e-6 * tallest * widths + negligible)[owner]
        rough |= (values.min(axis=1) == 0) & (top > 0)  # find just where it switches off or on
        rough &= (high - low > 4 * np.spacing(high)) & (halvings < _MOST_HALVINGS)
        tilts = (last - first) / np.maximum(last + first, 1e-300)
        found.append(np.array([low, (values * _WEIGHTS).sum(axis=1), tilts])[:, ~rough])
        if not rough.any():
            break
        if (count := count + int(rough.sum())) > _MOST_CELLS:
            raise TableTooLongError(
                f"{name} varies too fast to follow up to t = {edges[-1]:g} in {_MOST_CELLS:,} "
                "pieces; give it as a Sinusoid or Steps, or simulate a shorter time"
            )
        middle = (low[rough] + high[rough]) / 2
        low, high = np.append(low[rough], middle), np.append(middle, high[rough])
        owner = np.tile(owner[rough], 2)
    cells = np.hstack(found)
    starts, means, tilts = cells[:, np.argsort(cells[0])]
    return np.append(starts, edges[-1]), means, tilts

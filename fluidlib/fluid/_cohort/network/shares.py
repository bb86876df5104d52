"""The routing as a table: a share for each route, straight between rows if it varies."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._compile import compiled, inner
from ....model._checks import Floats
from ....model._routes import Routes
from ..grid import landmarks, straightened
from ..pieces import bend
from ..scales import Scales

_MOST_SAMPLES = 20_000
_MOST_ENTRIES = 50_000_000
_ENTRIES_AT_ONCE = 500_000


class Shares(NamedTuple):
    firsts: NDArray[np.intp]  # queue i's routes run from firsts[i] to firsts[i + 1]
    targets: NDArray[np.uint32]
    largest: Floats  # by route; for one that does not vary, its share
    varying: NDArray[np.intp]  # the routes that have a column in the table
    times: Floats
    table: Floats


def tabulate(routes: Routes, size: int, scales: Scales) -> Shares:
    """Each share is followed to a relative error, since a small one may be all that a queue has."""
    firsts, targets = routes.sources.searchsorted(np.arange(size + 1)), routes.targets
    largest, varying = routes._fixed.copy(), np.array(list(routes._varying), np.intp)
    functions = list(routes._varying.values())
    if routes._function is not None:
        functions, varying = [routes._function], np.arange(len(targets))
    times, table = np.array([0, scales.horizon]), np.empty((2, 0))
    if functions:

        def at(times: Floats) -> Floats:
            return routes.shares_at(times)[:, varying]

        def excess(cells: Floats) -> Floats:
            shares = at(cells.ravel()).reshape(*cells.shape, -1).swapaxes(0, 1)
            errors = bend(shares.reshape(len(shares), -1)).reshape(len(cells), -1)
            np.maximum(top, shares.max(axis=(0, 1)), out=top)
            return (errors / top).max(axis=1) / (scales.error / 4)

        def in_parts(function: Callable[[Floats], Floats], rows: Floats) -> Floats:
            if len(rows) * len(varying) > _MOST_ENTRIES:
                raise ValueError(
                    f"routing has {len(varying):,} shares that may vary, to be read at "
                    f"{len(rows):,} times, and the limit is {_MOST_ENTRIES:,} in all; give it as a "
                    "dict, with functions only for the shares that do vary"
                )
            parts = min(rows.size * len(targets) // _ENTRIES_AT_ONCE + 1, len(rows))
            return np.concatenate([function(part) for part in np.array_split(rows, parts)])

        times = landmarks(functions, 0.0, scales.horizon, scales, _MOST_SAMPLES)
        top = in_parts(at, times).max(axis=0, initial=1e-100)
        times = straightened(functions, times, lambda p: in_parts(excess, p.T), scales.instant)
        table = in_parts(at, times)
        largest[varying] = table.max(axis=0)
        moving = table.min(axis=0) < largest[varying]
        varying, table = varying[moving], table.compress(moving, axis=1)
    return Shares(firsts, targets.astype(np.uint32), largest, varying, times, table)


def share_of(shares: Shares, route: int, times: Floats) -> Floats | float:
    column = shares.varying.searchsorted(route)
    if route not in shares.varying[column : column + 1]:
        return shares.largest[route]
    return np.interp(times, shares.times, shares.table[:, column])


@inner
def set_time(shares: Shares, time: float, current: Floats) -> None:
    """Bring the ``current`` shares, which start as a copy of the largest, to this time."""
    if len(shares.varying):
        times, table = shares.times, shares.table
        row, size = 0, len(times) - 1
        while size > 1:
            half = size // 2
            row, size = row + half * (times[row + half] <= time), size - half
        part = min((time - times[row]) / (times[row + 1] - times[row]), 1.0)
        for column, route in enumerate(shares.varying):
            current[route] = (1 - part) * table[row, column] + part * table[row + 1, column]


@inner
def send(shares: Shares, current: Floats, source: int, amount: float, received: Floats) -> None:
    if amount:
        first, last = shares.firsts[source], shares.firsts[source + 1]
        targets, parts = shares.targets[first:last], current[first:last]
        for route in range(len(targets)):
            received[targets[route]] += amount * parts[route]


@compiled
def routed(shares: Shares, times: Floats, amounts: Floats) -> Floats:
    """What each queue receives of what each gives out, with a row for each of the times."""
    current, received = shares.largest.copy(), np.zeros(amounts.shape)
    for row, time in enumerate(times):
        set_time(shares, time, current)
        for source, amount in enumerate(amounts[row]):
            send(shares, current, source, amount, received[row])
    return received

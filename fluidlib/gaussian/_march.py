"""Follow the equations through time.

They are stiff, since the arrival phases change as fast as customers come, and they jump whenever
a server does. So take linearly implicit Euler steps, which need no history, and extrapolate them
(Deuflhard, 1985). That keeps its order with any approximate Jacobian, and ours factors into one
small matrix for the arrival phases and one for the service phases. Over many service times those
factors would hold the covariances still, so a step that is longer than one is fully implicit.
"""

import math

import numpy as np

from .._compile import compiled, inlined, inner
from ..model._checks import Floats
from ._equations import Chain, drift, parts, stay_on, waiting
from ._matrices import add, identity_less, largest, resolvent

_ORDER = 4
_MOST_ROUNDS = 10
# What is carried from one call to the next.
TIME, CELL, REPORT, STEP, STEPS, EXCESS, FINISHED = range(7)


@compiled
def march(
    chain: Chain,
    table: tuple[Floats, Floats],
    times: Floats,
    accuracy: tuple[float, float],
    state: Floats,
    place: Floats,
    reports: Floats,
    most: int,
) -> None:
    """Go on for ``most`` steps. A report is a side step, so it does not change the path."""
    (edges, cubics), (tolerance, scale), phases = table, accuracy, len(chain.service)
    for _ in range(most):
        now, cell, report = place[TIME], int(place[CELL]), int(place[REPORT])
        if report == len(times):
            return
        place[STEPS] += 1
        if times[report] <= now:
            _record(reports[report], state)
            place[REPORT] += 1
            continue
        piece, left = (cubics[cell], edges[cell], edges[cell + 1]), edges[cell + 1] - now
        length = left / np.ceil(left / place[STEP])
        instant = max(1e-3 * tolerance * scale, 1e-14 * now)
        after, error = _step(chain, piece, state, now, length, tolerance)
        if length > instant:
            error = max(error, _sudden(chain, piece, state, after, now, length))
        change = 0.9 * max(error, 1e-4) ** (-1 / _ORDER)
        if not error <= 1 and length > instant:
            place[STEP] = length * (max(change, 0.1) if error < 1e300 else 0.1)
            continue
        end = edges[cell + 1] if length == left else now + length
        while report < len(times) and times[report] < end:
            _record(
                reports[report], _step(chain, piece, state, now, times[report] - now, tolerance)[0]
            )
            report += 1
        _record(state, after)
        place[TIME], place[REPORT] = end, report
        place[STEP] = max(length * change, place[STEP] if change > 1 else instant)
        if length == left:
            place[CELL] += 1
            # The step grows without limit in a steady state, and would pass over the next change.
            place[STEP] = min(place[STEP], max(scale, instant))
            if chain.overtime:
                _change_shift(state, phases, cubics[cell, 1].sum(), cubics[cell + 1, 1, 0], place)


@inlined
def _change_shift(state: Floats, phases: int, before: float, after: float, place: Floats) -> None:
    """A small fall in staffing pauses a few services briefly. A large one must let them finish."""
    totals, mean, spread, _ = parts(state, phases)
    finished = totals[0] - totals[1] - mean.sum()
    busy = mean.sum() - waiting(mean, spread, before, True)[0]
    paused = busy - mean.sum() + waiting(mean, spread, after, True)[0]
    place[EXCESS] = max(place[EXCESS] - finished + place[FINISHED], 0.0) + max(paused, 0.0)
    place[FINISHED] = finished
    if after < before and place[EXCESS] > math.sqrt(after) / 2:
        stay_on(state, phases, before)


@compiled
def _inputs(piece: tuple[Floats, float, float], time: float) -> Floats:
    cubics, start, end = piece
    x, values = (time - start) / (end - start), np.empty(3)
    for k in range(3):
        values[k] = max(
            cubics[k, 0] + x * (cubics[k, 1] + x * (cubics[k, 2] + x * cubics[k, 3])), 0.0
        )
    return values


@inlined
def _sudden(
    chain: Chain,
    piece: tuple[Floats, float, float],
    old: Floats,
    new: Floats,
    now: float,
    length: float,
) -> float:
    """More than 1 if the servers fill or empty so fast that the error estimate could miss it."""
    _, mean, spread, _ = parts(old, len(chain.service))
    first = waiting(mean, spread, _inputs(piece, now)[1], chain.closure)
    _, mean, spread, _ = parts(new, len(chain.service))
    last = waiting(mean, spread, _inputs(piece, now + length)[1], chain.closure)
    return (max(abs(last[1] - first[1]), abs(last[2] - first[2])) / 0.4) ** _ORDER


@compiled
def _step(
    chain: Chain,
    piece: tuple[Floats, float, float],
    state: Floats,
    now: float,
    length: float,
    tolerance: float,
) -> tuple[Floats, float]:
    """The state after ``length``, and its error as a multiple of what is allowed."""
    phases, size = len(chain.service), len(state)
    jacobian, scratch = np.empty((phases, phases)), np.empty((phases, phases))
    first, slope, table = np.empty(size), np.empty(size), np.empty((_ORDER, size))
    drift(chain, state, _inputs(piece, now), first, jacobian)
    rate = max(_inputs(piece, now)[0], _inputs(piece, now + length)[0])
    error, row = 0.0, 0
    long = length * max(_inputs(piece, now)[2], 1.0) > chain.service_time
    for row in range(_ORDER):
        h, moving = length / (row + 1), table[row]
        service, arrival = resolvent(jacobian, h), resolvent(chain.arrival_moves, h * rate)
        _record(moving, state)
        for k in range(row + 1):
            if long:
                inputs = _inputs(piece, now + (k + 1) * h)
                _settle(chain, inputs, moving, h, service, arrival, tolerance)
                continue
            if k:
                drift(chain, moving, _inputs(piece, now + k * h), slope, scratch)
            _advance(moving, slope if k else first, h, service, arrival, long)
        for column in range(row - 1, -1, -1):  # Aitken and Neville: row 0 ends up the best
            for i in range(size):
                gain = (table[column + 1, i] - table[column, i]) * (column + 1) / (row - column)
                table[column, i] = table[column + 1, i] + gain
        if row:
            error = _error(table[0], table[1], phases) / tolerance
            if error < 1e-2:
                break
    return table[0], error if row == _ORDER - 1 else error * error


@compiled
def _advance(
    state: Floats, slope: Floats, h: float, service: Floats, arrival: Floats, long: bool
) -> None:
    phases = len(service)
    totals, mean, spread, cross = parts(state, phases)
    d_totals, d_mean, d_spread, d_cross = parts(slope, phases)
    d_spread, d_cross = service @ d_spread @ service.T, arrival.T @ d_cross @ service.T
    if long:
        _in_full(d_spread, d_cross, service, arrival)
    for i in range(2):
        totals[i] += h * d_totals[i]
    for i in range(phases):
        for j in range(phases):
            mean[i] += h * service[i, j] * d_mean[j]
            spread[i, j] += h * (d_spread[i, j] + d_spread[j, i]) / 2
        for k in range(len(cross)):
            cross[k, i] += h * d_cross[k, i]


@inlined
def _settle(
    chain: Chain,
    inputs: Floats,
    state: Floats,
    h: float,
    service: Floats,
    arrival: Floats,
    tolerance: float,
) -> None:
    """One fully implicit Euler step, by Newton's method with our approximate Jacobian.

    That lacks the pull of the variance on the mean, so alone it can diverge. Each round therefore
    takes the mixture of the rounds so far that leaves the least to correct (Anderson, 1965).
    """
    phases, size = len(service), len(state)
    before, slope, scratch = state.copy(), np.empty(size), np.empty((phases, phases))
    # Each row is a guess followed by its miss. Changes between rounds have orthonormal misses.
    changes, last, row = np.zeros((_MOST_ROUNDS, 2 * size)), np.zeros(2 * size), np.empty(2 * size)
    scales = _scales(state, phases)
    for k in range(_MOST_ROUNDS):
        drift(chain, state, inputs, slope, scratch)
        for i in range(size):
            slope[i] -= (state[i] - before[i]) / h
            row[i] = state[i]
        _advance(row[:size], slope, h, service, arrival, True)
        reached, worst = _scales(row[:size], phases), 0.0
        for i in range(size):
            scales[i] += reached[i] if k == 0 else 0.0
            row[size + i] = (row[i] - state[i]) / scales[i]
            worst = max(worst, abs(row[size + i]))
        if worst < 1e-3 * tolerance:
            _record(state, row[:size])
            return
        for i in range(2 * size):
            changes[k, i], last[i] = row[i] - last[i] if k else 0.0, row[i]
        whole, rest = _project(changes[k], changes[:0]), _project(changes[k], changes[:k])
        for i in range(2 * size):
            changes[k, i] = changes[k, i] / rest if rest > 1e-6 * whole else 0.0
        _project(row, changes[: k + 1])
        _record(state, row[:size])


@inner
def _project(row: Floats, changes: Floats) -> float:
    """Take from ``row`` whatever of each change shortens its miss, and return the length left."""
    size = len(row) // 2
    for k in range(len(changes)):
        share = 0.0
        for i in range(size, 2 * size):
            share += row[i] * changes[k, i]
        for i in range(2 * size):
            row[i] -= share * changes[k, i]
    square = 0.0
    for i in range(size, 2 * size):
        square += row[i] ** 2
    return math.sqrt(square)


@inlined
def _in_full(spread: Floats, cross: Floats, service: Floats, arrival: Floats) -> None:
    """Sum, in place, the series Σ Aᵏ X B′ᵏ of which the factored solution X is the first term.

    A and B are the identity less a resolvent. Each pass doubles the terms (Smith, 1968).
    """
    service, arrival = identity_less(service, 1.0), identity_less(arrival, 1.0)
    for _ in range(60):
        if not largest(service) > 1e-4:
            break
        add(spread, service @ spread @ service.T)
        add(cross, arrival.T @ cross @ service.T)
        service, arrival = service @ service, arrival @ arrival


@compiled
def _scales(state: Floats, phases: int) -> Floats:
    """Means count against the number present, and covariances against the largest variance."""
    totals, mean, spread, _ = parts(state, phases)
    floor, variance = 1e-4 * min(totals[0], 1.0) + 1e-12, spread.sum()
    for i in range(phases):
        variance = max(variance, spread[i, i])
    present, scales = mean.sum(), np.empty(len(state))
    for i in range(len(state)):
        scale = present if i < 2 + phases else variance if i < 2 + phases * (1 + phases) else 1.0
        scales[i] = abs(scale) + floor + 1e-6 * abs(state[i])
    return scales


@inlined
def _error(best: Floats, other: Floats, phases: int) -> float:
    scales, worst = _scales(best, phases), 0.0
    for i in range(len(best)):
        share = abs(best[i] - other[i]) / scales[i]
        worst = share if not share <= worst else worst
    return worst


@inner
def _record(target: Floats, values: Floats) -> None:
    for i in range(len(target)):
        target[i] = values[i]

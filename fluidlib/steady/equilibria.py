"""Every equilibrium of a fluid queue whose arrival rate depends on its content (Whitt, §7).

A constant rate of joining sustains a certain content, by Theorem 3.1. A content in turn draws a
certain rate of joining. An equilibrium is a content that sustains itself.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from ..model import _checks
from ..model._checks import Floats
from ..model.functions import _jumps
from ..model.queue import Queue
from ..results.equilibrium import FluidEquilibrium
from ._balance import TIE, Balance, first

_MOST_POINTS = 1_000_000


def fluid_equilibria(
    queue: Queue, *, step: float | None = None, upto: float | None = None, points: int = 1000
) -> list[FluidEquilibrium]:
    """All the states in which a fluid queue with constant rates can rest, by increasing content.

    With content x, fluid joins at the rate ν = λ · joining(x). By Whitt's Theorem 7.1, x is an
    equilibrium if x = ν · E[S] ≤ s, or if x = s + Q where

        ν · (1 − F(w)) = s / E[S],      Q = ν ∫₀ʷ (1 − F(u)) du.

    A full waiting room is one too, if more would join than can leave. With neither ``joining``
    nor ``waiting_room``, the one equilibrium is that of `steady_fluid`.

    The content is said to drift up where ν would sustain more than x, and down where less. An
    equilibrium is marked ``stable`` if the drift is towards it from both sides. This criterion is
    not in the paper. It is exact in continuous time with exponential service and patience, and
    otherwise checked only by running the recursion on examples. It ignores ages: with constant
    service times, an overloaded queue can circle a "stable" equilibrium for ever.

    Parameters
    ----------
    queue
        Its arrival rate and servers must be constant.
    step
        Gives the fixed points of ``solve_fluid(method="discrete", step=step)`` instead, from
        (7.4)–(7.6), with (7.5) corrected. The exception is an equilibrium that is ``on_jump``:
        there the recursion has no fixed point, and hovers round a stable one.
    upto
        The largest content to search. By default it is the most that λ can sustain or the room can
        hold, so that nothing lies beyond. If there is no such bound, because nobody abandons, it
        is s + 1,000 λ E[S] past the last jump of ``joining``.
    points
        The drift is sampled at this many contents below s, twice as many above, and on both sides
        of each jump of a `Steps`. The search can miss two equilibria that lie between the same two
        samples, and one at which the drift touches zero without changing sign.

    Examples
    --------
    A crowd attracts a crowd: everyone joins once 90 are there, and only half before that.

    >>> import fluidlib as fl
    >>> queue = fl.Queue(
    ...     arrival_rate=120,
    ...     servers=100,
    ...     service=fl.Exponential(1),
    ...     patience=fl.Exponential(2),
    ...     joining=fl.Steps([0, 90], [0.5, 1]),
    ... )
    >>> [(round(rest.in_system, 6), rest.stable) for rest in fl.fluid_equilibria(queue)]
    [(60.0, True), (90.0, False), (140.0, True)]
    """
    if not isinstance(queue, Queue):
        raise TypeError(f"fluid_equilibria takes a Queue, not {type(queue).__name__}")
    if _checks.whole("points", points, least=2) > _MOST_POINTS:
        raise ValueError(f"points is {points:,}; the limit is {_MOST_POINTS:,}")
    balance = Balance(queue, None if step is None else _checks.positive("step", step))
    top = _search_limit(balance) if upto is None else _checks.positive("upto", upto)
    contents = _samples(balance, min(top, balance.full), int(points))
    found = [_equilibrium(balance, *rest) for rest in _rests(balance, contents)]
    if not found:
        raise ValueError(
            f"the queue has no equilibrium with a content up to {top:g}: at every content, more "
            "joins than can leave; add servers, a patience or a waiting_room, or raise upto"
        )
    return found


def _search_limit(balance: Balance) -> float:
    most = min(balance.sustained(np.array([balance.rate]), most=True)[0], balance.full)
    if most < math.inf:
        return 1.001 * most or 1.0
    last_jump = np.max(getattr(balance.queue.joining, "times", 0), initial=0)
    return balance.servers + last_jump + 1000 * balance.rate * balance.service_time


def _samples(balance: Balance, top: float, points: int) -> Floats:
    busy = min(balance.servers, top)
    # The geometric part resolves short queues when long ones are possible too.
    shares = np.append(np.linspace(0, 1, points), np.geomspace(1e-6, 1, points))
    jumps = _jumps(balance.queue.joining, 0, top)
    parts = [np.linspace(0, busy, points), busy + (top - busy) * shares[shares < 1], [top]]
    return np.unique(np.concatenate([*parts, jumps, jumps * (1 - 1e-10)]))


def _rests(balance: Balance, contents: Floats) -> Iterator[tuple[float, float, bool]]:
    """Where the drift stops or turns: the first content, the last, and whether it is stable."""
    # The content cannot fall below 0 or rise above a full room.
    x = np.concatenate([[0], contents, contents[-1:]])
    drift = np.concatenate([[1], balance.drift(contents), [-1]])
    for i, j in pairwise(np.flatnonzero(drift)):
        cut_off = j == len(x) - 1 and x[j] < balance.full
        if j == i + 1 and (drift[i] == drift[j] or cut_off):
            continue

        def past(at: Floats, below: float = drift[i], above: float = drift[j]) -> Any:
            signs = balance.drift(at.ravel()).reshape(at.shape)
            return [signs[0] != below, signs[1] == above]

        start, stop = first(past, x[[i, j - 1]], x[[i + 1, j]], pieces=32)
        if stop - start > 1e-6 * max(stop, x[2]):
            yield start, math.inf if cut_off else stop, False
        else:
            middle = (start + stop) / 2 if start else 0.0
            yield middle, middle, bool(drift[i] > 0 > drift[j])


def _equilibrium(balance: Balance, x: float, extends_to: float, stable: bool) -> FluidEquilibrium:
    isolated = extends_to == x
    for landmark in (balance.servers, balance.full):
        x = landmark if math.isclose(x, landmark, rel_tol=10 * TIE) else float(x)
    queue, is_full = balance.queue, x == balance.full
    in_service = min(x, balance.servers)
    in_queue = queue.waiting_room or 0.0 if is_full else x - in_service
    served = in_service / balance.service_time
    head, needed = balance.head_and_rate(in_queue) if in_queue else (0.0, served)
    # On a jump or in a full room, as much joins as it takes to stay there.
    nearby = balance.joining_rate(np.minimum(x * (1 + 10 * TIE * np.arange(-1, 2)), balance.full))
    rate = float(np.clip(needed, 0 if is_full else nearby.min(), nearby.max()))
    lost = (rate - served) / rate if x >= balance.servers and rate > served * (1 + TIE) else 0.0
    if queue.patience is None:
        lost = 0.0

    wait, wait_served = in_queue / rate if in_queue else 0.0, balance.wait_served(head)
    regime: Literal["underloaded", "critical", "overloaded"] = "underloaded"
    if x >= balance.servers:
        regime = "overloaded" if in_queue or nearby[1] > served * (1 + TIE) else "critical"
    return FluidEquilibrium(
        method="fluid",
        queue=queue,
        p_abandon=lost,
        p_wait=balance.p_wait(in_queue, lost),
        in_service=in_service,
        in_queue=in_queue,
        in_system=x,
        wait=wait,
        wait_served=wait_served,
        wait_abandoned=lost and min(max(wait - (1 - lost) * wait_served, 0) / lost, head),
        regime=regime,
        head_wait=head,
        joining_rate=rate,
        p_turned_away=1 - rate / balance.rate if balance.rate else 0.0,
        completion_rate=rate * (1 - lost),
        abandon_rate=rate * lost,
        stable=stable,
        on_jump=not is_full and bool(abs(rate - nearby[1]) > 1e-7 * balance.rate),
        extends_to=x if isolated else float(extends_to),
        step=balance.step,
        _serving=balance.serving,
        _waiting=partial(balance.waiting, head),
        _counts=partial(balance.counts, head, lost),
    )

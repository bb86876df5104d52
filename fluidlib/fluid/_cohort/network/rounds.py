"""The queues' common march: predict what each is sent, advance them all, and correct."""

import math
from typing import Any

import numpy as np

from ...._compile import inner
from ....model._checks import Floats
from ..due import clear, drop_until, has_room, push
from ..line import Records
from ..march import next_step, step_end
from .seams import drop_seam
from .shares import Shares, send, set_time
from .station import advance

CLOCK = np.dtype(
    [
        ("instant", float),
        ("longest", float),
        ("rounds", np.intp),  # that have been kept
        ("cell", np.intp),  # of the stops
        ("step", float),  # the length to try next
        ("length", float),  # of the last round
        ("until", float),  # how far the next may go
    ]
)

_SETTLED = 0.03  # of an allowance: a smaller correction can wait for the next round
_MOST_CORRECTIONS = 6
_MOST_LAPS = 2000


@inner
def march_rounds(
    shelf: Any,
    limits: Records,
    accounts: Records,
    paces: Records,
    shares: Shares,
    stops: Records,
    clocks: Records,
    log: tuple[Floats, Floats],
    due: Floats,
    fresh: Floats,
    scratch: tuple[Records, Records, Floats, Floats],
) -> int:
    """Go on until the last stop, or until the log, the heap ``due`` or a queue is out of room.

    The result is that queue's place, or else −1. The log holds the end of each round and, if the
    routing varies, the totals that each queue had sent and been sent by then. ``fresh`` has a heap
    for each queue, whose times join ``due`` once the round is kept.
    """
    clock, (times, totals), size = clocks[0], log, len(accounts)
    instant, (grid, tried, current, amounts) = clock.instant, scratch
    inflows, corrections, unsent = amounts[0], amounts[1], amounts[2]
    while clock.rounds + 1 < len(times) and times[clock.rounds] < stops[-1].time:
        now = end = times[clock.rounds]
        while stops[clock.cell + 1].time <= now:
            clock.cell += 1
        drop_until(due, now + instant / 4)
        if not has_room(due, fresh.size):
            break
        if clock.rounds:  # the first has no length, and lets in those who are waiting at time 0
            step = max(min(clock.step, clock.until - now), instant)
            end = step_end(stops, clock.cell, now, step, due[1], instant)
        length = end - now
        sudden = length <= 2 * instant
        set_time(shares, end if sudden else now + length / 2, current)
        if clock.rounds % 32 == 1:
            _measure_grains(accounts, shares, inflows)
        _predict(accounts, length, clock.length)

        attempts, settled, bend = 0, False, 0.0
        # Only service that takes no time lets a batch go round and round, and that dies away.
        while not settled and attempts < (_MOST_LAPS if sudden else _MOST_CORRECTIONS):
            inflows[:] = 0
            for place in range(size):
                account = accounts[place]
                if account.stale:
                    tried[place], ends = paces[place], fresh[place]
                    clear(ends)
                    if not advance(
                        shelf, place, limits[place], account, tried[place], now, end, grid, ends
                    ):
                        return place
                send(shares, current, place, account.finished, inflows)
            bend = _bend(accounts, inflows, length)
            if bend > 1 and not sudden:
                break
            _solve(accounts, shares, current, inflows, corrections, unsent)
            settled, attempts = _correct(accounts, inflows, corrections, sudden), attempts + 1

        change = 0.9 / math.sqrt(max(bend, 1e-6))
        if not settled and not sudden:
            clock.step = max(length * (max(change, 0.1) if bend > 1 else 0.5), instant)
            continue
        if not sudden or (length and clock.step <= 2 * instant):
            step = next_step(clock.step, length, change, True)
            clock.step = min(max(step, instant), clock.longest)
        for place in range(size):
            drop_seam(shelf, place, limits[place], accounts[place], tried[place], paces[place].last)
            paces[place] = tried[place]
            for entry in range(int(fresh[place, 0])):
                push(due, fresh[place, entry + 1])
        _keep(accounts, inflows, clock, length, sudden, totals)
        times[clock.rounds] = end
    return -1


@inner
def _measure_grains(accounts: Records, shares: Shares, grains: Floats) -> None:
    """The rounding in a large queue's totals may be more than a small one's allowance."""
    grains[:] = 0
    for place, account in enumerate(accounts):
        send(shares, shares.largest, place, 4 * account.rounding, grains)
    for place, account in enumerate(accounts):
        account.grain = grains[place]


@inner
def _predict(accounts: Records, length: float, earlier: float) -> None:
    """Carry each rate on in a straight line."""
    for account in accounts:
        rate = max(account.rate + account.trend * (earlier + length) / 2, 0.0)
        account.offer, account.stale = max(account.owed + rate * length, 0.0), True


@inner
def _bend(accounts: Records, inflows: Floats, length: float) -> float:
    """The furthest that an inflow strays from going straight on, in allowances."""
    most = 0.0
    for place, account in enumerate(accounts):
        allowed = account.allowance + account.grain
        most = max(most, abs(inflows[place] - account.rate * length) / allowed)
    return most


@inner
def _solve(
    accounts: Records,
    shares: Shares,
    current: Floats,
    inflows: Floats,
    corrections: Floats,
    unsent: Floats,
) -> None:
    """Newton's correction to each offer: its shortfall, and all that making it up will set off.

    A queue that is quick beside the round passes most of a correction straight on, perhaps back to
    itself. Following that here costs far less than marching again for each lap.
    """
    for place, account in enumerate(accounts):
        corrections[place] = 0.0
        unsent[place] = max(account.owed + inflows[place], 0.0) - account.offer
    for _ in range(_MOST_LAPS):
        moved = False
        for place, account in enumerate(accounts):
            amount, unsent[place] = unsent[place], 0.0
            corrections[place] += amount
            if account.response > 0.1 and abs(amount) > 1e-4 * _SETTLED * account.allowance:
                send(shares, current, place, amount * account.response, unsent)
                moved = True
        if not moved:
            break


@inner
def _correct(accounts: Records, inflows: Floats, corrections: Floats, sudden: bool) -> bool:
    """Change the offers that are too far out. True if none is."""
    settled = True
    for place, account in enumerate(accounts):
        # Where a flow starts or stops, a little that is late or early would show in the waits.
        allowed = 0.0 if sudden else min(_SETTLED * account.allowance, 1e-3 * inflows[place])
        allowed += 1e-6 * account.allowance + account.grain
        offer = max(account.offer + corrections[place], 0.0)
        settled &= abs(offer - account.offer) <= allowed
    for place, account in enumerate(accounts):
        offer = max(account.offer + corrections[place], 0.0)
        account.stale = not settled and abs(offer - account.offer) > 1e-7 * account.allowance
        if account.stale:
            account.offer = offer
    return settled


@inner
def _keep(
    accounts: Records, inflows: Floats, clock: Any, length: float, sudden: bool, totals: Floats
) -> None:
    clock.rounds, clock.until = clock.rounds + 1, math.inf
    for place, account in enumerate(accounts):
        account.cell, account.edge = account.next_cell, account.next_edge
        account.received += account.offer
        account.owed += inflows[place] - account.offer
        account.sent += account.finished
        if totals.size:
            totals[clock.rounds, 0, place] = account.sent
            totals[clock.rounds, 1, place] = account.received + account.owed
        clock.until = min(clock.until, account.until)
        if not sudden:
            rate = inflows[place] / length
            account.trend, account.rate = (rate - account.rate) * 2 / (clock.length + length), rate
    if not sudden:
        clock.length = length

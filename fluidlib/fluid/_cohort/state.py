"""Where a finished run stood at times that need not be the ends of its steps."""

import math
from typing import NamedTuple

from ..._compile import inner
from ...model._checks import Floats
from .history import crossing
from .line import Records, arrival, cohort_at, oldest_survivor
from .march import inputs_at
from .pool import decay, seek

# Of all the fluid there has been. A smaller amount is reported as none.
_ROUNDING = 1e-14


class State(NamedTuple):
    """A value for each time. Flags are 0 or 1."""

    times: Floats
    moments: Floats  # the times, moved past any jump that is simultaneous with them
    entered: Floats  # E
    corners: Floats  # the part of E that its straight line cuts off, as servers fill or come free
    busy: Floats  # B, if service is exponential
    heads: Floats  # of the line, as places
    tails: Floats
    head_waits: Floats
    free: Floats  # whether any server is
    overfull: Floats  # whether the step began with more in service than the staffing


class Amounts(NamedTuple):
    feasible_servers: Floats
    in_service: Floats
    in_queue: Floats
    in_system: Floats
    entered: Floats
    completed: Floats
    abandoned: Floats


@inner
def locate(
    state: State, path: Records, grid: Records, cohorts: Records, instant: float, longest: float
) -> None:
    """Fill in the state from its times. Nobody waits for more than ``longest``."""
    last, row, cell, edge, cohort = len(path) - 1, 0, 0, 0, 0
    for i in range(len(state.times)):
        time = state.times[i]
        row = seek(path, last, row, time)
        if path[row].time < time:
            row = seek(path, last, row, time + instant / 4)
        old, new = path[row], path[min(row + 1, last)]
        now = max(time, old.time)
        free = old.balance > 0
        if now > old.time and free != (new.balance > 0) and now >= crossing(old, new, False):
            free = not free

        edge = seek(cohorts, len(cohorts) - 1, edge, now)
        early, late = cohorts[edge], cohorts[min(edge + 1, len(cohorts) - 1)]
        tail = early.place
        if late.time > now > early.time:
            tail += (late.place - tail) / (late.time - early.time) * (now - early.time)

        # With no entries, the head moves only as patience ends.
        part = (now - old.time) / max(new.time - old.time, 1e-300) if old.slope > 0 else 0.0
        head = old.head + part * (new.head - old.head)
        blocked, corner = old.blocked + new.blocked, 0.0
        if blocked and free and part > 0:
            entries = new.entered - old.entered
            corner = max(tail - head, 0.0) * (entries / max(new.head - old.head, entries, 1e-300))
        head = min(head, tail) if blocked and not free else tail
        if longest < math.inf:
            head = max(head, state.heads[i - 1]) if i else head
            cohort = cohort_at(cohorts, cohort, head)
            head = oldest_survivor(cohorts, cohort, head, tail, now, longest)
        cohort = cohort_at(cohorts, cohort, head)
        wait = time - arrival(cohorts, cohort, head)[0]

        cell = seek(grid, len(grid) - 1, cell, old.time)
        done = inputs_at(grid, cell, min(now, grid[-1].time))[2]
        kept, staying = decay(done - inputs_at(grid, cell, min(old.time, grid[-1].time))[2])
        entered = old.entered + old.slope * (now - old.time) + corner

        state.moments[i], state.entered[i], state.corners[i] = now, entered, corner
        state.busy[i] = old.busy * kept + (entered - old.entered) * staying
        state.heads[i], state.tails[i] = head, tail
        state.head_waits[i] = wait if head < tail and wait > 3 * instant else 0.0
        state.free[i], state.overfull[i] = free, old.spare < 0


@inner
def balance(
    amounts: Amounts,
    state: State,
    marched: tuple[Floats, Floats],
    inputs: tuple[Floats, Floats, Floats],
    infeasible: Floats,
    initial: tuple[float, float],
    errors: tuple[float, float],
    impatient: bool,
) -> None:
    """Make the contents follow from the totals, so that they balance, and meet Λ and s exactly.

    ``marched`` is B and Q, ``inputs`` Λ, λ and s, and ``errors`` the instant and the allowance.
    """
    (first_busy, first_waiting), (instant, allowance) = initial, errors
    most_lost = most_done = most_entered = 0.0
    spell = 0
    for i in range(len(state.times)):
        busy, waiting = marched[0][i], marched[1][i]
        arrived, rate, servers = inputs[0][i], inputs[1][i], inputs[2][i]
        ever = first_busy + first_waiting + arrived
        rounding = _ROUNDING * ever
        if impatient:
            # With neither room nor a line, what the table of Λ misses is lost too.
            came = state.tails[i] if state.free[i] or state.head_waits[i] else arrived
            lost = first_waiting + came - state.entered[i] - waiting
            most_lost = max(most_lost, _exact_zero(lost, rounding))
        most_done = max(most_done, _exact_zero(first_busy + state.entered[i] - busy, rounding))
        abandoned = min(most_lost, first_waiting + arrived)
        completed = min(most_done, ever - abandoned)
        present = ever - completed - abandoned

        while spell < len(infeasible) and infeasible[spell, 1] <= state.moments[i]:
            spell += 1
        room = servers
        if spell < len(infeasible) and infeasible[spell, 0] <= state.moments[i]:
            # Those who came in the instant before staffing fell had a server.
            room = max(servers, present if waiting < 2 * instant * rate else busy)
        # Staff who are there for no time at all let nobody in.
        entered = min(min(present, room) + completed - first_busy, state.entered[i] + 8 * allowance)
        most_entered = max(most_entered, _exact_zero(entered, rounding))
        entered = min(most_entered, first_waiting + arrived - abandoned)
        busy = _exact_zero(first_busy + entered - completed, rounding)
        busy = busy if abs(busy - servers) > rounding else servers
        waiting = _exact_zero(present - busy, rounding)

        amounts.feasible_servers[i], amounts.in_system[i] = max(servers, busy), busy + waiting
        amounts.in_service[i], amounts.in_queue[i], amounts.entered[i] = busy, waiting, entered
        amounts.completed[i], amounts.abandoned[i] = completed, abandoned


@inner
def _exact_zero(amount: float, rounding: float) -> float:
    return amount if amount > rounding else 0.0

"""Take customers through a queue in order of arrival, and note its state at given times.

The recursion is that of `_fcfs`: each customer's whole future is settled when they arrive, so each
event is simply added to the first report that follows it. A report is a visitor who asks when a
server will be free, and leaves without taking one: the answer is the potential wait.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._compile import inner, tiny
from ..model._checks import Floats
from ..model.queue import Queue
from ._capacity import Capacity
from ._clock import inverse, reading_at, time_at
from ._customers import Batch
from ._fcfs import first_free
from ._heaps import pop, push, replace_first, with_room
from ._search import Guide, guide_to, look_up

_TIE = 1 + 1e-13  # times within this factor are equal, so that rounding decides nobody's fate
_ARRIVED, _ENTERED, _COMPLETED, _ABANDONED, _TURNED_AWAY, _HEAD_WAIT, _POTENTIAL_WAIT = range(7)
# Heaps of the times at which customers leave their server, the line, and the system.
_BUSY, _LINE, _PRESENT = range(3)
_REPORTED, _HEADED, _TAKEN = range(3, 6)
# What became of those who arrived since the report before, and what that added to the busy time.
_DELAYED, _GAVE_UP, _WAITED, _IN_TIME, _BUSY_TIME = range(5)


class Door:
    """Who is let in. ``joining`` is tabulated only as the runs come near each state."""

    def __init__(self, queue: Queue) -> None:
        self._queue = queue
        self.selective = bool(queue._given("joining", "waiting_room"))
        room = np.inf if queue.waiting_room is None else queue.waiting_room
        self.places = float(np.floor(room * (1 + 1e-12)))
        self.chances = np.empty(0)

    def learn(self, present: int) -> None:
        known = self.chances
        with suppress(Exception), np.errstate(all="ignore"):  # it may not be defined further on
            ahead = np.arange(len(known), present + present // 8 + 1)
            self.chances = np.append(known, self._queue._joining_at(ahead))
            return
        self.chances = np.append(known, self._queue._joining_at(np.arange(len(known), present + 1)))


class _Rules(NamedTuple):
    times: Floats
    bounds: Guide  # report k takes the events from bounds[k] until bounds[k + 1]
    speed_varies: bool
    selective: bool
    balking: bool
    places: float
    within: float


class Paths:
    """Several runs of one queue, side by side.

    Given the wait ``within`` which a service is on time, they also note each interval's `fates`.
    """

    def __init__(
        self,
        queue: Queue,
        times: Floats,
        bounds: Guide,
        capacity: Capacity,
        door: Door,
        runs: int,
        within: float | None = None,
    ) -> None:
        speed_varies, balking = queue.service_speed is not None, queue.joining is not None
        self._rules = _Rules(
            times, bounds, speed_varies, door.selective, balking, door.places, within or 0.0
        )
        self._capacity, self._door = capacity, door
        self._in_service = self._in_queue = 0  # at time 0
        self._heaps = np.full((runs, 3, 0), np.inf)
        # The heaps' sizes; the reports made, and those with a head of line; customers of the batch.
        self._counts = np.zeros((runs, 6), dtype=np.int64)
        self._notes = np.zeros((7, runs, len(times) + 1))  # the last is for all that comes later
        self._fates = np.zeros((5, 0 if within is None else runs, len(times) + 1))
        self.next_start = np.zeros(runs)  # no later customer can start before this

    def begin(self, work_left: Floats, waiting: Batch) -> None:
        runs, self._in_service = work_left.shape
        self._in_queue = waiting.arrivals.shape[1]
        ends = np.sort(inverse(self._capacity.speed)(work_left))  # a sorted list is a heap
        self._make_room(self._in_service)
        for heap in (_BUSY, _PRESENT):
            self._heaps[:, heap, : self._in_service] = ends
            self._counts[:, heap] = self._in_service
        reports = np.searchsorted(self._rules.bounds.values, ends, side="right") - 1
        np.add.at(self._notes[_COMPLETED], (np.arange(runs)[:, None], reports), 1)
        if self._fates.size:
            spared = np.maximum(np.append(self._rules.times, 0)[reports] - ends, 0)
            np.subtract.at(self._fates[_BUSY_TIME], (np.arange(runs)[:, None], reports), spared)
        self.take(waiting, new=False)

    def take(self, batch: Batch, *, new: bool = True) -> int:
        """Take these customers, up to the last report, and say how many that was."""
        self._make_room(batch.arrivals.shape[1])
        self._counts[:, _TAKEN] = 0
        state = self._heaps, self._counts, self.next_start, self._notes, self._fates
        while (
            present := _take(batch, new, self._rules, self._capacity, self._door.chances, state)
        ) >= 0:
            self._door.learn(present)
        return int(self._counts[:, _TAKEN].sum())

    @property
    def finished(self) -> bool:
        return bool((self._counts[:, _REPORTED] == len(self._rules.times)).all())

    def columns(self, servers: Floats) -> dict[str, Floats]:
        """Each random column, with a row for each run."""
        start, known = (self._in_service, self._in_queue), self._capacity.known_until
        columns = columns_from(self._notes, self._rules.times, servers, *start, known)
        if not self._rules.selective:
            del columns["turned_away"]
        return columns

    def fates(self) -> dict[str, Floats]:
        """Totals for each run, and for each interval between two reports."""
        notes = self._notes[..., :-1]
        delayed, gave_up, waited, in_time, added = self._fates[..., 1:-1]
        busy = self._in_service + (notes[_ENTERED] - notes[_COMPLETED]).cumsum(axis=1)
        return {
            "arrivals": notes[_ARRIVED, :, 1:] + notes[_TURNED_AWAY, :, 1:],
            "p_abandon": gave_up,
            "p_wait": delayed,
            "wait": waited,
            "service_level": in_time,
            "p_turned_away": notes[_TURNED_AWAY, :, 1:],
            "busy_time": busy[:, :-1] * np.diff(self._rules.times) + added,
        }

    def _make_room(self, customers: int) -> None:
        # Only a selective door keeps the heaps of those who have no server.
        most = np.inf if self._rules.selective else self._capacity.schedule[-1]
        needed = self._counts[:, :_REPORTED].max() + customers
        self._heaps = with_room(self._heaps, needed, max(most, self._in_service))


def report_bounds(times: Floats) -> Guide:
    return guide_to(np.append(-np.inf, np.nextafter(times * _TIE, np.inf)))


def columns_from(
    notes: Floats,
    times: Floats,
    servers: Floats,
    first_in_service: ArrayLike,
    first_in_queue: ArrayLike,
    known_until: float | Floats,
) -> dict[str, Floats]:
    """Each random column, from notes with the kinds along the first axis and reports the last."""
    notes = notes[..., :-1]
    arrived, entered, completed, abandoned, turned_away = notes[:_HEAD_WAIT].cumsum(axis=-1)
    in_service = first_in_service + entered - completed
    in_queue = first_in_queue + arrived - entered - abandoned
    # A start beyond all that is known of the capacity is taken never to come.
    known = times + notes[_POTENTIAL_WAIT] <= known_until * _TIE
    return {
        "feasible_servers": np.maximum(servers, in_service),
        "in_service": in_service,
        "in_queue": in_queue,
        "in_system": in_service + in_queue,
        "head_wait": notes[_HEAD_WAIT].copy(),
        "potential_wait": np.where(known, notes[_POTENTIAL_WAIT], np.inf),
        "p_wait": np.sign(notes[_POTENTIAL_WAIT]),
        "arrived": arrived,
        "entered": entered,
        "completed": completed,
        "abandoned": abandoned,
        "turned_away": turned_away,
    }


@tiny
def note_wait(
    notes: Floats,
    row: int,
    times: Floats,
    arrival: float,
    report: int,
    out_of_line: int,
    headed: int,
    new: bool,
    abandons: bool,
) -> int:
    """Note a stay in line between two reports. Return how many reports now have their head."""
    notes[_ARRIVED, row, report] += new
    notes[_ABANDONED if abandons else _ENTERED, row, out_of_line] += 1
    # This customer heads the line at each report for which nobody earlier does.
    for k in range(max(report, headed), out_of_line):
        notes[_HEAD_WAIT, row, k] = max(times[k] - arrival, 0.0)
    return max(headed, out_of_line)


@inner
def _take(
    batch: Batch,
    new: bool,
    rules: _Rules,
    capacity: Capacity,
    chances: Floats,
    state: tuple[Floats, NDArray[np.int64], Floats, Floats, Floats],
) -> int:
    """Return −1 when done, or pause and return a number present that ``chances`` lacks."""
    arrivals, services, patiences, coins = batch
    times, bounds, speed_varies, selective, balking, places, within = rules
    schedule, speed, _ = capacity
    heaps, counts, next_start, notes, fates = state
    judged = fates.size > 0
    for run in range(len(arrivals)):
        busy, line, present = heaps[run, _BUSY], heaps[run, _LINE], heaps[run, _PRESENT]
        n_busy, n_line, n_present, report, headed, taken = counts[run]
        start, staff, next_change, lacking = next_start[run], 0.0, -np.inf, -1
        while taken < arrivals.shape[1] and report < len(times):
            arrival = arrivals[run, taken]
            visitor = arrival >= bounds.values[report + 1]
            now = times[report] if visitor else max(arrival, 0.0)
            start = max(start, now)
            free = start if n_busy < staff else max(start, busy[0])
            if n_busy <= staff and free * _TIE < next_change:  # the usual case, as in `_fcfs`
                start = free
            else:
                n_busy, start, staff, next_change = first_free(
                    busy, n_busy, start, staff, next_change, schedule, 0.0, _TIE
                )
            delayed = start > now * _TIE
            if visitor:
                notes[_POTENTIAL_WAIT, run, report] = start - now if delayed else 0.0
                report += 1
                continue

            if selective and new:
                while line[0] <= now * _TIE:
                    n_line = pop(line, n_line)
                while present[0] <= now * _TIE:
                    n_present = pop(present, n_present)
                joins = not delayed or n_line < places
                if joins and balking:
                    if n_present >= len(chances):
                        lacking = n_present
                        break
                    joins = coins[run, taken] < chances[n_present]
                if not joins:
                    notes[_TURNED_AWAY, run, report] += 1
                    taken += 1
                    continue

            deadline = arrival + patiences[run, taken]
            abandons = delayed and start > deadline * _TIE
            leaves_line = leaves = deadline if abandons else start if delayed else now
            out_of_line = max(look_up(bounds, leaves_line), report) if delayed else report
            headed = note_wait(
                notes, run, times, arrival, report, out_of_line, headed, new, abandons
            )
            if judged and new:
                fates[_DELAYED, run, report] += delayed
                fates[_GAVE_UP, run, report] += abandons
                fates[_WAITED, run, report] += leaves_line - now
                fates[_IN_TIME, run, report] += not abandons and start <= (now + within) * _TIE

            if not abandons and start < np.inf:
                work = services[run, taken]
                if speed_varies:
                    leaves = max(time_at(speed, reading_at(speed, leaves) + work), leaves)
                else:
                    leaves += work
                done = look_up(bounds, leaves)
                notes[_COMPLETED, run, done] += 1
                if judged and out_of_line < len(times):
                    fates[_BUSY_TIME, run, out_of_line] += times[out_of_line] - leaves_line
                    if done < len(times):
                        fates[_BUSY_TIME, run, done] -= times[done] - leaves
                if busy[0] <= start:
                    replace_first(busy, n_busy, leaves)
                else:
                    push(busy, n_busy, leaves)
                    n_busy += 1
            if selective:
                push(line, n_line, leaves_line)
                push(present, n_present, leaves)
                n_line, n_present = n_line + 1, n_present + 1
            taken += 1

        # Assigning a whole row would compile Numba's message about shapes, which takes seconds.
        for k, count in enumerate((n_busy, n_line, n_present, report, headed, taken)):
            counts[run, k] = count
        next_start[run] = start
        if lacking >= 0:
            return lacking
    return -1

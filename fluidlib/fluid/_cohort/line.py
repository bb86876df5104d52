"""The waiting line: cohorts of arrivals, thinned as they age, and served from the head.

A place in the line is named by the amount that arrived before it. Unlike the time of arrival, that
needs no care when nobody arrives for a while, or when many arrive at once.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._compile import compiled, inner
from ...model._checks import Floats

Records = NDArray[Any]
_Point = tuple[int, float, float]  # on a curve: the piece, the age and the level

# A survival function, straight between rows. `beyond` is the area under the rest of it.
CURVE = np.dtype([("age", float), ("level", float), ("slope", float), ("beyond", float)])
# The edges of the cohorts: a time of arrival, the place in line, λ, and the scale of patience.
COHORTS = np.dtype([("time", float), ("place", float), ("rate", float), ("scale", float)])


@inner
def mean_level(curve: Records, young: float, old: float) -> float:
    """The average of a survival function between two ages, or its value if they are equal."""
    return _between(curve, _find(curve, young), _find(curve, old))


@inner
def _find(curve: Records, age: float) -> _Point:
    low, size = 0, len(curve)
    while size > 1:
        half = size // 2
        low += half * (curve[low + half].age <= age)
        size -= half
    return _point(curve, low, age)


@inner
def _point(curve: Records, near: int, age: float) -> _Point:
    """Walk along the curve from a piece that is ``near`` this age."""
    age = max(age, 0.0)
    while curve[near].age > age:
        near -= 1
    while near < len(curve) - 1 and curve[near + 1].age <= age:
        near += 1
    piece = curve[near]
    return near, age, max(piece.level + piece.slope * (age - piece.age), 0.0)


@inner
def _between(curve: Records, one: _Point, other: _Point) -> float:
    (first, young, start), (last, old, end) = (one, other) if one[1] < other[1] else (other, one)
    if first == last:
        return (start + end) / 2
    left, right = curve[first + 1], curve[last]
    area = (left.age - young) * (start + left.level) + (old - right.age) * (right.level + end)
    return min(max((area / 2 + (left.beyond - right.beyond)) / (old - young), end), start)


@inner
def cohort_at(cohorts: Records, cohort: int, place: float) -> int:
    """Walk on from ``cohort`` to the one that is next in line at ``place``."""
    while cohort < len(cohorts) - 2 and cohorts[cohort + 1].place <= place:
        cohort += 1
    return cohort


@inner
def arrival(cohorts: Records, cohort: int, place: float) -> tuple[float, float]:
    """When this place arrived, and with what scale of patience."""
    first, last = cohorts[cohort], cohorts[cohort + 1]
    size = last.place - first.place
    rest = (last.place - place) / size if size > 0 else 0.0
    return (
        last.time - rest * (last.time - first.time),
        last.scale - rest * (last.scale - first.scale),
    )


@inner
def _age(cohorts: Records, cohort: int, place: float, now: float) -> float:
    came, scale = arrival(cohorts, cohort, place)
    return (now - came) / scale


@inner
def _survivors(
    line: tuple[Records, Records],
    cohort: int,
    point: _Point,
    places: tuple[float, float],
    step: tuple[float, float],
) -> float:
    """What is left of these places, if called evenly over the step. The first is at ``point``."""
    (cohorts, curve), (head, to), (start, end) = line, places, step
    if to <= head:
        return 0.0
    total, place, pace = 0.0, head, (end - start) / (to - head)
    while place < to:
        edge, passed = cohorts[cohort + 1], point
        if edge.place <= to:
            stop, age = edge.place, (end - (to - edge.place) * pace - edge.time) / edge.scale
        else:
            stop, age = to, _age(cohorts, cohort, to, end)
        point = _point(curve, passed[0], age)
        total += (stop - place) * _between(curve, passed, point)
        place, cohort = stop, cohort + 1
    return total


@inner
def _age_behind(cohorts: Records, cohort: int, place: float, now: float) -> float:
    """The age of the fluid just ahead of ``place``, which is the last to have been called."""
    while cohorts[cohort + 1].place < place:
        cohort += 1
    return _age(cohorts, cohort, place, now)


@inner
def admit(
    line: tuple[Records, Records],
    cohort: int,
    places: tuple[float, float],
    step: tuple[float, float],
    room: float,
    hints: tuple[float, float, float],
) -> tuple[float, float, float, float]:
    """Fill ``room`` from the head of the line.

    The ``hints`` are the last step's mean survival, this step's length over that one's, and the
    relative precision wanted.

    The results are the head's new place, the amount let in, the change in the head's age, and the
    survival just short of that age if it is all but standing still.

    Averaging the survival over the step is of second order, but makes the head zigzag about an age
    at which patience runs out abruptly. There, use the survival at the end of the step instead.
    """
    (cohorts, curve), (head, tail), (start, end) = line, places, step
    before = _age(cohorts, cohort, head, start)
    point, (earlier, stretch, precision) = _find(curve, before), hints
    # Where the survival changes smoothly, carrying on its trend saves a round of the search.
    expected = point[2] + (point[2] - earlier) * stretch
    search = expected if abs(expected - earlier) < earlier / 16 else earlier, precision
    place, entered = _fill(line, cohort, point, places, step, room, search, False)
    after = _age_behind(cohorts, cohort, place, end)
    ageing, survival = (end - start) / cohorts[cohort].scale, 0.0
    if ageing > 2 * abs(after - before):
        first, last = point[2], _point(curve, point[0], after)[2]
        survival = max(first, last)
        if ageing * abs(last - first) > 2 * abs(after - before) * survival:
            near = min(place + 2 * (place - head), tail)  # further on there may be other roots
            steady = _fill(line, cohort, point, (head, near), step, room, search, True)
            if steady[0] < near or near == tail:
                place, entered = steady
                after = _age_behind(cohorts, cohort, place, end)
    return place, entered, (after - before) * cohorts[cohort].scale, survival


@inner
def _fill(
    line: tuple[Records, Records],
    cohort: int,
    point: _Point,
    places: tuple[float, float],
    step: tuple[float, float],
    room: float,
    search: tuple[float, float],
    stiff: bool,
) -> tuple[float, float]:
    """The secant method, kept within a bracket. The supply grows with the place, but may jump."""
    (cohorts, curve), (head, tail), (_, end), (survival, precision) = line, places, step, search
    low, high, bracketed = head, tail, False
    earlier, earlier_supply = head, 0.0
    place = min(head + room / survival, tail)
    for attempt in range(4000):
        if stiff:
            supply = (place - head) * _find(curve, _age_behind(cohorts, cohort, place, end))[2]
        else:
            supply = _survivors(line, cohort, point, (head, place), step)
        if place == tail and supply <= room:
            return tail, supply
        if abs(supply - room) <= precision * room + 4e-16 * abs(place) * min(survival, 1.0):
            return place, room
        if supply < room:
            low = place
        else:
            high, bracketed = place, True
        guess = high
        if supply != earlier_supply and (attempt < 6 or attempt % 2):
            guess = place + (room - supply) * (place - earlier) / (supply - earlier_supply)
        if not low < guess < high:
            stride = max(low - head, 1e-15 * abs(head), 1e-300) * 2.0 ** min(attempt + 1, 60)
            guess = low + (high - low) / 2 if bracketed else min(low + stride, tail)
        if bracketed and (high - low <= precision * room or not low < guess < high):
            break
        earlier, earlier_supply, place = place, supply, guess
    return high, room


@inner
def oldest_survivor(
    cohorts: Records, cohort: int, head: float, tail: float, now: float, longest: float
) -> float:
    """The first place whose occupants have not all run out of patience."""
    while head < tail:
        stop = min(cohorts[cohort + 1].place, tail)
        if stop > head:
            first, last = _age(cohorts, cohort, head, now), _age(cohorts, cohort, stop, now)
            if first <= longest:
                return head
            if last < longest:
                return stop - (stop - head) * (longest - last) / (first - last)
            head = stop
        cohort += 1
    return tail


@compiled
def census(cohorts: Records, curve: Records, heads: Floats, tails: Floats, times: Floats) -> Floats:
    """At increasing times, the amount that is left of the places from head to tail."""
    amounts, cohort = np.zeros(len(times)), 0
    for i, now in enumerate(times):
        if heads[i] < tails[i]:
            cohort = _first_left(cohorts, curve, cohort_at(cohorts, cohort, heads[i]), now)
            head = max(heads[i], cohorts[cohort].place)
            point = _find(curve, _age(cohorts, cohort, head, now))
            amounts[i] = _survivors((cohorts, curve), cohort, point, (head, tails[i]), (now, now))
    return amounts


@compiled
def loss_rates(cohorts: Records, curve: Records, since: Floats, times: Floats) -> Floats:
    """At increasing times, the rate at which those who arrived after ``since`` are leaving."""
    rates, cohort = np.zeros(len(times)), 0
    for i, now in enumerate(times):
        while cohort < len(cohorts) - 2 and cohorts[cohort + 1].time < since[i]:
            cohort += 1
        cohort = _first_left(cohorts, curve, cohort, now)
        rates[i] = _loss_rate(cohorts, curve, cohort, since[i], now)
    return rates


@compiled
def batch_loss_rates(
    cohorts: Records, curve: Records, heads: Floats, tails: Floats, times: Floats, least: float
) -> Floats:
    """What `loss_rates` leaves out: the leaving of more than ``least`` who arrived together."""
    rates = np.zeros(len(times))
    for cohort in range(len(cohorts) - 1):
        first, last = cohorts[cohort], cohorts[cohort + 1]
        if last.time == first.time and last.place - first.place > least:
            for i in range(np.searchsorted(tails, last.place), len(times)):
                if heads[i] >= last.place:
                    break
                slope = curve[_find(curve, (times[i] - last.time) / last.scale)[0]].slope
                rates[i] -= (last.place - max(first.place, heads[i])) * slope / last.scale
    return rates


@inner
def _first_left(cohorts: Records, curve: Records, cohort: int, now: float) -> int:
    """Pass over the cohorts that have dwindled to nothing."""
    while cohort < len(cohorts) - 2:
        first, last = cohorts[cohort], cohorts[cohort + 1]
        age = min((now - first.time) / first.scale, (now - last.time) / last.scale)
        if last.time >= now or _find(curve, age)[2] > 0:
            break
        cohort += 1
    return cohort


@inner
def _loss_rate(cohorts: Records, curve: Records, cohort: int, since: float, now: float) -> float:
    """∫ λ(t − x) dF(x) over those who arrived after ``since``, by parts within each cohort."""
    total, start = 0.0, max(cohorts[cohort].time, since)
    early, scale = _at_time(cohorts, cohort, start)
    point = _find(curve, (now - start) / scale)
    while cohort < len(cohorts) - 1 and start < now:
        first, last, passed = cohorts[cohort], cohorts[cohort + 1], point
        end = min(last.time, now)
        late, scale = (last.rate, last.scale) if end < now else _at_time(cohorts, cohort, now)
        point = _point(curve, passed[0], (now - end) / scale)
        if end > start:
            middle = _between(curve, passed, point)
            lost = late * (point[2] - middle) + early * (middle - passed[2])
            # The rates give the tilt within a cohort, but its size has the last word on the level.
            mean = (last.place - first.place) / (last.time - first.time)
            lost += (mean - (first.rate + last.rate) / 2) * (point[2] - passed[2])
            # Where the scale changes, a cohort spans more ages, or fewer, than it does times.
            if last.scale != first.scale and passed[1] != point[1]:
                lost *= (end - start) / ((passed[1] - point[1]) * (scale + first.scale) / 2)
            total += lost
        start, early, cohort = end, late, cohort + 1
    return total


@inner
def _at_time(cohorts: Records, cohort: int, time: float) -> tuple[float, float]:
    """The rate of arrival, and the scale of patience."""
    first, last = cohorts[cohort], cohorts[cohort + 1]
    part = (time - first.time) / (last.time - first.time) if first.time < time < last.time else 0.0
    part = 1.0 if time >= last.time else part
    return first.rate + part * (last.rate - first.rate), first.scale + part * (
        last.scale - first.scale
    )


@compiled
def mean_levels(curve: Records, young: Floats, old: Floats) -> Floats:
    return np.array([mean_level(curve, young[i], old[i]) for i in range(len(young))])

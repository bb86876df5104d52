"""The waiting line: cohorts of arrivals, thinned as they age, and served from the head.

A place in the line is named by the amount that arrived before it. Unlike the time of arrival, that
needs no care when nobody arrives for a while, or when many arrive at once.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._compile import compiled
from ...model._checks import Floats

Records = NDArray[Any]

# A survival function, straight between rows. `beyond` is the area under the rest of it.
CURVE = np.dtype([("age", float), ("level", float), ("beyond", float)])
# The edges of the cohorts: a time of arrival, the place in line, λ, and the scale of patience.
COHORTS = np.dtype([("time", float), ("place", float), ("rate", float), ("scale", float)])

_GONE = 1e-18  # of a cohort's own size, or less for the old fluid that was there at the start


@compiled
def mean_level(curve: Records, young: float, old: float) -> float:
    """The average of a survival function between two ages, or its value if they are equal."""
    young, old = max(min(young, old), 0.0), max(young, old, 0.0)
    first = _piece(curve, young)
    if first == len(curve) - 1 or old <= curve[first + 1].age:
        return _level(curve, first, (young + old) / 2)
    last = _piece(curve, old)
    left, right = curve[first + 1], curve[last]
    start, end = _level(curve, first, young), _level(curve, last, old)
    area = (left.age - young) * (start + left.level) + (old - right.age) * (right.level + end)
    return min(max((area / 2 + (left.beyond - right.beyond)) / (old - young), end), start)


@compiled
def _piece(curve: Records, age: float) -> int:
    low, size = 0, len(curve)
    while size > 1:
        half = size // 2
        low += half * (curve[low + half].age <= age)
        size -= half
    return low


@compiled
def _level(curve: Records, piece: int, age: float) -> float:
    left = curve[piece]
    if piece == len(curve) - 1:
        return left.level
    right = curve[piece + 1]
    return right.level + (left.level - right.level) * (right.age - age) / (right.age - left.age)


@compiled
def cohort_at(cohorts: Records, cohort: int, place: float) -> int:
    """Walk on from ``cohort`` to the one that is next in line at ``place``."""
    while cohort < len(cohorts) - 2 and cohorts[cohort + 1].place <= place:
        cohort += 1
    return cohort


@compiled
def _arrival(cohorts: Records, cohort: int, place: float) -> tuple[float, float, float]:
    """When this place arrived, at what rate, and with what scale of patience."""
    first, last = cohorts[cohort], cohorts[cohort + 1]
    size = last.place - first.place
    rest = (last.place - place) / size if size > 0 else 0.0
    return (
        last.time - rest * (last.time - first.time),
        last.rate - rest * (last.rate - first.rate),
        last.scale - rest * (last.scale - first.scale),
    )


@compiled
def _age(cohorts: Records, cohort: int, place: float, now: float) -> float:
    came, _, scale = _arrival(cohorts, cohort, place)
    return (now - came) / scale


@compiled
def _survivors(
    cohorts: Records, curve: Records, cohort: int, head: float, to: float, start: float, end: float
) -> float:
    """What is left of the places from ``head`` to ``to``, if called evenly from start to end."""
    total, place = 0.0, head
    while place < to:
        stop = min(cohorts[cohort + 1].place, to)
        if stop > place:
            pace = (end - start) / (to - head)
            first = _age(cohorts, cohort, place, start + (place - head) * pace)
            last = _age(cohorts, cohort, stop, end - (to - stop) * pace)
            total += (stop - place) * mean_level(curve, first, last)
            place = stop
        cohort += 1
    return total


@compiled
def _age_behind(cohorts: Records, cohort: int, place: float, now: float) -> float:
    """The age of the fluid just ahead of ``place``, which is the last to have been called."""
    while cohorts[cohort + 1].place < place:
        cohort += 1
    return _age(cohorts, cohort, place, now)


@compiled
def admit(
    line: tuple[Records, Records],
    cohort: int,
    places: tuple[float, float],
    step: tuple[float, float],
    room: float,
    search: tuple[float, float],
) -> tuple[float, float]:
    """Fill ``room`` from the head of the line: the head's new place, and the amount let in.

    Averaging the survival over the step is of second order, but makes the head zigzag about an age
    at which patience runs out abruptly. There, use the survival at the end of the step instead.
    """
    (cohorts, curve), (start, end) = line, step
    place, entered = _fill(line, cohort, places, step, room, search, False)
    before = _age(cohorts, cohort, places[0], start)
    after = _age_behind(cohorts, cohort, place, end)
    ageing = (end - start) / cohorts[cohort].scale
    if ageing > 2 * abs(after - before):
        first, last = mean_level(curve, before, before), mean_level(curve, after, after)
        if ageing * abs(last - first) > 2 * abs(after - before) * max(first, last):
            return _fill(line, cohort, places, step, room, search, True)
    return place, entered


@compiled
def _fill(
    line: tuple[Records, Records],
    cohort: int,
    places: tuple[float, float],
    step: tuple[float, float],
    room: float,
    search: tuple[float, float],
    stiff: bool,
) -> tuple[float, float]:
    """The secant method, kept within a bracket. The supply grows with the place, but may jump."""
    (cohorts, curve), (head, tail), (start, end), (survival, precision) = line, places, step, search
    low, high, bracketed = head, tail, False
    earlier, earlier_supply = head, 0.0
    place = min(head + room / survival, tail)
    for attempt in range(4000):
        if stiff:
            age = _age_behind(cohorts, cohort, place, end)
            supply = (place - head) * mean_level(curve, age, age)
        else:
            supply = _survivors(cohorts, curve, cohort, head, place, start, end)
        if place == tail and supply <= room:
            return tail, supply
        if abs(supply - room) <= precision * room:
            return place, room
        if supply < room:
            low = place
        else:
            high, bracketed = place, True
        guess = high
        if supply != earlier_supply and (attempt < 6 or attempt % 2):
            guess = place + (room - supply) * (place - earlier) / (supply - earlier_supply)
        if not low < guess < high:
            guess = low + (high - low) / 2 if bracketed else tail
        if bracketed and (high - low <= precision * room or not low < guess < high):
            break
        earlier, earlier_supply, place = place, supply, guess
    return high, room


@compiled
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
def census(
    cohorts: Records, curve: Records, heads: Floats, tails: Floats, times: Floats, margin: float
) -> tuple[Floats, Floats]:
    """At increasing times: the amount present, and the rate at which it is dwindling.

    The rate leaves out the ``margin`` of ages next to the head.
    """
    amounts, rates = np.zeros(len(times)), np.zeros(len(times))
    oldest, cohort = 0, 0
    for i, now in enumerate(times):
        oldest = cohort_at(cohorts, oldest, heads[i])
        cohort = max(cohort, oldest)
        while cohort < len(cohorts) - 2 and _has_gone(cohorts, curve, cohort, now):
            cohort += 1
        head = max(heads[i], cohorts[cohort].place)
        amounts[i] = _survivors(cohorts, curve, cohort, head, tails[i], now, now)
        since = _arrival(cohorts, oldest, heads[i])[0] + margin
        rates[i] = _loss_rate(cohorts, curve, cohort, since, now)
    return amounts, rates


@compiled
def _has_gone(cohorts: Records, curve: Records, cohort: int, now: float) -> bool:
    first, last = cohorts[cohort], cohorts[cohort + 1]
    age = min((now - first.time) / first.scale, (now - last.time) / last.scale)
    return last.time < now and mean_level(curve, age, age) <= (_GONE if last.time > 0 else 0)


@compiled
def _loss_rate(cohorts: Records, curve: Records, cohort: int, since: float, now: float) -> float:
    """∫ λ(t − x) dF(x) over those who arrived after ``since``, by parts within each cohort."""
    total = 0.0
    while cohort < len(cohorts) - 1 and cohorts[cohort].time < now:
        first, last = cohorts[cohort], cohorts[cohort + 1]
        start, end, width = max(first.time, since), min(last.time, now), last.time - first.time
        if end > start and last.place > first.place:
            near, far = (end - first.time) / width, (start - first.time) / width
            scale = first.scale + (near + far) / 2 * (last.scale - first.scale)
            young, old = (now - end) / scale, (now - start) / scale
            early = late = (last.place - first.place) / width
            if first.time >= 0:
                early = first.rate + far * (last.rate - first.rate)
                late = first.rate + near * (last.rate - first.rate)
            middle = mean_level(curve, young, old)
            total += late * (mean_level(curve, young, young) - middle)
            total += early * (middle - mean_level(curve, old, old))
        cohort += 1
    return total


@compiled
def arrival_times(cohorts: Records, places: Floats) -> Floats:
    """When the fluid that is next in line at each of these increasing places arrived."""
    times, cohort = np.empty(len(places)), 0
    for i, place in enumerate(places):
        cohort = cohort_at(cohorts, cohort, place)
        times[i] = _arrival(cohorts, cohort, place)[0]
    return times


@compiled
def mean_levels(curve: Records, young: Floats, old: Floats) -> Floats:
    return np.array([mean_level(curve, young[i], old[i]) for i in range(len(young))])

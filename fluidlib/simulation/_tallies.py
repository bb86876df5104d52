"""Running summaries of a simulation, in memory that does not grow with its length."""

import numpy as np
from numpy.typing import NDArray

from .._compile import inner, tiny
from ..model._checks import Floats

# A float's exponent and first 7 bits are a ready-made logarithmic bin, under 0.8% wide.
_DROPPED_BITS = 52 - 7
_BINS = 80 * 2**7  # a range of 2^80, centred on the mean service time
_CROWDED = 64  # departures in one bucket

_Place = tuple[int, int, float]  # how many have come, how many have gone, and the time


class WaitTally:
    """The waits of served (group 0) and abandoning (group 1) customers."""

    def __init__(self, typical_time: float) -> None:
        self._first_bin = int(np.float64(typical_time).view(np.int64) >> _DROPPED_BITS) - _BINS // 2
        self.sums = np.zeros((2, 3))  # of the wait to the powers 0, 1 and 2
        self.delayed = 0
        # Count, least and greatest. Bin 0 is for waits of exactly zero.
        self._bins = np.tile([0, np.inf, 0], (2, _BINS, 1))

    def add(self, waits: Floats, abandoned: NDArray[np.bool_]) -> None:
        self.delayed += _tally_waits(waits, abandoned, self._first_bin, self.sums, self._bins)

    def histograms(self) -> list[Floats]:
        """The bins that are not empty, for `count_within`."""
        return [bins[bins[:, 0] > 0] for bins in self._bins]


def count_within(histogram: Floats, time: float) -> float:
    """How many waits were at most ``time``, interpolating in the one bin that straddles it."""
    count, least, greatest = histogram.T
    past = greatest <= time * (1 + 1e-9)  # a wait of exactly `time` may have been rounded up
    split = ~past & (least <= time)
    share = (time - least[split]) / (greatest[split] - least[split])
    return float(count[past].sum() + count[split] @ share)


@inner
def _tally_waits(
    waits: Floats, abandoned: NDArray[np.bool_], first_bin: int, sums: Floats, bins: Floats
) -> int:
    delayed, bits = 0, waits.view(np.int64)
    for i in range(len(waits)):
        wait, group = waits[i], int(abandoned[i])
        delayed += (wait > 0) | abandoned[i]
        sums[group, 0] += 1
        sums[group, 1] += wait
        sums[group, 2] += wait * wait
        index = min(max((bits[i] >> _DROPPED_BITS) - first_bin, int(wait > 0)), _BINS - 1)
        bins[group, index, 0] += 1
        bins[group, index, 1] = min(bins[group, index, 1], wait)
        bins[group, index, 2] = max(bins[group, index, 2], wait)
    return delayed


class Census:
    """The time spent with each number of customers present."""

    def __init__(self) -> None:
        self._present = np.empty(0)  # when each customer now present will leave
        self._time_with = np.zeros(0)

    def add(self, arrivals: Floats, leaves: Floats) -> None:
        """Account for the time from 0 to the last of these arrivals, and call that time 0."""
        present, now = len(self._present), arrivals[-1]
        departures = _sorted(np.concatenate([self._present, leaves, [np.inf]]), now)
        if len(self._time_with) < len(departures):
            self._time_with = np.pad(self._time_with, (0, len(departures)))
        half = (len(arrivals) + 1) // 2
        middle = half, int(departures.searchsorted(arrivals[half - 1])), arrivals[half - 1]
        gone = _tally_levels(arrivals, departures, present, self._time_with, middle)
        self._present = departures[gone:-1] - now

    def collect(self) -> Floats:
        """The times since the last collection, by number present."""
        times = np.trim_zeros(self._time_with, "b").copy()
        self._time_with[:] = 0
        return times


def _sorted(times: Floats, end: float) -> Floats:
    """The times before ``end`` in order, and then the rest.

    Departures are spread evenly, so buckets leave little to compare. On some processors NumPy's
    sort would take a third of the whole simulation.
    """
    ordered, places = np.empty_like(times), np.zeros(2 * len(times) + 3, dtype=np.uint32)
    if end >= 1e-200 and _sort_by_buckets(times, end, places, ordered):
        return ordered
    return np.sort(times)


@inner
def _sort_by_buckets(
    times: Floats, end: float, places: NDArray[np.uint32], ordered: Floats
) -> bool:
    """Give up if the times are too bunched."""
    buckets = len(places) - 3
    density, last, one = buckets / end, buckets + 1.0, np.uint32(1)
    for time in times:
        places[np.uint32(min(time * density, last)) + one] += one
    total, most = np.uint32(0), np.uint32(0)
    for bucket in range(buckets + 2):
        total, most = total + places[bucket], max(most, places[bucket])
        places[bucket] = total
    if most > _CROWDED:
        return False
    for time in times:
        own = np.uint32(min(time * density, last))
        ordered[places[own]] = time
        places[own] += one
    for i in range(1, int(places[buckets])):
        time, place = ordered[i], i
        while place and ordered[place - 1] > time:
            ordered[place] = ordered[place - 1]
            place -= 1
        ordered[place] = time
    return True


@inner
def _tally_levels(
    arrivals: Floats, departures: Floats, present: int, time_with: Floats, middle: _Place
) -> int:
    """Merge two sorted lists, and say how many departures that took.

    Each step must wait for the one before, so go on from the start and from the middle at once.
    """
    early, late = (0, 0, 0.0), middle
    while early[0] < middle[0] and late[0] < len(arrivals):
        early = _next_event(arrivals, departures, present, time_with, early)
        late = _next_event(arrivals, departures, present, time_with, late)
    while early[0] < middle[0]:
        early = _next_event(arrivals, departures, present, time_with, early)
    while late[0] < len(arrivals):
        late = _next_event(arrivals, departures, present, time_with, late)
    return late[1]


@tiny
def _next_event(
    arrivals: Floats, departures: Floats, present: int, time_with: Floats, place: _Place
) -> _Place:
    """Which comes next is a coin toss, so do without branching. Unsigned indices need no test."""
    came, gone, now = place
    arrival, departure = arrivals[np.uintp(came)], departures[np.uintp(gone)]
    event, is_arrival = min(arrival, departure), int(arrival <= departure)
    time_with[np.uintp(present + came - gone)] += event - now
    return came + is_arrival, gone + 1 - is_arrival, event

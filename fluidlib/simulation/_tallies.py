"""Running summaries of a simulation, in memory that does not grow with its length."""

import numpy as np
from numpy.typing import NDArray

from .._compile import compiled
from ..model._checks import Floats

# A float's exponent and first 7 bits are a ready-made logarithmic bin, under 0.8% wide.
_DROPPED_BITS = 52 - 7
_BINS = 80 * 2**7  # a range of 2^80, centred on the mean service time
_CROWDED = 64  # departures in one bucket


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


@compiled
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
        departures = np.concatenate([self._present, leaves, [np.inf]])
        if not _sort_before(departures, now):
            departures.sort()
        if len(self._time_with) < len(departures):
            self._time_with = np.pad(self._time_with, (0, len(departures)))
        gone = _tally_levels(arrivals, departures, present, self._time_with)
        self._present = departures[gone:-1] - now

    def collect(self) -> Floats:
        """The times since the last collection, by number present."""
        times = np.trim_zeros(self._time_with, "b").copy()
        self._time_with[:] = 0
        return times


@compiled
def _sort_before(times: Floats, end: float) -> bool:
    """Put the times before ``end`` first and in order; give up if they are too bunched.

    Departures are spread evenly, so buckets leave little to compare. On some processors NumPy's
    sort would take a third of the whole simulation.
    """
    if end < 1e-200:
        return False
    buckets = 2 * len(times)
    bucket_of = np.minimum(times * (buckets / end), buckets + 1).astype(np.uint32)
    places = np.zeros(buckets + 3, dtype=np.uint32)
    for bucket in bucket_of:
        places[bucket + 1] += 1
    if places[: buckets + 2].max() > _CROWDED:
        return False
    for bucket in range(buckets + 2):
        places[bucket + 1] += places[bucket]
    for bucket, time in zip(bucket_of, times.copy()):  # noqa: B905 (numba has no `strict`)
        times[places[bucket]] = time
        places[bucket] += 1
    for i in range(1, int(places[buckets])):
        time, place = times[i], i
        while place and times[place - 1] > time:
            times[place] = times[place - 1]
            place -= 1
        times[place] = time
    return True


@compiled
def _tally_levels(arrivals: Floats, departures: Floats, present: int, time_with: Floats) -> int:
    """Merge two sorted lists. Which comes next is a coin toss, so do it without branching."""
    came, gone, now = 0, 0, 0.0
    while came < len(arrivals):
        arrival, departure = arrivals[came], departures[gone]
        event, is_arrival = min(arrival, departure), int(arrival <= departure)
        time_with[present + came - gone] += event - now
        came, gone, now = came + is_arrival, gone + 1 - is_arrival, event
    return gone

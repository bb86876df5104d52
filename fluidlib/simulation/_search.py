"""Finding a place in a sorted list.

A processor cannot foresee the turns of a binary search, so each one is dear. A guide table (Chen
and Asau, 1974) cuts the range into even bins, and knows at once between which entries each lies.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compile import tiny
from ..model._checks import Floats

_BINS_AN_ENTRY = 8
_MOST_BINS = 2**16


class Guide(NamedTuple):
    values: Floats
    density: float  # bins in a unit of the values
    before: NDArray[np.int32]  # for each bin and one more, the last entry in an earlier bin, or 0


def guide_to(values: Floats) -> Guide:
    """The first bin takes all that is below 0, and the last all beyond the finite values."""
    bins = min(_BINS_AN_ENTRY * len(values), _MOST_BINS)
    density = bins / np.max(values, where=values < np.inf, initial=1e-290)
    places = np.clip(values * density, 0, bins).searchsorted(np.arange(bins + 2))
    return Guide(values, density, np.maximum(places - 1, 0).astype(np.int32))


@tiny
def look_up(guide: Guide, x: float) -> int:
    """The same as `last_not_after`."""
    values, density, before = guide
    slot = int(min(x * density, len(before) - 2)) if x > 0 else 0
    low, high = before[slot], before[slot + 1]
    if high - low > 1:
        return low + last_not_after(values[low : high + 1], x)
    return low + (high - low) * (values[high] <= x)


@tiny
def last_not_after(values: Floats, x: float) -> int:
    """The last place in a sorted list with a value of at most x, or else 0."""
    place, left = 0, len(values)
    while left > 1:
        half = left >> 1
        place += half * (values[place + half] <= x)
        left -= half
    return place

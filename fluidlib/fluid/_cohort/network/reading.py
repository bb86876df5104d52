"""The state of all the queues at given times, with what they have sent one another counted in."""

from collections.abc import Sequence

import numpy as np

from ....model._checks import Floats
from ..history import History
from ..reading import Reading
from .shares import Shares, routed, share_of

_MOST_PASSES = 200


def add_routed(readings: Sequence[Reading], shares: Shares, log: tuple[Floats, Floats]) -> None:
    """Make each reading's arrivals the total: from outside, and from the others' completions.

    The march had the routed totals straight within a round. Here they follow the completions as
    they are reported, so the network conserves fluid to rounding.
    """
    times, outside = readings[0].times, [reading.arrived for reading in readings]
    rates = routed(shares, times, np.column_stack([each.completion_rate for each in readings]))
    for reading, rate in zip(readings, rates.T, strict=True):
        reading.arrival_rate = reading.arrival_rate + rate

    sent, received = _logged(log, shares, readings[0]) if len(shares.varying) else (0.0, 0.0)
    completed = np.column_stack([reading.finished for reading in readings])
    negligible = 1e-13 * completed[-1] + [1e-9 * each.run.allowance for each in readings]
    # A queue that is all but empty may have its completions trimmed, and others are then sent less.
    for _ in range(_MOST_PASSES):
        inflows = received + routed(shares, times, completed - sent)
        inflows = np.maximum.accumulate(np.maximum(inflows, 0))
        for reading, own, inflow in zip(readings, outside, inflows.T, strict=True):
            reading.arrived = own + inflow
        earlier, completed = completed, np.column_stack([r.amounts().completed for r in readings])
        if (np.abs(completed - earlier) <= negligible).all():
            break


def _logged(log: tuple[Floats, Floats], shares: Shares, reading: Reading) -> tuple[Floats, Floats]:
    """What each queue had sent, and been sent, if all send evenly within a round."""
    (ends, totals), times = log, reading.times
    row = ends.searchsorted(times, side="right").clip(max=len(ends) - 1)
    start, end = ends[row - 1], ends[row]
    part = ((times - start) / (end - start))[:, None, None]
    since = (part * (totals[row] - totals[row - 1])).swapaxes(0, 1)
    sent, received = totals[row - 1].swapaxes(0, 1) + since
    # A round is long where a falling share offsets a rising flow, so allow for the share's change.
    flowed = since[0] * (end - start > 2 * reading.instant)[:, None]
    so_far, whole = (routed(shares, (start + until) / 2, flowed) for until in (times, end))
    return sent, received + (so_far - whole)


class Inflow:
    """One queue's total rate of arrival at any increasing times, and the entries that follow."""

    def __init__(self, histories: Sequence[History], shares: Shares, place: int) -> None:
        self._histories, self._shares, self._place = histories, shares, place

    def arrival_rate(self, times: Floats) -> Floats:
        shares, rate = self._shares, self._histories[self._place].run.queue.arrival_rate_at(times)
        for route in np.flatnonzero(shares.targets == self._place).tolist():
            source = self._histories[int(shares.firsts.searchsorted(route, side="right")) - 1]
            rate = rate + share_of(shares, route, times) * Reading(source, times).completion_rate
        return rate

    def entry_rate(self, times: Floats) -> Floats:
        reading = Reading(self._histories[self._place], times)
        reading.arrival_rate = self.arrival_rate(times)
        return reading.entry_rate

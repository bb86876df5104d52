"""The arrivals of all the classes, merged in order of time."""

from collections.abc import Iterator

import numpy as np

from ..model._checks import Floats
from ..model.atomic import Deterministic
from ..model.distribution import Distribution
from ..model.parametric import Exponential
from ..model.skills import Customers, Places, SkillSystem
from ._clock import running_totals

_IN_A_WINDOW = 2**15  # customers; their arrays stay in the processor's cache
_FOR_EACH_CLASS = 500  # at least, on average, so that many classes cost no more than few
_GAPS_BEFORE = 2048
_LARGEST_BATCH = 5_000_000


def windows(
    system: SkillSystem, expected: int, rng: np.random.Generator
) -> Iterator[tuple[float, Floats, Places, Floats]]:
    """Without end: a length of time, and the times, classes and patiences of those who come in it.

    Times count from the start of each window. Those who come together are in the order of classes.
    """
    size = min(max(_IN_A_WINDOW, _FOR_EACH_CLASS * len(system.classes)), expected)
    length = size / system._rates.sum()
    members = zip(system.classes.items(), rng.spawn(len(system.classes)), strict=True)
    streams = [_stream(name, customers, length, child) for (name, customers), child in members]
    while True:
        times, patiences = zip(*map(next, streams), strict=True)
        classes = np.repeat(np.arange(len(times)), [len(own) for own in times])
        merged = np.concatenate(times)
        order = np.argsort(merged, kind="stable")
        yield length, merged[order], classes[order], np.concatenate(patiences)[order]


def draw_patiences(customers: Customers, count: int, rng: np.random.Generator) -> Floats:
    law = customers.patience
    return law._draw(rng, count) if law and count else np.full(count, np.inf)


def _stream(
    name: object, customers: Customers, length: float, rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    while not customers.arrival_rate:
        yield np.empty(0), np.empty(0)
    gap_rng, batch_rng, patience_rng = rng.spawn(3)
    gaps, batch = customers.interarrival or Exponential(1), customers.batch or 1
    sizes = batch if isinstance(batch, Distribution) else Deterministic(batch)
    mean_gap = sizes.mean / customers.arrival_rate
    epochs = np.array([_first_gap(gaps, gap_rng) * mean_gap / gaps.mean])
    while True:
        while epochs[-1] < length:
            wanted = int(1.02 * (length - epochs[-1]) / mean_gap) + 16
            more = running_totals(gaps._draw(gap_rng, wanted)) * (mean_gap / gaps.mean)
            epochs = np.append(epochs, epochs[-1] + more)
        times, epochs = np.split(epochs, [np.searchsorted(epochs, length)])
        epochs = epochs - length
        if batch != 1:
            counts = sizes._draw(batch_rng, len(times))
            if counts.max(initial=0) > _LARGEST_BATCH:
                raise ValueError(
                    f"class {name!r} has a batch of {counts.max():,.0f}; "
                    f"the limit is {_LARGEST_BATCH:,}"
                )
            times = np.repeat(times, counts.astype(np.intp))
        yield times, draw_patiences(customers, len(times), patience_rng)


def _first_gap(gaps: Distribution, rng: np.random.Generator) -> float:
    """Join a long stretch of the process at a random moment, so that it starts in equilibrium."""
    ends = np.cumsum(gaps._draw(rng, _GAPS_BEFORE))
    moment = ends[-1] * rng.random()
    return float(ends[np.searchsorted(ends, moment)] - moment)

"""Distributions as tables of straight pieces, each as short as its share of the error requires."""

from collections.abc import Callable

import numpy as np

from ...model._checks import Floats
from ...model.distribution import Distribution
from .line import COHORTS, CURVE, Records, mean_levels
from .pool import ATOMS, PIECES

# Lobatto's four points. Two inside a cell show an S-bend, which the midpoint alone would miss.
POINTS = np.array([0, 0.5 - 0.05**0.5, 0.5 + 0.05**0.5, 1])
WEIGHTS = np.array([1, 5, 5, 1]) / 12

MOST_ROWS = 4_000_000
_MOST_PARTS = 64
_FEW_ATOMS = 64


class TooMuchWorkError(ValueError):
    pass


def refine(
    edges: Floats,
    excess: Callable[[Floats], Floats],
    shortest: float,
    *,
    smooth: bool = False,
    clearance: float = 0.0,
) -> Floats:
    """Cut cells until ``excess``, their error over what is allowed, is at most 1.

    It is given a row for each of the `POINTS`, and a column for each cell. If the functions are
    known to be ``smooth`` within the cells, one look tells how many parts are enough. Closing in on a
    jump leaves a crowd of edges, and those within ``clearance`` of it are dropped.
    """
    low, high, settled, jumps = edges[:-1], edges[1:], [edges[-1:]], [edges[:1], edges[-1:]]
    while len(low):
        width = high - low
        error = excess(points_in(low, high))
        narrowest = np.maximum(shortest, 4e-15 * high)
        rough = (error > 1) & (width > 1.01 * narrowest)
        settled.append(low[~rough])
        if clearance:
            jumps += [low[(error > 1) & ~rough], high[(error > 1) & ~rough]]
        if not rough.any():
            break
        wanted = np.sqrt(error[rough])
        wanted = wanted if smooth else np.minimum(1.15 * wanted, _MOST_PARTS)
        parts = np.ceil(np.minimum(wanted, (width / narrowest)[rough])).astype(int)
        if sum(map(len, settled)) + parts.sum() > MOST_ROWS:
            raise TooMuchWorkError
        ends = np.cumsum(parts)
        cut = np.arange(parts.sum()) - np.repeat(ends - parts, parts)
        last = high[rough]
        low = np.repeat(low[rough], parts) + cut * np.repeat(width[rough] / parts, parts)
        if smooth:
            settled.append(low)
            break
        high = np.append(low[1:], last[-1:])
        high[ends - 1] = last
    found = np.sort(np.concatenate(settled))
    if not clearance:
        return found
    fixed = np.unique(np.concatenate(jumps))
    apart = fixed.searchsorted(found - clearance) == fixed.searchsorted(found + clearance)
    return np.union1d(found[apart], fixed)


def points_in(low: Floats, high: Floats) -> Floats:
    points = low + POINTS[:, None] * (high - low)
    points[-1] = high
    return points


def bend(values: Floats) -> Floats:
    """How far the inner points of each cell lie from the line between its ends."""
    straight = values[0] + POINTS[1:3, None] * (values[-1] - values[0])
    return np.abs(values[1:3] - straight).max(axis=0)


def records(kind: np.dtype[np.void], *columns: Floats | float) -> Records:
    table = np.empty(np.size(columns[0]), kind)
    for name, column in zip(kind.names or (), columns, strict=True):
        table[name] = column
    return table


def _curve(ages: Floats, levels: Floats) -> Records:
    curve, widths = records(CURVE, ages, levels, 0.0, 0.0), ages[1:] - ages[:-1]
    curve["slope"][:-1] = (levels[1:] - levels[:-1]) / np.maximum(widths, 1e-280)
    curve["beyond"][:-1] = np.cumsum((widths * (levels[:-1] + levels[1:]) / 2)[::-1])[::-1]
    return curve


def _tabulate(
    law: Distribution,
    reach: float,
    instant: float,
    negligible: float,
    allowed: Callable[[Floats, Floats], Floats],
) -> tuple[Floats, Floats]:
    """Ages and survivals, where ``allowed`` gives a cell's error from its width and level."""
    ladder = np.ldexp(reach, np.arange(-max(int(np.log2(reach / instant)) - 20, 1), 1))
    gone = np.flatnonzero(law._sf(ladder) <= negligible)
    ladder = ladder[: gone[0] + 1] if len(gone) else ladder
    breaks = law._breaks(ladder[-1])
    edges = np.unique(np.concatenate([[0], ladder, breaks, np.nextafter(breaks, 0)]))

    def excess(points: Floats) -> Floats:
        levels = law._sf(points.ravel()).reshape(points.shape)
        return bend(levels) / allowed(points[-1] - points[0], levels[-1])

    ages = refine(edges, excess, instant)
    levels = np.minimum.accumulate(law._sf(ages))
    levels[-1] *= not len(gone)
    if len(breaks) > _FEW_ATOMS:
        kept = _thin(ages, levels, allowed)
        return ages[kept], levels[kept]
    return ages, levels


def _thin(ages: Floats, levels: Floats, allowed: Callable[[Floats, Floats], Floats]) -> Records:
    """Which rows to keep of a fine staircase, such as that of many samples."""
    kept = np.array([0, len(ages) - 1])
    while True:
        gaps = np.abs(levels - np.interp(ages, ages[kept], levels[kept]))
        rough = np.maximum.reduceat(gaps, kept[:-1]) > allowed(
            np.diff(ages[kept]), levels[kept[1:]]
        )
        rough &= np.diff(kept) > 1
        if not rough.any():
            return kept
        kept = np.union1d(kept, (kept[:-1] + kept[1:])[rough] // 2)


def survival_curve(
    law: Distribution | None, reach: float, instant: float, error: float, floor: float, shift: float
) -> Records:
    """The survival function, to a relative ``error`` wherever it is above ``floor``.

    Its jumps come later by ``shift``, so that a tie is settled by rule and not by rounding.
    """
    if law is None:
        return _curve(np.zeros(1), np.ones(1))
    ages, levels = _tabulate(
        law, reach, instant, 1e-6 * error * floor, lambda _, level: error * np.maximum(level, floor)
    )
    ages = _shifted(ages, shift, instant)
    if levels[0] < 1 and shift > 0:  # an atom at 0 jumps too
        later = ages > 1.1 * shift
        ages = np.concatenate([[0, shift, 1.1 * shift], ages[later]])
        levels = np.concatenate([[1, 1, levels[0]], levels[later]])
    return _curve(ages, levels)


def _shifted(ages: Floats, shift: float, instant: float) -> Floats:
    """Leave the youngest ages alone: a density may be infinite at 0."""
    return np.maximum.accumulate(np.where(ages > 1000 * instant, ages + shift, ages))


def service_tables(
    law: Distribution, reach: float, instant: float, allowed: Callable[[Floats], Floats]
) -> tuple[Records, Records, Records]:
    """The survival curve of service, and the same as even pieces and as atoms.

    Each cell is split at its conditional mean, in the proportions that keep that mean. So the
    errors on either side cancel when fluid flows in smoothly, and the mean service time is exact.
    """
    edges, levels = _tabulate(law, reach, instant, 1e-17, lambda width, _: allowed(width))
    low, high, shares = edges[:-1], edges[1:], -np.diff(levels)
    moments = np.diff(law._partial_mean(edges))
    centres = np.clip(np.divide(moments, shares, out=high.copy(), where=shares > 0), low, high)
    ages = np.append(np.column_stack([low, centres]), edges[-1])
    middles = levels[1:] + shares * ((centres - low) / (high - low))
    levels = np.append(np.column_stack([levels[:-1], np.minimum(middles, levels[:-1])]), levels[-1])
    ages = _shifted(ages, -instant / 2, instant)

    shares, narrow = -np.diff(levels, prepend=1), np.diff(ages, prepend=0) <= instant / 8
    firsts = np.flatnonzero(np.diff(ages[narrow], prepend=-np.inf) > instant / 8)
    places, weights = (
        np.maximum.reduceat(ages[narrow], firsts),
        np.add.reduceat(shares[narrow], firsts),
    )
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    atoms = records(ATOMS, places[order], weights[order])

    shares[narrow] = 0
    left = levels[-1] + np.append(np.cumsum(shares[:0:-1])[::-1], 0)
    needed = (shares > 0) | np.append(shares[1:] > 0, False) | (np.arange(len(ages)) == 0)
    return _curve(ages, levels), records(PIECES, ages, shares, left)[needed], atoms


def oldest_age(ages: Distribution) -> float:
    return ages._quantile(1 - 1e-9, 1e-9)


def old_cohorts(
    amount: float, ages: Distribution, curve: Records, scale: float, instant: float, error: float
) -> Records:
    """Initial content, as the arrivals before time 0 of which it is what is left."""
    oldest = oldest_age(ages)
    breaks = ages._breaks(oldest)
    edges = np.concatenate([np.linspace(0, oldest, 9), breaks, np.maximum(breaks - instant / 4, 0)])

    def excess(points: Floats) -> Floats:
        below = ages._cdf(points.ravel()).reshape(points.shape)
        first, last = np.interp(points[[0, -1]] / scale, curve["age"], curve["level"])
        uneven = (below[-1] - below[0]) * (first - last) / np.maximum(first, 1e-300) / 8
        return amount * (bend(below) + uneven) / error

    edges = refine(np.unique(edges), excess, instant / 4)
    shares = np.diff(np.append(ages._cdf(edges[:-1]), 1), prepend=0)
    edges = np.append(0.0, edges)
    left = np.maximum(mean_levels(curve, edges[:-1] / scale, edges[1:] / scale), 1e-280)
    places = np.append(0, -np.cumsum(amount * shares / left))
    return records(COHORTS, -edges[::-1], places[::-1], 0.0, scale)

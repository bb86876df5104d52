"""Distributions as tables of straight pieces, each as short as its share of the error requires."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..._compile import inner
from ...model._checks import Floats
from ...model.distribution import Distribution
from .line import CURVE, Records
from .pieces import bend, records, refine
from .pool import ATOMS, PIECES
from .scales import Scales

_FEW_ATOMS = 64


def _curve(ages: Floats, levels: Floats) -> Records:
    curve = records(CURVE, ages, levels, 0.0, 0.0)
    _join(curve)
    return curve


@inner
def _join(curve: Records) -> None:
    for row in range(len(curve) - 1, 0, -1):
        left, right = curve[row - 1], curve[row]
        width = right.age - left.age
        left.slope = (right.level - left.level) / max(width, 1e-280)
        left.beyond = right.beyond + width * (left.level + right.level) / 2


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
    edges = np.concatenate([[0], ladder])
    if len(breaks):
        edges = np.unique(np.concatenate([edges, breaks, np.nextafter(breaks, 0)]))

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


def _thin(
    ages: Floats, levels: Floats, allowed: Callable[[Floats, Floats], Floats]
) -> NDArray[np.intp]:
    """Which rows to keep of a fine staircase, such as that of many samples."""
    kept = np.array([0, len(ages) - 1])
    while True:
        gaps = np.abs(levels - np.interp(ages, ages[kept], levels[kept]))
        limits = allowed(np.diff(ages[kept]), levels[kept[1:]])
        rough = (np.maximum.reduceat(gaps, kept[:-1]) > limits) & (np.diff(kept) > 1)
        if not rough.any():
            return kept
        kept = np.union1d(kept, (kept[:-1] + kept[1:])[rough] // 2)


def survival_curve(
    law: Distribution | None, oldest: float, scales: Scales, shift: float
) -> Records:
    """The survival function, to a relative error, as far as matters for fluid of age ``oldest``.

    Its jumps come later by ``shift``, so that a tie is settled by rule and not by rounding.
    """
    if law is None:
        return _curve(np.zeros(1), np.ones(1))
    instant, error = scales.instant, scales.error / 4
    floor = 0.03 * (law.sf(oldest) if oldest else 1)
    ages, levels = _tabulate(
        law,
        scales.reach + 2 * oldest,
        instant,
        1e-6 * error * floor,
        lambda _, level: error * np.maximum(level, floor),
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
    law: Distribution, scales: Scales, batch: float, rate: float
) -> tuple[Records, Records, Records]:
    """The survival curve of service, and the same as even pieces and as atoms.

    Each cell is split at its conditional mean, in the proportions that keep that mean. So the
    errors on either side cancel when fluid flows in smoothly, and the mean service time is exact.
    An error matters in proportion to the fluid that can be at that age: the largest ``batch``, and
    what flows in at ``rate``.
    """

    def allowed(width: Floats, _: Floats) -> Floats:
        exposed = batch + rate * np.minimum(width, scales.horizon) / 8
        return np.minimum(scales.allowance / 3 / np.maximum(exposed, 1e-200), 1e-3)

    instant = scales.instant
    edges, levels = _tabulate(law, scales.reach, instant, 1e-17, allowed)
    low, high, shares = edges[:-1], edges[1:], -np.diff(levels)
    moments = np.diff(law._partial_mean(edges))
    centres = np.clip(np.divide(moments, shares, out=high.copy(), where=shares > 0), low, high)
    ages = np.append(np.column_stack([low, centres]), edges[-1])
    middles = levels[1:] + shares * ((centres - low) / (high - low))
    levels = np.append(np.column_stack([levels[:-1], np.minimum(middles, levels[:-1])]), levels[-1])
    ages = _shifted(ages, -instant / 2, instant)

    shares, narrow = -np.diff(levels, prepend=1), np.diff(ages, prepend=0) <= instant / 8
    firsts = np.flatnonzero(np.diff(ages[narrow], prepend=-np.inf) > instant / 8)
    places = np.maximum.reduceat(ages[narrow], firsts)
    weights = np.add.reduceat(shares[narrow], firsts)
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    atoms = records(ATOMS, places[order], weights[order])

    shares[narrow] = 0
    left = levels[-1] + np.append(np.cumsum(shares[:0:-1])[::-1], 0)
    needed = (shares > 0) | np.append(shares[1:] > 0, False) | (np.arange(len(ages)) == 0)
    return _curve(ages, levels), records(PIECES, ages, shares, left)[needed], atoms

"""Estimates and confidence intervals from the totals of independent runs."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..model._checks import Floats


def ratio(top: Floats, bottom: Floats) -> Floats:
    """A mean over a group, left undefined (for `jackknife` to settle) if the group is empty."""
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom > 0)


def jackknife(statistic: Callable[[Floats], Floats], totals: Floats) -> tuple[Floats, Floats]:
    """A statistic of the pooled totals (one row a run), and its 95% half-width.

    Leaving out one run at a time (Tukey, 1958) gives the usual Student interval for a plain mean,
    and serves equally for ratios and variances, whose run-by-run estimates would be biased.
    An undefined statistic comes back as 0 ± ∞.
    """
    runs, pooled = len(totals), totals.sum(axis=0)
    estimate = np.nan_to_num(statistic(pooled), nan=0)
    if runs == 1:
        return estimate, np.full_like(estimate, np.inf)
    without_each = statistic(pooled - totals)
    standard_error = np.sqrt((runs - 1) * without_each.var(axis=-1))
    half_width = special.stdtrit(runs - 1, 0.975) * standard_error
    return estimate, np.nan_to_num(half_width, nan=np.inf, posinf=np.inf)

"""Means and variances over runs, in memory that does not grow with their number.

The updates are those of Welford (1962) for one more run, and of Chan, Golub and LeVeque (1979) for
a group of them. They keep totals rather than means, so that counts of customers stay exact.
"""

import numpy as np

from .._compile import inner
from ..model._checks import Floats


class Moments:
    """For each column and each time: the total, and the sum of squares about the mean."""

    def __init__(self) -> None:
        self._runs = 0
        self._sums: dict[str, Floats] = {}

    def add(self, columns: dict[str, Floats]) -> None:
        """Each column has a row for each new run."""
        for name, rows in columns.items():
            if name not in self._sums:
                self._sums[name] = np.zeros((2, rows.shape[1]))
            _add_rows(self._sums[name], self._runs, rows)
        self._runs += len(rows)

    def merge(self, other: "Moments") -> None:
        ours, theirs = self._runs, other._runs
        for name, sums in self._sums.items():
            with np.errstate(invalid="ignore"):
                gap = other._sums[name][0] / theirs - sums[0] / ours
            sums += other._sums[name]
            sums[1] += gap**2 * (ours * theirs / (ours + theirs))
        self._sums, self._runs = self._sums or other._sums, ours + theirs

    def means(self) -> dict[str, Floats]:
        return {name: total / self._runs for name, (total, _) in self._sums.items()}

    def variances(self) -> dict[str, Floats]:
        """Infinite where a value was, and everywhere after a single run."""
        return {
            name: np.where(np.isfinite(total) & (self._runs > 1), squares, np.inf)
            / max(self._runs - 1, 1)
            for name, (total, squares) in self._sums.items()
        }


@inner
def _add_rows(sums: Floats, runs: int, rows: Floats) -> None:
    for row in range(len(rows)):
        share, weight = 1 / max(runs, 1), runs / (runs + 1)
        for k in range(rows.shape[1]):
            sums[1, k] += weight * (rows[row, k] - share * sums[0, k]) ** 2
            sums[0, k] += rows[row, k]
        runs += 1

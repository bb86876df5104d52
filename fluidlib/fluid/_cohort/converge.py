"""Choose the allowance of error, and check it by solving twice."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._compile import inner
from ...model._checks import Floats
from ...model.queue import Queue
from .history import History
from .line import Records
from .reading import Reading
from .run import Run, patience_curve
from .scales import PROBES, Scales

# The table of patience is out by about a sixth of the tolerance, so this many times that is half.
_HARMLESS_LEVERAGE = 3


def aim_for(queues: Sequence[Queue], times: Floats, tolerance: float) -> float:
    """The allowance, as a share of the peak. Near an atom the error can briefly use all of it."""
    laws = (law for queue in queues for law in (queue.service, queue.patience) if law)
    return tolerance / 2 if any(len(law._breaks(times[-1])) for law in laws) else tolerance


class Trials:
    """Ever finer runs of some queues, starting from the ``scales`` that are expected to do."""

    def __init__(self, queues: Sequence[Queue], scales: list[Scales], aim: float, bar: Any) -> None:
        self.queues, self.scales, self.aim, self.bar = queues, scales, aim, bar

    def converge(self, times: Floats, tolerance: float) -> Sequence[Run]:
        """The error goes as the allowance, so the gap between two runs says how large it is."""
        aim = self.aim
        most = 2000 if aim < tolerance else 64  # with atoms, look in more places
        probes = self.scales[0].horizon * PROBES
        checked = np.sort(np.concatenate([times[:: len(times) // most + 1], probes]))

        patience, earlier, ratio = self.patience_curves(), None, 16.0
        self.scales = [each._replace(allowance=ratio * each.allowance) for each in self.scales]
        while True:
            runs = self.march(patience)
            contents = np.array([self.contents(run, checked) for run in runs])
            peaks, finest = self.sizes(runs, np.array(list(map(_peak, runs, contents))))
            allowances = np.array([each.allowance for each in self.scales])
            if earlier is not None:
                # The factor of two allows for a coarse run that was better than it need have been.
                errors = np.abs(contents - earlier).max(axis=(1, 2)) / (ratio / 2) / peaks
                if errors.max() <= tolerance:
                    return runs
                if (allowances < max(1e-3 * tolerance, 1e-12) * finest).all():
                    warnings.warn(
                        f"{self.where(int(errors.argmax()))}solve_fluid did not reach "
                        f"tolerance={tolerance:g}; the error is about {errors.max():.1g} of the "
                        "peak content",
                        RuntimeWarning,
                        stacklevel=4,
                    )
                    return runs
            # An error may have come from any queue, so all are refined by at least one ratio.
            wanted = float((allowances / (aim * finest)).max())
            ratio = min(max(wanted, 16 if earlier is None else 4), 64)
            allowances = np.minimum(allowances / ratio, aim * finest)
            self.scales = [
                each._replace(peak=peak, allowance=allowance, leverage=_leverage(run, peak))
                for each, run, peak, allowance in zip(
                    self.scales, runs, peaks.tolist(), allowances.tolist(), strict=True
                )
            ]
            # Otherwise they are already as fine as the second run needs.
            if earlier is not None or any(each.leverage > 1 for each in self.scales):
                patience = self.patience_curves()
            earlier = contents
            del runs  # before the next ones take their memory

    def patience_curves(self) -> list[Records]:
        return list(map(patience_curve, self.queues, self.scales))

    def march(self, patience: list[Records]) -> Sequence[Run]:
        runs = list(map(Run, self.queues, self.scales, patience))
        for run in runs:
            run.march(self.bar)
        return runs

    def contents(self, run: Run, times: Floats) -> tuple[Floats, Floats]:
        """B and Q, which are what is compared."""
        return Reading(History(run), times).marched

    def sizes(self, runs: Sequence[Run], peaks: Floats) -> tuple[Floats, Floats]:
        """What each queue's error is measured against, and what its allowance is a share of."""
        return peaks, peaks

    def where(self, place: int) -> str:
        """How a message about one of the queues begins."""
        return ""


def _leverage(run: Run, peak: float) -> float:
    """An error in the survival is a share of all who enter from the line, and builds up in it.

    That goes on until the overload ends, or abandonment wears it away. Comparing two runs does not
    show it, since the table may be the same in both at the few ages that matter.
    """
    if run.queue.patience is None:
        return 1.0
    return max(_most_turnover(run.path, peak) / _HARMLESS_LEVERAGE, 1.0)


@inner
def _most_turnover(path: Records, peak: float) -> float:
    """The most that enters in one overload, over the larger of its losses and ``peak``."""
    most, start = 0.0, path[0]
    for row in range(1, len(path)):
        if not path[row].blocked:
            start = path[row]
        elif row + 1 == len(path) or not path[row + 1].blocked:
            entered = path[row].entered - start.entered
            most = max(most, entered / max(path[row].head - start.head - entered, peak))
    return most


def _peak(run: Run, contents: Floats) -> float:
    peak = max(contents.sum(axis=0).max(), run.busiest)
    if peak <= 1e-9 * min(run.scales.peak, run.cohorts["place"][-1]):
        return run.scales.peak  # nobody stays, and what was found is only rounding
    return peak

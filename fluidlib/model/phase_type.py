"""The time that a Markov chain takes to be absorbed."""

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._checks import Floats
from .distribution import Distribution


class PhaseType(Distribution):
    """A time spent passing through exponential phases: P(T > x) = α exp(Sx) 1 (Neuts, 1981).

    Parameters
    ----------
    initial
        α, the probability of starting in each phase. It sums to 1.
    generator
        S, whose entry (i, j) is the rate of moving from phase i to phase j. Entry (i, i) is minus
        the total rate of leaving i. What a row lacks to sum to zero is its rate of finishing.

    Examples
    --------
    >>> two_stages = PhaseType(initial=[1, 0], generator=[[-2, 2], [0, -2]])
    >>> two_stages.mean, two_stages.scv
    (1.0, 0.5)
    """

    initial: Floats
    generator: Floats
    _finishing: Floats

    def __init__(self, initial: ArrayLike, generator: ArrayLike) -> None:
        start = _checks.vector("initial", initial)
        if abs(start.sum() - 1) > 1e-9:
            raise ValueError(f"initial must sum to 1, not {start.sum():.10g}")
        rates = _checks.array("generator", generator, infinite=False).copy()
        rates.flags.writeable = False
        finishing = _finishing_rates(rates, len(start))
        self._define(initial=start, generator=rates)
        remaining = np.linalg.solve(-rates, np.ones(len(start)))
        mean = float(start @ remaining)
        second_moment = 2 * float(start @ np.linalg.solve(-rates, remaining))
        self._store(mean=mean, scv=second_moment / mean**2 - 1, _finishing=finishing)

    def _state(self, x: Floats) -> Floats:
        """The probability of each phase at each x, and last of having finished.

        Uniformisation adds only nonnegative terms, so both tails keep their digits, and one
        sequence of squarings serves every x. ``scipy.linalg.expm`` gives neither.
        """
        phases = len(self.initial)
        clock = -self.generator.diagonal().min()
        tick = np.eye(phases + 1)
        tick[:-1] += np.column_stack([self.generator, self._finishing]) / clock
        fraction, ticks = np.modf(np.minimum(x.ravel(), 1e300 / max(clock, 1)) * clock)

        def advance(rows: Floats, time: Floats) -> Floats:
            term = total = rows * np.exp(-time)[:, None]
            for count in range(1, phases + 20):
                term = term @ tick * (time / count)[:, None]
                total = total + term
            return total

        state = advance(np.append(self.initial / self.initial.sum(), 0), fraction)
        leap = advance(np.eye(phases + 1), np.ones(phases + 1))
        while ticks.any():
            ticks, odd = np.divmod(ticks, 2)
            leap /= leap.sum(axis=1, keepdims=True)
            state[odd == 1] = state[odd == 1] @ leap
            leap = leap @ leap
        return state.reshape(*x.shape, phases + 1)

    def _cdf(self, x: Floats) -> Floats:
        return np.minimum(self._state(x)[..., -1], 1)

    def _sf(self, x: Floats) -> Floats:
        return np.minimum(self._state(x)[..., :-1].sum(axis=-1), 1)

    def _pdf(self, x: Floats) -> Floats:
        return self._state(x)[..., :-1] @ self._finishing

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        phases, leaving = len(self.initial), -self.generator.diagonal()
        onward = np.cumsum((self.generator + np.diag(leaving)) / leaving[:, None], axis=1)
        times, running = np.zeros(size), np.arange(size)
        phase = rng.choice(phases, size, p=self.initial / self.initial.sum())
        while running.size:
            times[running] += rng.standard_exponential(running.size) / leaving[phase]
            phase = (rng.random(running.size)[:, None] >= onward[phase]).sum(axis=1)
            running, phase = running[phase < phases], phase[phase < phases]
        return times


def _finishing_rates(rates: Floats, phases: int) -> Floats:
    if rates.shape != (phases, phases):
        raise ValueError(
            f"generator must be {phases} by {phases} to match initial; its shape is {rates.shape}"
        )
    moves = _checks.array("generator", rates - np.diag(rates.diagonal()), negative=False)
    finishing, rounding = -rates.sum(axis=1), 1e-12 * np.abs(rates.diagonal())
    if (finishing < -rounding).any():
        row = int(np.argmax(finishing < -rounding))
        raise ValueError(
            f"row {row} of generator sums to {-finishing[row]:g}; it must be 0 or less"
        )
    can_finish = finishing > rounding
    finishing = np.where(can_finish, finishing, 0)
    for _ in range(phases):
        can_finish |= moves @ can_finish > 0
    if not can_finish.all():
        raise ValueError(
            f"generator never finishes from phase {np.argmin(can_finish)}; "
            "every phase must lead to a row with a negative sum"
        )
    return finishing

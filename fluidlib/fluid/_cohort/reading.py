"""The state of a finished run at given times, which need not be the ends of its steps."""

from functools import cached_property

import numpy as np

from ...model._checks import Floats
from ...model.distribution import Distribution
from ...model.functions import Sinusoid, Steps
from ...model.parametric import Exponential
from .history import History, inside
from .integrals import mean_rates
from .line import batch_loss_rates, census, loss_rates, mean_levels
from .pool import in_service_at
from .state import Amounts, State, balance, locate


class Reading:
    """``times`` must increase."""

    def __init__(self, history: History, times: Floats) -> None:
        self.history, self.run, self.instant = history, history.run, history.instant
        self.queue, run = history.run.queue, history.run
        self._state = state = State(*np.empty((len(State._fields), len(times))))
        state.times[:] = times
        locate(state, run.path, run.grid, run.cohorts, self.instant, run.longest_patience)
        self.times, self._moments, self.head_wait = state.times, state.moments, state.head_waits
        self._heads, self._tails = state.heads, state.tails
        # Those whose patience ends at the very time of a reading have gone.
        self._tie = 3 * self.instant
        self._past_ties = self._tie * self.run.patience_jumps

    @cached_property
    def marched(self) -> tuple[Floats, Floats]:
        """B and Q, as the march has them."""
        busy = self._entries_in_service[0]
        if self.run.initial:
            busy = busy + self.run.initial.left(self._moments)
        if self.queue.patience is None:
            return busy, self._tails - self._heads
        moments = self._moments + self._past_ties
        return busy, census(*self.run.line, self._heads, self._tails, moments)

    @cached_property
    def arrived(self) -> Floats:
        """Λ from the arrival rate itself, and not from its table."""
        grid, times, rate_at = self.run.grid, self.times, self.queue.arrival_rate_at
        cell = grid.take(grid["time"].searchsorted(times, side="right") - 1)
        starts, widths = cell["time"], times - cell["time"]
        ends = rate_at(starts), self._outside_rate
        means = mean_rates(self.queue.arrival_rate, rate_at, starts, widths, ends)
        return np.maximum.accumulate(cell["arrived"] + means * widths)

    @cached_property
    def finished(self) -> Floats:
        """S, as the march has it."""
        return self.queue._initial.in_service + self._state.entered - self.marched[0]

    def amounts(self) -> Amounts:
        """As reported, given ``arrived`` and ``arrival_rate`` as they now stand."""
        amounts = Amounts(*np.empty((len(Amounts._fields), len(self.times))))
        start = self.queue._initial
        balance(
            amounts,
            self._state,
            self.marched,
            (self.arrived, self.arrival_rate, self.servers),
            self.history.infeasible,
            (float(start.in_service), float(start.in_queue)),
            (self.instant, self.run.scales.allowance),
            self.queue.patience is not None,
        )
        return amounts

    @cached_property
    def servers(self) -> Floats:
        return self.queue.servers_at(self.times)

    @cached_property
    def arrival_rate(self) -> Floats:
        """A network replaces this, and ``arrived``, by the totals."""
        return self._outside_rate

    @cached_property
    def _outside_rate(self) -> Floats:
        return self.queue.arrival_rate_at(self.times)

    def potential_wait(self) -> Floats:
        waits = self.history.start_times(self._moments, self._tails) - self._moments
        return np.where(waits > 2 * self._tie, waits, 0)

    @cached_property
    def completion_rate(self) -> Floats:
        run, moments = self.run, self._moments
        _, pieces, atoms = run.service
        if len(atoms):
            # Atoms echo each jump in a rate, blurred over a short step. So look just past it.
            blur = 10 * run.scales.brief
            echo, ended = atoms["age"] > blur, run.scales.horizon - 4 * self.instant
            rate = in_service_at(pieces, atoms[~echo], run.path, np.minimum(moments, ended))[1]
            moments = moments + blur
            rate += in_service_at(pieces[:1], atoms[echo], run.path, moments)[1]
        else:
            rate = self._entries_in_service[1]
        return np.maximum(rate + (run.initial.completion_rate(moments) if run.initial else 0), 0)

    def capacity(self) -> Floats:
        """The rate at which room appears when all servers are busy: s′ + σ."""
        return self.staffing_slope() + self.completion_rate

    def staffing_slope(self) -> Floats:
        servers, scales = self.queue.servers, self.run.scales
        if isinstance(servers, Sinusoid):
            pace = 2 * np.pi / servers.period
            return servers.amplitude * pace * np.cos(pace * self.times + servers.phase)
        if not callable(servers) or isinstance(servers, Steps):
            return np.zeros_like(self.times)
        # Look ahead, but not past the last time; and of two slopes, trust the one without a jump.
        step = 1e-7 * min(scales.service, scales.horizon) + 1000 * self.instant
        ahead = np.minimum(self.times, scales.horizon - 2 * step) + step * np.arange(3)[:, None]
        first, second = np.diff(np.minimum(self.queue.servers_at(ahead), 1e200), axis=0)
        return np.where(np.abs(first) < np.abs(second), first, second) / step

    @cached_property
    def entry_rate(self) -> Floats:
        rate, capacity = self.arrival_rate, np.maximum(self.capacity(), 0)
        full = np.where(self.head_wait > 0, capacity, np.minimum(rate, capacity))
        if self.queue._initial.in_queue:  # at time 0 a line may have no age yet
            full = np.where(self._heads < np.minimum(self._tails, 0), capacity, full)
        if len(infeasible := self.history.infeasible):
            full[(self._state.overfull > 0) & inside(infeasible, self._moments)] = 0
        return np.where(self._state.free, rate, full)

    def abandon_rate(self) -> Floats:
        patience = self.queue.patience
        if patience is None:
            return np.zeros_like(self.times)
        if isinstance(patience, Exponential) and self.queue.patience_scale is None:
            return self.marched[1] / patience.mean
        rate = self._losses_with_atoms() if self.run.patience_jumps else self._losses(patience)
        moments, least = self._moments + self._past_ties, self.run.allowance / 16
        return rate + batch_loss_rates(*self.run.line, self._heads, self._tails, moments, least)

    def _losses(self, patience: Distribution) -> Floats:
        cohorts, curve = self.run.rated_cohorts, self.run.line[1]
        waits, brief = self.head_wait, self.run.scales.brief
        waiting = self._heads < self._tails
        rate = waiting * loss_rates(cohorts, curve, self.times - waits, self._moments)
        # If the density is infinite at 0, a wait too short to measure can shed the excess.
        most = self.arrival_rate * patience.cdf(brief / cohorts["scale"].min())
        shedding = (waits < brief) & (most > 1e-3 * self.arrival_rate)
        return np.where(shedding, (self.arrival_rate - self.entry_rate).clip(0, most), rate)

    def _losses_with_atoms(self) -> Floats:
        """If the head stands at an atom of patience, those there who are not let in give up.

        It stands there only to within the error of the march, so treat a margin round it as one.
        """
        cohorts, curve = self.run.rated_cohorts, self.run.line[1]
        queue, waits = self.queue, self.head_wait
        came, waiting = self.times - waits, self._heads < self._tails
        rate = np.where(came >= 0, self.run.arrival_rate_at(np.maximum(came, 0)), 0)
        short_of = 0.999 * waits / queue._patience_scale_at(came)
        flow = np.maximum(rate * mean_levels(curve, short_of, short_of), 1e-200)
        margin = 8 * self.run.scales.allowance / flow
        margin = np.minimum(margin, 1e-3 * waits) + self._past_ties
        now = np.minimum(self._moments + self._past_ties, self.run.scales.horizon)
        behind = loss_rates(cohorts, curve, came + margin, now)
        ends = came + np.array([[1], [-1]]) * margin
        young, old = (self.times - ends) / np.interp(ends, cohorts["time"], cohorts["scale"])
        if queue.patience_scale is not None:  # then arrivals reach an age faster or slower
            spread = (old - young) * queue._patience_scale_at(came) / (2 * margin)
            rate /= np.where((waits > 0) & (spread > 0), spread, 1)
        reaching, passing = (rate * mean_levels(curve, age, age) for age in (young, old))
        return waiting * behind + np.clip(reaching - self.entry_rate, 0, reaching - passing)

    @cached_property
    def _entries_in_service(self) -> tuple[Floats, Floats]:
        """B and σ, apart from any initial content that has its own table."""
        run, state = self.run, self._state
        if not run.exponential:
            busy, rate = in_service_at(*run.service[1:], run.path, state.moments)
            return busy + state.corners, rate
        speed = 1.0 if self.queue.service_speed is None else self.queue._speed_at(self.times)
        return state.busy, state.busy * (speed / run.scales.service)

"""Read the columns of a `Trajectory` off a finished run, at any times."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ...model._checks import Floats
from ...model.functions import Sinusoid, Steps
from ...results.trajectory import FluidTrajectory, _table
from .line import arrival_times, census, mean_levels
from .pool import in_service_at
from .run import Run
from .tables import WEIGHTS, points_in

Flags = NDArray[np.bool_]


class Report:
    """``settled`` says that whoever has not started by the end of the path never will."""

    def __init__(self, run: Run, *, settled: bool = True) -> None:
        self.run, self.queue, self.settled = run, run.queue, settled
        self.instant = run.scales.instant
        self.path = run.path[1:]
        self.clock = np.ascontiguousarray(self.path["time"])

    def contents(self, times: Floats) -> tuple[Floats, Floats]:
        """B and Q as marched."""
        moments = self._moments(times)
        return self._service(moments)[0], self._line(moments, 0.0)[0]

    def trajectory(self, times: Floats) -> FluidTrajectory:
        queue, start, moments = self.queue, self.queue._initial, self._moments(times)
        rate, servers = queue.arrival_rate_at(times), queue.servers_at(times)
        busy, completion_rate = self._service(moments)
        margin = 4 * self.run.allowance / max(self.run.cohorts["rate"].max(), 1e-300)
        margin = min(margin, 1e-4 * self.run.scales.horizon) + 2 * self.instant
        waiting, abandon_rate = self._line(moments, margin)
        entered, arrived = self._along("entered", moments), self._arrived(moments)
        completed = _chopped(start.in_service + entered - busy, entered + busy)
        abandoned = _chopped(start.in_queue + arrived - entered - waiting, arrived + start.in_queue)
        abandoned *= queue.patience is not None

        # The tables are straight where λ and s curve. Put the difference where it belongs.
        present = np.maximum(busy + waiting + (exact := self._arrived_exactly(times)) - arrived, 0)
        feasible = np.where(_inside(self._infeasible, moments), np.maximum(servers, busy), servers)
        in_service = np.minimum(present, feasible)
        entry_rate = self._entry_rate(times, moments, rate, completion_rate)
        head_wait = self.head_wait(times)
        if queue.patience:
            abandon_rate += self._lost_at_head(times, head_wait, entry_rate, margin)
        columns = {
            "arrival_rate": rate,
            "servers": servers,
            "feasible_servers": feasible,
            "in_service": in_service,
            "in_queue": present - in_service,
            "in_system": present,
            "head_wait": head_wait,
            "potential_wait": self._potential_wait(moments, arrived),
            "entry_rate": entry_rate,
            "completion_rate": completion_rate,
            "abandon_rate": np.maximum(abandon_rate, 0),
            "arrived": exact,
            "entered": _chopped(entered + (in_service - busy), entered + busy),
            "completed": completed,
            "abandoned": abandoned,
        }
        return FluidTrajectory(
            method="fluid",
            algorithm="cohort",
            queue=queue,
            steps=len(self.path),
            _frame=_table(times, columns),
            _overloaded=self._until(self._overloaded, times[-1]),
            _infeasible=self._until(self._sharpened(self._infeasible), times[-1]),
            _batches=self._batches(times[-1]),
            _head_wait=self.head_wait,
            _entry_rate=self.entry_rate,
            _work=None if queue.service_speed is None else self.work,
        )

    def head_wait(self, times: Floats) -> Floats:
        moments = self._moments(times)
        heads, tails = self._ends_of_line(moments)
        waits = np.where(heads < tails, times - arrival_times(self.run.cohorts, heads), 0)
        return np.where(waits > 4 * self.instant, waits, 0)

    def entry_rate(self, times: Floats) -> Floats:
        moments = self._moments(times)
        rate = self.queue.arrival_rate_at(times)
        return self._entry_rate(times, moments, rate, self._service(moments)[1])

    def work(self, times: Floats) -> Floats:
        grid = self.run.grid
        return np.interp(times, grid["time"], grid["work"]) * self.run.scales.service

    def _moments(self, times: Floats) -> Floats:
        """Move each time past any jump that is simultaneous with it."""
        rows = np.searchsorted(self.clock, times + self.instant, side="right") - 1
        return np.minimum(np.maximum(times, self.clock[rows]), self.run.scales.horizon)

    def _step(self, moments: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
        """The rows on either side of each moment, and how far it is from one to the other."""
        before = np.searchsorted(self.clock, moments, side="right") - 1
        after = np.minimum(before + 1, len(self.clock) - 1)
        length = np.maximum(self.clock[after] - self.clock[before], 1e-300)
        return before, after, (moments - self.clock[before]) / length

    def _along(self, field: str, moments: Floats) -> Floats:
        (before, after, part), values = self._step(moments), self.path[field]
        return values[before] + part * (values[after] - values[before])

    def _arrived(self, moments: Floats) -> Floats:
        return np.interp(moments, self.run.grid["time"], self.run.grid["arrived"])

    def _arrived_exactly(self, times: Floats) -> Floats:
        grid = self.run.grid
        cell = grid[np.searchsorted(grid["time"], times, side="right") - 1]
        rates = self.queue.arrival_rate_at(points_in(cell["time"], times))
        return cell["arrived"] + WEIGHTS @ rates * (times - cell["time"])

    def _service(self, moments: Floats) -> tuple[Floats, Floats]:
        """B and σ."""
        run = self.run
        if not run.exponential:
            busy, rate = in_service_at(*run.service[1:], run.path, moments)
            old, old_rate = run.initial_service(moments)
            return np.maximum(busy + old, 0), np.maximum(rate + old_rate, 0)
        before = self.path[self._step(moments)[0]]
        done = (self.work(moments) - self.work(before["time"])) / run.scales.service
        new = before["slope"] * (moments - before["time"])
        busy = before["busy"] * np.exp(-done) + new * special.exprel(-done)
        return busy, busy * self.queue._speed_at(moments) / run.scales.service

    def _ends_of_line(self, moments: Floats) -> tuple[Floats, Floats]:
        tails = self._arrived(moments)
        heads = np.minimum(self._along("head", moments), tails)
        before, after, _ = self._step(moments)
        cleared = self.path["blocked"][before] + self.path["blocked"][after] == 0
        heads = np.where(cleared | _inside(self._free, moments), tails, heads)
        return np.maximum.accumulate(heads), tails

    def _line(self, moments: Floats, margin: float) -> tuple[Floats, Floats]:
        """Q, and α apart from the head. Those whose patience ends just now have gone."""
        run, patience = self.run, self.queue.patience
        heads, tails = self._ends_of_line(moments)
        if patience is None:
            return tails - heads, np.zeros_like(moments)
        later = 2 * self.instant * bool(len(patience._breaks(run.scales.horizon)))
        amounts, rates = census(run.cohorts, run.patience, heads, tails, moments + later, margin)
        return amounts, np.where(heads < tails, rates, 0)

    def _capacity(self, times: Floats, completion_rate: Floats) -> Floats:
        """The rate at which room appears when all servers are busy: s′ + σ."""
        servers = self.queue.servers
        if isinstance(servers, Sinusoid):
            pace = 2 * np.pi / servers.period
            return completion_rate + servers.amplitude * pace * np.cos(pace * times + servers.phase)
        if not callable(servers) or isinstance(servers, Steps):
            return completion_rate
        # Look ahead, but not past the last time; and of two slopes, trust the one without a jump.
        scales = self.run.scales
        step = 1e-7 * min(scales.service, scales.horizon) + 1000 * self.instant
        since = np.minimum(times, scales.horizon - 2 * step)
        levels = np.minimum(self.queue.servers_at(since + step * np.arange(3)[:, None]), 1e300)
        first, second = np.diff(levels, axis=0)
        return completion_rate + np.where(np.abs(first) < np.abs(second), first, second) / step

    def _entry_rate(
        self, times: Floats, moments: Floats, rate: Floats, completion_rate: Floats
    ) -> Floats:
        capacity = np.maximum(self._capacity(times, completion_rate), 0)
        heads, tails = self._ends_of_line(moments)
        full = np.where(
            heads < tails - 4 * self.instant * rate, capacity, np.minimum(rate, capacity)
        )
        over = self.path["spare"][self._step(moments)[0]] < 0
        full[over & _inside(self._infeasible, moments)] = 0
        return np.where(_inside(self._free, moments), rate, full)

    def _lost_at_head(
        self, times: Floats, waits: Floats, entry_rate: Floats, margin: float
    ) -> Floats:
        """If the head stands at an atom of patience, those there who are not let in give up."""
        came = times - waits
        rate = np.where(came >= 0, self.queue.arrival_rate_at(np.maximum(came, 0)), 0)
        scale, curve = self.queue._patience_scale_at(came), self.run.patience
        young, old = (waits - margin) / scale, (waits + margin) / scale
        reaching = rate * mean_levels(curve, young, young)
        return np.clip(reaching - entry_rate, 0, reaching - rate * mean_levels(curve, old, old))

    def _potential_wait(self, moments: Floats, places: Floats) -> Floats:
        """An arrival starts when the head passes their place, or else when a server is free."""
        heads, clock = self.path["head"], self.clock
        moving = np.diff(self.path["entered"], prepend=0) > 0
        reached = np.maximum.accumulate(np.where(moving, heads, -np.inf))
        after = np.searchsorted(reached, places, side="right")
        passed = after < len(clock)
        after = np.clip(after, 1, len(clock) - 1)
        way = np.maximum(heads[after] - heads[after - 1], 1e-300)
        part = np.clip(places - heads[after - 1], 0, way) / way
        called = np.where(passed, clock[after - 1] + part * np.diff(clock)[after - 1], np.inf)
        following = np.searchsorted(self._free[:, 1], moments, side="right")
        waits = np.minimum(called, np.append(self._free[:, 0], np.inf)[following]) - moments
        waits[waits <= 4 * self.instant] = 0
        return np.where(np.isinf(waits) & (not self.settled), np.nan, waits)

    @cached_property
    def _free(self) -> Floats:
        return self._intervals(self.path["balance"] > 0, self._crossings("balance"))

    @cached_property
    def _overloaded(self) -> Floats:
        return self._intervals(self.path["blocked"] > 0, self._crossings("balance"))

    @cached_property
    def _infeasible(self) -> Floats:
        spare, entered = self.path["spare"], np.diff(self.path["entered"])
        return self._intervals(spare < 0, (spare[:-1], spare[1:] + entered * (spare[:-1] < 0)))

    def _crossings(self, field: str) -> tuple[Floats, Floats]:
        """A shortfall counts only those who go on to enter: the rest may have given up."""
        path = self.path
        shortfall = np.minimum(path["spare"][:-1], 0) - np.diff(path["entered"])
        return np.maximum(path[field][:-1], shortfall), path[field][1:]

    def _intervals(self, inside: Flags, signed: tuple[Floats, Floats]) -> Floats:
        """Rows of (start, end). Each is placed within its step where ``signed`` crosses zero."""
        steps = np.flatnonzero(np.diff(inside))
        before, after = np.abs(signed[0][steps]), np.abs(signed[1][steps])
        part = before / np.maximum(before + after, 1e-300)
        edges = self.clock[steps] + part * (self.clock[steps + 1] - self.clock[steps])
        edges = np.concatenate([[0.0] * int(inside[0]), edges, [np.inf] * int(inside[-1])])
        return edges.reshape(-1, 2)

    def _sharpened(self, infeasible: Floats) -> Floats:
        """Staffing that falls smoothly becomes infeasible exactly where s′ + σ reaches zero."""
        if not len(infeasible):
            return infeasible
        grid, starts = self.run.grid["time"], infeasible[:, 0]
        cell = np.searchsorted(grid, starts)
        early, late = grid[np.clip(cell + np.array([[-2], [1]]), 0, len(grid) - 1)]
        before, after = (self._capacity(t, self._service(t)[1]) for t in (early, late))
        full = ~_inside(self._free, early) & (before > 0) & (after < 0)
        part = np.divide(before, before - after, out=np.zeros_like(before), where=full)
        smooth = full & (np.abs(self._capacity(starts.clip(0, late), 0 * starts)) > 0)
        return np.column_stack(
            [np.where(smooth, early + part * (late - early), starts), infeasible[:, 1]]
        )

    def _until(self, intervals: Floats, last: float) -> Floats:
        """Cut off at the last time, without the gaps and intervals that last only an instant."""
        edges, brief = np.minimum(intervals, last), 1000 * self.instant
        if len(edges):
            apart = edges[1:, 0] - edges[:-1, 1] > brief
            edges = np.column_stack(
                [edges[np.append(True, apart), 0], edges[np.append(apart, True), 1]]
            )
        edges[edges <= brief] = 0
        edges[edges >= last - brief] = last
        return edges[edges[:, 1] - edges[:, 0] > brief]

    def _batches(self, last: float) -> Floats:
        amounts, times = np.diff(self.path["entered"]), self.clock[1:]
        sudden = (np.diff(self.clock) == 0) & (amounts > self.run.allowance)
        return np.column_stack([times, amounts])[sudden & (times <= last + self.instant)]


def _inside(intervals: Floats, times: Floats) -> Flags:
    return np.searchsorted(intervals.ravel(), times, side="right") % 2 == 1


def _chopped(amounts: Floats, size: Floats) -> Floats:
    """A difference of large totals, without the rounding that would hide an exact zero."""
    return np.where(np.abs(amounts) > 1e-13 * size, amounts, 0)

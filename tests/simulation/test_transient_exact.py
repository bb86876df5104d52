"""`simulate` against exact answers that use no code of the library.

Every mean must lie within 4.5 standard errors: by chance, one comparison in 150,000 would not.
"""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, sparse, stats

import fluidlib as fl
from models import FAMILIES, as_ours

TIMES = np.array([0, 0.4, 1, 2, 2.5, 3.7, 5])
STANDARD_ERRORS = 4.5


def assert_mean(simulated, column, exact):
    error = np.sqrt(simulated.variance[column].to_numpy() / simulated.runs)
    assert np.isfinite(error).all()
    # An event so rare that hardly any run sees it has no usable standard error.
    allowed = STANDARD_ERRORS * np.maximum(error, 2 / simulated.runs)
    np.testing.assert_array_less(abs(simulated[column].to_numpy() - exact), allowed, column)


def assert_variance(found, runs, variance, fourth_moment):
    error = np.sqrt(np.maximum(fourth_moment - variance**2 * (runs - 3) / (runs - 1), 0) / runs)
    np.testing.assert_array_less(abs(np.asarray(found) - variance), STANDARD_ERRORS * error + 1e-9)


class Chain:
    """The forward equations of M_t/M_t/s_t+M on (busy, waiting), with μ = 1 and θ = 1/2."""

    def __init__(self, rate, shifts, speed=lambda t: 1, joining=lambda x: 1, room=45, start=(0, 0)):
        self.rate, self.shifts, self.speed, self.joining = rate, shifts, speed, joining
        self.shape = max(start[0], *(staff for _, staff in shifts)) + 1, room + 1
        self.busy, self.waiting = np.indices(self.shape).reshape(2, -1)
        self.start = np.eye(self.busy.size)[np.ravel_multi_index(start, self.shape)]

    def staff(self, t):
        return [staff for since, staff in self.shifts if since <= t][-1]

    def move(self, staff, busy, waiting):
        """The matrix that sends each state to this one, and then fills the free servers."""
        starting = np.clip(staff - busy, 0, np.maximum(waiting, 0))
        to = np.ravel_multi_index((busy + starting, waiting - starting), self.shape, mode="clip")
        return sparse.csr_array((np.ones(to.size), (to, np.arange(to.size))), (to.size, to.size))

    def advance(self, p, begin, end, *, tagged=False):
        """The distribution at ``end``, and the totals on the way.

        With a tagged customer at the back nobody else arrives, and ``p`` loses what gets a server.
        """
        b, q, totals = self.busy, self.waiting, np.zeros(5)
        cuts = [begin, *(since for since, _ in self.shifts if begin < since <= end), end]
        for low, high in pairwise(cuts):
            staff = self.staff(low)
            kept = (b >= staff) | (not tagged)
            joins = np.array([self.joining(x) for x in b + q]) * (
                (q < self.shape[1] - 1) | (b < staff)
            )
            moves = [self.move(staff, *to) for to in [(b, q + 1), (b - 1, q), (b, q - 1)]]

            def slope(t, y, moves=moves, joins=joins, kept=kept):
                p, rate = y[:-5], 0 if tagged else self.rate(t)
                flows = [rate * joins * p, self.speed(t) * b * p, q * p / 2]
                change = sum(move @ flow - flow for move, flow in zip(moves, flows, strict=True))
                return np.r_[kept * change, np.sum(flows, axis=1), rate * (1 - joins) @ p, p.sum()]

            y = np.r_[kept * (self.move(staff, b, q) @ p), totals]
            if high > low and y[:-5].sum() > 1e-9:
                y = integrate.solve_ivp(slope, (low, high), y, rtol=1e-6, atol=1e-9).y[:, -1]
            p, totals = y[:-5], y[-5:]
        return p, totals

    def solve(self, times):
        p, totals, rows = self.start, np.zeros(5), []
        for before, t in zip([0, *times], times, strict=False):
            p, gained = self.advance(p, before, t)
            totals, present = totals + gained, self.busy + self.waiting
            still_waiting, (*_, wait) = self.advance(p, t, t + 20, tagged=True)
            assert still_waiting.sum() < 1e-6
            rows.append(
                dict(
                    zip(["arrived", "completed", "abandoned", "turned_away"], totals, strict=False)
                )
                | {f"moment {k}": p @ (present - p @ present) ** k for k in (2, 4)}
                | {
                    "in_service": p @ self.busy,
                    "in_queue": p @ self.waiting,
                    "in_system": p @ present,
                    "feasible_servers": p @ np.maximum(self.busy, self.staff(t)),
                    "p_wait": p @ (self.busy >= self.staff(t)),
                    "potential_wait": wait,
                }
            )
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def wave(t):
    return 4 + 3 * math.sin(t)


def pausing(t):
    return 3 * max(math.cos(t), 0) ** 2 + 0.6 * max(t - 3, 0) / (1 + t / 4)


SHIFTS = [(0, 5), (1, 2), (2, 0), (2.5, 6), (4, 1), (5.3, 3)]
# ⌈3.5 + sin(πt)⌉ changes whenever the sine is ±1/2.
RIPPLE = [(0, 4)] + [
    (2 * k + sixths / 6, staff)
    for k in range(13)
    for sixths, staff in [(1, 5), (5, 4), (7, 3), (11, 4)]
]
MARKOVIAN = {
    "constant staffing": ({}, {}),
    "waiting room": ({"waiting_room": 2}, {"room": 2}),
    "loss system": ({"waiting_room": 0}, {"room": 0}),
    "joining": ({"joining": lambda x: 1 - x / 8}, {"joining": lambda x: max(1 - x / 8, 0)}),
    "speed": (
        {"service_speed": fl.Sinusoid(1, 1, period=3)},
        {"speed": lambda t: 1 + math.sin(2 * math.pi * t / 3)},
    ),
    "speed that pauses": ({"service_speed": pausing}, {"speed": pausing}),
    "shifts": ({"servers": fl.Steps(*zip(*SHIFTS, strict=True))}, {"shifts": SHIFTS}),
    "sinusoidal staffing": ({"servers": fl.Sinusoid(3.5, 1, period=2)}, {"shifts": RIPPLE}),
    "callable staffing": (
        {"servers": lambda t: 3.5 + math.sin(math.pi * t), "arrival_rate": wave},
        {"shifts": RIPPLE},
    ),
    "everything": (
        {
            "servers": fl.Steps(*zip(*SHIFTS, strict=True)),
            "service_speed": pausing,
            "joining": lambda x: 0.95**x,
            "waiting_room": 4,
            "initial": fl.InitialContent(
                in_service=7, in_queue=3, service_ages=fl.Uniform(0, 9), queue_ages=fl.Uniform(0, 9)
            ),
        },
        {"shifts": SHIFTS, "speed": pausing, "joining": lambda x: 0.95**x}
        | {"room": 4, "start": (7, 3)},
    ),
}


@pytest.mark.parametrize("case", MARKOVIAN)
def test_it_follows_the_forward_equations(case):
    ours, theirs = MARKOVIAN[case]
    queue = fl.Queue(
        arrival_rate=fl.Sinusoid(4, 3),
        servers=4,
        service=fl.Exponential(1),
        patience=fl.Exponential(2),
    ).replace(**ours)
    simulated = fl.simulate(queue, TIMES, runs=40_000, seed=1)
    exact = Chain(**{"rate": wave, "shifts": [(0, 4)]} | theirs).solve(TIMES)
    assert_variance(simulated.in_system_var, 40_000, exact.pop("moment 2"), exact.pop("moment 4"))
    if not {"joining", "waiting_room"} & set(ours):
        assert exact.pop("turned_away").max() < 1e-6  # the chain's line is long enough
    for column, values in exact.items():
        assert_mean(simulated, column, values)


def integral(function, end, points=()):
    inside = [point for point in points if 0 < point < end]
    return integrate.quad(function, 0, end, points=inside or None)[0]


@pytest.mark.parametrize(
    ("service", "sf"),
    [
        (fl.Deterministic(1.5), lambda x: x < 1.5),
        (fl.Lognormal(1, scv=3), stats.lognorm(math.sqrt(math.log(4)), scale=0.5).sf),
        (stats.lomax(0.8), lambda x: (1 + x) ** -0.8),  # its mean is infinite
    ],
)
def test_with_unlimited_servers_the_number_present_is_poisson(service, sf):
    queue = fl.Queue(arrival_rate=fl.Sinusoid(4, 3), service=service)
    simulated = fl.simulate(queue, TIMES, runs=20_000, seed=2)
    load = np.array([integral(lambda x, t=t: wave(t - x) * sf(x), t, [1.5]) for t in TIMES])
    assert_mean(simulated, "in_system", load)
    assert_variance(simulated.in_system_var, 20_000, load, load + 3 * load**2)
    assert not simulated.to_frame()[["in_queue", "head_wait", "potential_wait"]].any(axis=None)


def test_patience_is_scaled_by_the_time_of_arrival():
    """With no servers the line is an infinite-server queue, whose oldest member is the head."""
    queue = fl.Queue(
        arrival_rate=2,
        servers=0,
        service=fl.Exponential(1),
        patience=fl.Erlang(1, k=2),
        patience_scale=lambda t: 3 / (1 + t),
    )
    simulated = fl.simulate(queue, TIMES, runs=20_000, seed=3)

    def came_before(u, t):
        def staying(came):
            stages = 2 * (t - came) * (1 + came) / 3
            return 2 * (1 + stages) * math.exp(-stages)

        return integral(staying, u)

    assert_mean(simulated, "in_queue", [came_before(t, t) for t in TIMES])
    heads = [integral(lambda u, t=t: -math.expm1(-came_before(u, t)), t) for t in TIMES]
    assert_mean(simulated, "head_wait", heads)


@pytest.mark.parametrize("family", FAMILIES)
def test_renewal_arrivals_have_the_planned_mean_from_the_start(family):
    queue = fl.Queue(
        arrival_rate=fl.Sinusoid(1, 0.6),
        service=fl.Exponential(1),
        interarrival=FAMILIES[family](7),
    )
    simulated = fl.simulate(queue, TIMES, runs=10_000, seed=4)
    assert_mean(simulated, "arrived", TIMES + 0.6 * (1 - np.cos(TIMES)))


@pytest.mark.parametrize("k", [2, 5, math.inf])
def test_renewal_arrivals_have_the_right_variance(k):
    """Erlang arrivals are every kth Poisson point, from a random one of the first k."""
    gaps = fl.Erlang(3, k) if k < math.inf else fl.Deterministic(3)
    queue = fl.Queue(arrival_rate=wave, service=fl.Exponential(1), interarrival=gaps)
    simulated = fl.simulate(queue, TIMES, runs=20_000, seed=5)
    means = 4 * TIMES + 3 * (1 - np.cos(TIMES))
    if k < math.inf:
        points, phase = np.indices((400, k)).reshape(2, -1, 1)
        counts, chances = (points + phase) // k, stats.poisson.pmf(points, k * means) / k
    else:
        counts, chances = means // 1 + [[0], [1]], np.array([1 - means % 1, means % 1])
    moments = [(chances * (counts - means) ** power).sum(axis=0) for power in (2, 4)]
    assert_variance(simulated.variance.arrived, 20_000, *moments)


@pytest.mark.parametrize("family", FAMILIES)
def test_what_is_left_at_time_zero_depends_on_the_age(family):
    law, ages = as_ours(FAMILIES[family](1)), np.array([0.1, 0.9, 1.4])
    ages = ages[law.sf(ages) > 0]
    queue = fl.Queue(
        arrival_rate=0,
        servers=0,
        service=law,
        patience=law,
        patience_scale=2,
        initial=fl.InitialContent(
            in_service=4.6,
            in_queue=3.2,
            service_ages=fl.Empirical(ages),
            queue_ages=fl.Empirical(2 * ages),
        ),
    )
    times = np.array([0, 0.05, 0.25, 0.7, 1.3, 3.1])
    simulated = fl.simulate(queue, times, runs=1000, seed=6)

    def staying(t):
        return (law.sf(ages + t[:, None]) / law.sf(ages)).mean(axis=1)

    assert_mean(simulated, "in_service", 5 * staying(times))
    assert_mean(simulated, "in_queue", 3 * staying(times / 2))


def test_an_age_that_hardly_anyone_reaches():
    start = fl.InitialContent(in_service=50, service_ages=fl.Deterministic(60))
    queue = fl.Queue(arrival_rate=0, service=fl.Erlang(2, k=2), initial=start)
    simulated = fl.simulate(queue, TIMES, runs=1000, seed=7)
    assert_mean(simulated, "in_service", 50 * (61 + TIMES) / 61 * np.exp(-TIMES))


def test_the_oldest_in_line_start_first():
    start = fl.InitialContent(in_queue=5, queue_ages=fl.Uniform(0, 6))
    queue = fl.Queue(arrival_rate=0, servers=2, service=fl.Deterministic(1), initial=start)
    simulated = fl.simulate(queue, [0, 1, 2], runs=5000, seed=8)
    # The kth oldest of five has a mean age of 6 − k.
    assert_mean(simulated, "head_wait", [3, 1 + 1, 0])
    assert simulated.entered.tolist() == [2, 4, 5]


def test_the_intervals_cover_the_truth_95_times_in_100():
    queue = fl.Queue(arrival_rate=30, service=fl.Deterministic(1))
    times = np.arange(1, 4001)  # a unit apart, so the counts are independent
    simulated = fl.simulate(queue, times, runs=5, seed=9)
    covered = abs(simulated.in_system - 30) <= simulated.half_width.in_system
    assert abs(covered.mean() - 0.95) < STANDARD_ERRORS * math.sqrt(0.95 * 0.05 / len(times))

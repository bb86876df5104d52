"""Liu and Whitt's algorithm against closed forms, a scalar ODE and its own conservation laws."""

import math
import pickle
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import fluidlib as fl
from fluidlib.fluid._fasq import algorithm
from models import ATOMIC, markov, powers_of_ten

WAVE = fl.Sinusoid(1, 0.6)
M, E2 = fl.Exponential(2), fl.Erlang(2, k=2)
FULL = fl.InitialContent(in_service=1)
AMOUNTS = ["in_service", "in_queue", "in_system", "arrived", "entered", "completed", "abandoned"]
WAITS = ["head_wait", "potential_wait"]
RATES = ["arrival_rate", "entry_rate", "completion_rate", "abandon_rate"]


def solve(queue, times, **options):
    return fl.solve_fluid(queue, times, method="fasq", **options)


def close(actual, expected, within=1e-8):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=within, equal_nan=False)


def root(function, low, high):
    return optimize.brentq(function, low, high, xtol=1e-15)


def area(function, edges):
    """Gauss's rule between each two edges."""
    return sum(integrate.fixed_quad(function, *ends, n=40)[0] for ends in pairwise(edges))


def waiting(ages, in_service=1):
    return fl.InitialContent(in_service=in_service, in_queue=1, queue_ages=ages)


def everything(unit=1, n=1):
    """Every feature at once, with time in another unit and n times the size."""
    return fl.Queue(
        arrival_rate=fl.Steps(unit * np.array([0, 1, 2.5]), n / unit * np.array([1.5, 0.2, 0.9])),
        servers=fl.Sinusoid(n, 0.9 * n, period=2 * math.pi * unit),
        service=fl.Exponential(unit),
        patience=fl.Erlang(2 * unit, k=2),
        patience_scale=lambda t: 1 + 0.3 * np.cos(t / unit),
        service_speed=fl.Steps([0, 1.5 * unit], [1.2, 0.9]),
        initial=fl.InitialContent(
            in_service=n,
            in_queue=0.3 * n,
            service_ages=fl.Uniform(0, 3 * unit),
            queue_ages=fl.Uniform(0, 0.7 * unit),
        ),
    )


# Reference values, computed apart from this library.


@pytest.mark.parametrize(
    ("patience", "content", "head", "potential"),
    [
        (
            M,
            [1.358319, 1.110168, 1.418128, 1.438374],
            [0.242349, 0.197186, 0.280427, 0.511146],
            [0.329604, 0.107240, 0.379693, 0.396369],
        ),
        (
            E2,
            [1.416222, 1.339934, 1.511914, 1.727511],
            [0.267539, 0.529581, 0.325381, 0.747593],
            [0.401433, 0.327585, 0.486426, 0.654386],
        ),
    ],
)
def test_the_sinusoidal_example(patience, content, head, potential):
    fluid = solve(markov(WAVE, 1, patience), [2, 4, 8, 16])
    close(fluid.to_frame()[["in_system", *WAITS]].T, [content, head, potential], 2e-6)
    close(fluid.regimes.end[0], 1.26814, 5e-6)
    assert (fluid.method, fluid.algorithm, len(fluid.batches)) == ("fluid", "fasq", 0)
    assert list(fluid.regimes.regime[:2]) == ["underloaded", "overloaded"]


def test_the_last_potential_wait_is_not_cut_off():
    close(solve(markov(1.5, 1, M), [30]).potential_wait, 0.81093, 5e-6)


# Closed forms.


@pytest.mark.parametrize("tolerance", [1e-2, 1e-8, 1e-12])
@pytest.mark.parametrize("theta", [0, 0.5])
def test_corollaries_4_2_and_4_3(theta, tolerance):
    def weighted(mean, sine, cosine, t):
        """∫₀ᵗ (mean + sine · sin y + cosine · cos y) exp(θy) dy."""
        turn = theta + 1j
        wave = (np.exp(turn * t) - 1) / turn
        flat = np.expm1(theta * t) / theta if theta else t
        return mean * flat + sine * wave.imag + cosine * wave.real

    def ahead(came, entered):
        return weighted(2, 0.6, 0, came) - weighted(1, 0.3, 0.3, entered)

    times = np.linspace(0.1, 6, 25)
    patience = fl.Exponential(1 / theta) if theta else None
    queue = markov(fl.Sinusoid(2, 0.6), fl.Sinusoid(1, 0.3), patience).replace(initial=FULL)
    fluid = solve(queue, times, tolerance=tolerance)
    close(fluid.head_wait, [t - root(lambda a, t=t: ahead(a, t), 0, t) for t in times], tolerance)
    close(
        fluid.potential_wait,
        [root(lambda u, t=t: ahead(t, u), t, 20) - t for t in times],
        tolerance,
    )


@pytest.mark.parametrize("servers", [fl.Sinusoid(1, 0.9), lambda t: 1 + 0.9 * math.sin(t)])
def test_infeasible_staffing_follows_corollary_6_1(servers):
    start = root(lambda t: 1 + 0.9 * (math.sin(t) + math.cos(t)), 3, 3.9)
    end = root(lambda t: servers(start) * math.exp(start - t) - servers(t), 4, 6)
    close([start, end], [3.2600, 5.0464], 5e-5)
    times = np.linspace(start, end, 9)
    fluid = solve(markov(1, servers, M), [*times, end + 1e-9, 18])
    close(fluid.infeasible, np.add.outer(2 * math.pi * np.arange(3), [start, end]))
    during = fluid.to_frame().iloc[:9]
    close(during.in_service, servers(start) * np.exp(start - times))
    close(during.feasible_servers, during.in_service)
    close(during.entry_rate[1:-1], 0)
    close(during.head_wait, during.head_wait.iloc[0] + times - start)
    close(fluid.head_wait.iloc[9], during.head_wait.iloc[-1], 2e-8)  # it does not start afresh


def test_the_potential_wait_obeys_theorem_4_4():
    rate, servers, times = fl.Sinusoid(2, 0.6), fl.Sinusoid(1, 0.3), np.linspace(0, 8, 33)

    def slope(t, v):
        return rate(t) * E2.sf(v) / (servers(t + v) + 0.3 * np.cos(t + v)) - 1

    expected = integrate.solve_ivp(slope, (0, 8), [0], "DOP853", times, rtol=1e-13, atol=1e-13)
    fluid = solve(markov(rate, servers, E2).replace(initial=FULL), times)
    close(fluid.potential_wait, expected.y[0])


def test_the_head_passes_a_jump_in_the_arrival_rate():
    times = np.linspace(0, 5, 21)
    fluid = solve(markov(fl.Steps([0, 1], [3, 0.25]), 1).replace(initial=FULL), times)
    close(fluid.head_wait, np.interp(times, [0, 3, 11 / 3], [0, 2, 0]))
    close(fluid.potential_wait, np.interp(times, [0, 1, 11 / 3], [0, 2, 0]))
    close(fluid.entry_rate, np.where(times < 11 / 3, 1, 0.25))


def test_an_initial_queue_enters_oldest_first():
    ages = stats.rv_histogram(([3, 1], [0, 1, 2]))
    times = np.linspace(0, 1, 9)
    fluid = solve(markov(1, 1).replace(initial=waiting(ages)), times)
    close(fluid.head_wait, np.interp(times, [0, 0.25, 1], [2, 1.25, 1]))
    close(fluid.to_frame()[["in_queue", "potential_wait"]], 1)


def test_too_many_in_service_all_finish_first():
    queue = markov(1, 1, M).replace(initial=fl.InitialContent(in_service=3))
    close(solve(queue, [0]).potential_wait, math.log(3))
    fluid = solve(queue, [1, 2])
    close(fluid.in_service, [3 / math.e, 1])
    close(fluid.infeasible, [[0, math.log(3)]])


def test_a_pause_in_service_lengthens_the_waits_that_span_it():
    speed = fl.Steps([0, 1, 3], [1, 0, 1])
    fluid = solve(markov(2, 1).replace(initial=FULL, service_speed=speed), [0.25, 0.5, 0.75, 2])
    close(fluid.potential_wait, [0.25, 2.5, 2.75, 4])
    close(fluid.head_wait[2], 1.5)


def test_patience_is_set_on_arrival():
    queue = markov(2, 1, M).replace(initial=FULL, patience_scale=fl.Steps([0, 0.5], [1, 3]))
    fluid = solve(queue, [0.6])
    head = 2 * math.log((math.exp(0.3) + 1) / 2)  # Corollary 4.2
    early, late = 4 * (math.exp(-0.05) - math.exp((head - 0.6) / 2)), -12 * math.expm1(-0.1 / 6)
    close(fluid.in_queue, early + late)
    close(fluid.abandon_rate, early / 2 + late / 6)


def test_unlimited_servers_and_an_arrival_rate_that_touches_zero():
    t = np.linspace(0, 12, 25)
    fluid = solve(markov(fl.Sinusoid(1, 1), math.inf), t)
    close(fluid.in_service, 1 + (np.sin(t) - np.cos(t) - np.exp(-t)) / 2)
    close(fluid.to_frame()[["in_queue", "abandoned", *WAITS]], 0, 0)


def test_nobody_comes():
    close(solve(markov(0, 1, M), [0, 5]).to_frame()[AMOUNTS + WAITS + RATES], 0, 0)


@pytest.mark.parametrize(("start", "entering"), [(None, 2), (FULL, 1)])
def test_time_zero_alone(start, entering):
    fluid = solve(markov(2, 1, M).replace(initial=start), [0])
    close(fluid.to_frame()[["entry_rate", "arrived", *WAITS]], [[entering, 0, 0, 0]])


def test_rates_at_a_jump_or_a_kink_are_those_just_after_it():
    queue = markov(fl.Steps([0, 1], [1, 2]), 1).replace(initial=FULL)
    close(solve(queue.replace(arrival_rate=fl.Steps([0, 1], [0.5, 0.7])), [1]).entry_rate, 0.7)
    ramp = queue.replace(arrival_rate=3, servers=lambda t: np.interp(t, [1, 2], [1, 1.5]))
    close(solve(ramp, [1, 2, 3]).entry_rate, [1.5, 1.5, 1.5])


# With exponential patience the content obeys one scalar ODE.


def markov_content(queue, times, cuts):
    def slope(t, x, last):
        now = min(t, last)
        busy = np.minimum(x, queue.servers_at(now))
        leaving = busy * queue._speed_at(now) / queue.service.mean
        return queue.arrival_rate_at(now) - leaving - (x - busy) / queue.patience.mean

    content = {0: queue._initial.in_service + queue._initial.in_queue}
    for start, end in pairwise(np.union1d([0, *cuts], times)):
        content[end] = integrate.solve_ivp(
            slope,
            (start, end),
            [content[start]],
            "LSODA",
            args=(end - 1e-13,),
            rtol=1e-12,
            atol=1e-13,
        ).y[0, -1]
    return [content[t] for t in times]


SHIFTS = fl.Steps([0, 1, 2.5], [2, 0.3, 1.2], period=4)
MARKOV = {
    "sinusoid": markov(WAVE, 1, M),
    "steps": markov(SHIFTS, 1, M, service_mean=0.9),
    "callable steps": markov(lambda t: 2 if t < 2.5 else 0.4, 1, M),
    "closed while underloaded": markov(fl.Steps([0, 1, 4], [0.9, 0, 2]), 1, M),
    "staffing": markov(1, WAVE, M),
    "staffing with kinks": markov(1, lambda t: np.interp(t, [1, 4, 5], [0.5, 1.4, 0.8]), M),
    "speed": markov(1, 1, M).replace(service_speed=WAVE),
    "initial queue": markov(WAVE, 1, M).replace(initial=waiting(stats.truncexpon(2))),
    "short patience": markov(WAVE, 1, fl.Exponential(1e-4)),
    "burst": markov(lambda t: 0.5 + 100 * np.exp(-(((t - 6.25) / 0.01) ** 2)), 1, M),
}


@pytest.mark.parametrize("name", MARKOV)
def test_the_scalar_ode(name):
    queue, times = MARKOV[name], np.array([0.3, 1.9, 2.5, 4.4, 7, 7.1])
    fluid = solve(queue, times)
    close(fluid.in_system, markov_content(queue, times, [1, 4, 5, 6.2, 6.25, 6.3, 6.5]))
    close(fluid.abandon_rate * queue.patience.mean, fluid.in_queue)


def test_a_very_short_overload_is_seen():
    # B = 1 + sin(t) / 2 while there is room, and there is all but enough.
    rate = fl.Sinusoid(1, math.sqrt(0.5), phase=math.pi / 4)
    fluid = solve(markov(rate, 1.5 - 1e-7, M).replace(initial=FULL), [5])
    assert list(fluid.regimes.regime) == ["underloaded", "overloaded", "underloaded"]
    close(fluid.regimes.end[0], math.asin(1 - 2e-7), 1e-6)


def test_staffing_that_just_matches_the_load_is_not_an_overload():
    rate = fl.Sinusoid(1, math.sqrt(0.5), phase=math.pi / 4)
    fluid = solve(markov(rate, lambda t: 1 + np.sin(t) / 2, M).replace(initial=FULL), [20])
    assert list(fluid.regimes.regime) == ["underloaded"]


# General patience.


@pytest.mark.parametrize(
    "patience",
    [E2, fl.Gamma(1, 3), fl.Lognormal(1, 4), fl.Uniform(0.5, 1.5), stats.triang(0.1, scale=2)],
)
def test_it_settles_to_the_steady_state(patience):
    queue = markov(1.5, 1, patience)
    last, steady = solve(queue, [60]).to_frame().iloc[0], fl.steady_fluid(queue)
    close(last[["in_queue", *WAITS]], [steady.in_queue, steady.wait_served, steady.wait_served])
    close(last.abandon_rate, 1.5 * steady.p_abandon)


def test_an_overload_ends_on_time_when_its_waits_are_tiny():
    """With this density, infinite at 0, w falls like (λ − μs)¹⁰ until λ = μs at t = π."""
    fluid = solve(markov(WAVE, 1, fl.Gamma(2, scv=10)), [4])
    close(fluid.in_service, 1 + 0.3 * (math.sin(4) - math.cos(4) - math.exp(math.pi - 4)))


def test_the_head_sweeps_past_fluid_that_has_all_but_gone():
    """After the infeasible interval the survival at the head is e⁻⁹⁰."""
    fluid = solve(markov(1, fl.Sinusoid(1, 0.9), fl.Exponential(0.02)), [5, 5.5])
    start, end = fluid.infeasible.iloc[0]
    assert fluid.head_wait[5] > 5 - start

    def slope(t, q):
        return -0.9 * (math.sin(t) + math.cos(t)) - 50 * q

    expected = integrate.solve_ivp(slope, (end, 5.5), [0.02], "DOP853", rtol=1e-12, atol=1e-13)
    close(fluid.in_queue[5.5], expected.y[0, -1])


@pytest.fixture(scope="module")
def reference():
    return solve(everything(), [0, 0.1, 1.2, 2.7, 4, 5.5, 7])


def switches(fluid):
    return np.unique([0, 1, 1.5, 2.5, *fluid.regimes.end, *fluid.infeasible.to_numpy().ravel()])


def test_densities_integrate_to_the_contents(reference):
    for t, row in reference.to_frame().iterrows():
        ages = np.union1d(np.maximum(t - switches(reference), 0), [row.head_wait, t + 3])
        close(area(lambda x, t=t: reference.q(t, x), ages), row.in_queue)
        close(area(lambda x, t=t: reference.b(t, x), ages), row.in_service)


def test_rates_integrate_to_the_totals():
    queue = everything().replace(arrival_rate=WAVE, initial=None)
    edges = switches(solve(queue, [7]))
    nodes, weights = np.polynomial.legendre.leggauss(40)
    widths = np.diff(edges)[:, None] / 2
    frame = solve(queue, [*(edges[:-1, None] + widths * (nodes + 1)).ravel(), 7]).to_frame()
    totals = frame[["arrived", "entered", "completed", "abandoned"]].iloc[-1]
    close((widths * weights).ravel() @ frame[RATES].iloc[:-1], totals)


def test_the_times_only_say_where_to_report(reference):
    for t in (0, 1.2, 4):
        close(solve(everything(), [t]).to_frame().loc[t], reference.to_frame().loc[t])


def test_inputs_are_not_asked_for_more_than_is_needed():
    def until(last, value):
        return lambda t: value if t <= last else -1

    close(solve(markov(until(3, 0.5), until(3, 1)), [3]).in_service, -0.5 * math.expm1(-3))
    queue = markov(until(3, 2), fl.Steps([0, 6.5], [1, 0])).replace(initial=FULL)
    close(solve(queue, [3]).potential_wait, 3)


@settings(max_examples=6)
@given(unit=powers_of_ten(-9, 9), n=powers_of_ten(-9, 9))
def test_units_and_scale_do_not_matter(reference, unit, n):
    frame = solve(everything(unit, n), unit * reference.times).to_frame()
    for names, factor in ((AMOUNTS, n), (WAITS, unit), (RATES, n / unit)):
        close(frame[names] / factor, reference.to_frame()[names])


@settings(max_examples=8)
@given(st.lists(st.floats(0.1, 3), min_size=3, max_size=3), st.floats(1.1, 2))
def test_more_arrivals_mean_more_of_everything(rates, factor):
    fewer, more = (
        solve(markov(fl.Steps([0, 1, 2], np.multiply(k, rates)), 1, E2), [1, 2, 4]).to_frame()
        for k in (1, factor)
    )
    assert ((more - fewer)[[*AMOUNTS, "potential_wait"]] > -1e-8).all(axis=None)


def test_a_result_can_be_pickled():
    fluid = solve(markov(WAVE, 1, M).replace(service_speed=0.9), [3])
    copy = pickle.loads(pickle.dumps(fluid))
    assert (copy.q(2, 0.1), copy.b(2, 0.1)) == (fluid.q(2, 0.1), fluid.b(2, 0.1))


# Refusals.

REFUSED = [
    ({"service": E2}, "exponential service"),
    ({"servers": fl.Steps([0, 2], [1, 2])}, "jumps from 1 to 2 at t = 2,.*2.2"),
    ({"servers": fl.Steps([0, 6.1], [1, 2])}, "jumps from 1 to 2 at t = 6.1,.*2.2"),
    ({"servers": fl.Steps([0, 2], [math.inf, 1])}, "jumps from inf to 1"),
    ({"servers": lambda t: 1 if t < 2.3 else 1.00001}, "jumps .* at t = 2.3,.*2.2"),
    ({"servers": lambda t: 2 if t > 0 else 1}, "jumps from 1 to 2"),
    ({"servers": lambda t: 2 if 3 < t < 3.01 else 1}, "jumps from 1 to 2 at t = 3,"),
    ({"servers": lambda t: np.ceil(100 + 20 * np.sin(t / 9))}, "jumps from 100 to 101"),
    ({"servers": 0}, "servers is zero.*4.3"),
    ({"servers": fl.Sinusoid(1, 1)}, "servers is zero at t = 4.71.*4.3"),
    ({"arrival_rate": fl.Steps([0, 4], [2, 0])}, "arrival_rate is zero.* at t = 4,.*4.2"),
    ({"arrival_rate": fl.Sinusoid(4, 4), "patience": None}, "zero.* at t = 4.71.*4.2"),
    ({"arrival_rate": lambda t: max(4 - t, 0)}, "arrival_rate is zero.* at t = 4,.*4.2"),
    ({"arrival_rate": 0, "initial": waiting(fl.Uniform(0, 1))}, "arrival_rate is zero.*4.2"),
    ({"arrival_rate": 0, "initial": fl.InitialContent(in_service=2)}, "zero.* at t = 0,.*4.2"),
    ({"servers": lambda t: 1 + np.sqrt(t)}, "finite derivative.*2.2"),
    ({"arrival_rate": lambda t: np.float32(2 + np.sin(t))}, "too rough.*2.2"),
    *(({"patience": family(1)}, "has atoms.*2.2") for family in ATOMIC.values()),
    ({"patience": stats.poisson(3)}, "has atoms.*2.2"),
    ({"patience": fl.Uniform(0, 1), "servers": fl.Sinusoid(1, 0.9)}, "wait reaches 1,"),
    ({"initial": waiting(None)}, "ages have atoms.*2.2"),
    ({"initial": waiting(M)}, "unbounded.*4.1"),
    ({"initial": waiting(fl.Uniform(1, 2))}, "density of queue_ages.*4.2"),
    ({"initial": waiting(stats.triang(0))}, "density of queue_ages.*4.2"),
    ({"initial": waiting(fl.Uniform(0, 1), in_service=0.5)}, "idle servers.*2.3"),
    ({"service_speed": fl.Steps([0, 3], [1, 0])}, "never ends.*Theorem 4.2"),
]


@pytest.mark.parametrize(("changes", "cause"), REFUSED)
def test_what_the_assumptions_exclude_is_refused(changes, cause):
    with pytest.raises(ValueError, match=f"{cause}.*use method='cohort'"):
        solve(markov(2, 1, M).replace(**changes), [6])


@pytest.mark.parametrize(("name", "value"), [("joining", lambda x: 0.5), ("waiting_room", 3)])
def test_turning_arrivals_away_is_left_to_the_discrete_method(name, value):
    with pytest.raises(ValueError, match=f"{name}.*use method='discrete'"):
        solve(markov(2, 1, M).replace(**{name: value}), [6])


def test_the_number_of_steps_is_limited(monkeypatch):
    monkeypatch.setattr(algorithm, "_MOST_STEPS", 20)
    with pytest.raises(ValueError, match="20 steps reach only"):
        solve(markov(WAVE, 1, M), [100])


def test_a_tolerance_that_cannot_be_confirmed_gives_a_warning():
    # The head is at a place so thin that a rounding error in E moves w by 10⁵ times as much.
    queue = markov(fl.Steps([0, 1], [3, 3e-6]), fl.Sinusoid(1, 0.3)).replace(initial=FULL)
    t = root(lambda t: t + 0.3 * (1 - math.cos(t) + math.sin(t)) - 3 - 1e-6, 1, 4)
    with pytest.warns(RuntimeWarning, match="could not confirm tolerance=1e-12"):
        solve(queue, [t], tolerance=1e-12)

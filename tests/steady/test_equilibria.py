import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

import fluidlib as fl
from models import FAMILIES, markov, measures, powers_of_ten


def crowd(x):
    return 0.4 + 0.6 * special.expit((x - 1) / 0.1)


BISTABLE = fl.Queue(
    arrival_rate=1.3,
    servers=1,
    service=fl.Erlang(1, k=2),
    patience=fl.Erlang(2, k=2),
    joining=crowd,
)
PLAIN = markov(1.5, 1, fl.Exponential(2))
# Those with closed forms, which are quick.
quick = st.sampled_from([law for name, law in FAMILIES.items() if "scipy" not in name][::2])


def run(queue, start, times, step):
    return fl.solve_fluid(queue.replace(initial=start), times, method="discrete", step=step)


def summary(queue, **options):
    found = fl.fluid_equilibria(queue, **options)
    return [(round(rest.in_system, 9), rest.stable) for rest in found]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("rate", "servers"), [(0.7, 1), (1, 1), (1.1, 1), (4, 1), (2, 0), (0, 1)])
def test_theorem_7_1c_a_plain_queue_has_the_one_equilibrium_of_theorem_3_1(family, rate, servers):
    queue = markov(rate, servers, FAMILIES[family](2))
    (rest,), fluid = fl.fluid_equilibria(queue, points=10), fl.steady_fluid(queue)
    assert measures(rest) == pytest.approx(measures(fluid), rel=1e-7, abs=1e-10)
    assert (rest.regime, rest.head_wait) == (fluid.regime, pytest.approx(fluid.head_wait))
    ages = [0, 0.123, 1.7]
    for name in ("b", "q", "service_level"):
        assert getattr(rest, name)(ages) == pytest.approx(getattr(fluid, name)(ages))


def test_they_are_the_zeros_of_the_scalar_equation():
    def slope(x):
        return 1.3 * crowd(x) - min(x, 1) - 0.5 * max(x - 1, 0)

    zeros = [optimize.brentq(slope, *ends) for ends in [(0, 0.8), (0.8, 1.2), (1.2, 3)]]
    found = fl.fluid_equilibria(PLAIN.replace(arrival_rate=1.3, joining=crowd))
    assert [rest.in_system for rest in found] == pytest.approx(zeros, rel=1e-9)
    assert [rest.joining_rate for rest in found] == pytest.approx(1.3 * crowd(np.array(zeros)))
    assert [rest.stable for rest in found] == [True, False, True]


def test_the_corrected_7_5_by_hand():
    """With Fᶜ = 1, 3/4, 1/2, …, two arrivals a step and room for 1.2: c = 1 and p = 0.4."""
    patience = fl.Discrete([1, 2, 3, 4], [1, 1, 1, 1])
    queue = fl.Queue(arrival_rate=2, servers=2.4, service=fl.Deterministic(2), patience=patience)
    (rest,) = fl.fluid_equilibria(queue, step=1)
    assert rest.q([1, 2, 3]) == pytest.approx([1.5, 0.6, 0])
    assert rest.b([0, 1, 2]) == pytest.approx([1.2, 1.2, 0])
    assert (rest.in_queue, rest.abandon_rate) == pytest.approx((2.1, 0.8))
    assert (rest.wait_served, rest.wait_abandoned) == pytest.approx((1.5, 0.375))


@pytest.mark.parametrize(
    "queue",
    [
        BISTABLE,
        BISTABLE.replace(service=fl.Weibull(1, 2), patience=fl.Discrete([0, 0.5, 2], [1, 2, 9])),
        BISTABLE.replace(waiting_room=0.4),
        BISTABLE.replace(waiting_room=0, arrival_rate=1.6),
        BISTABLE.replace(patience=None, waiting_room=2),
        BISTABLE.replace(patience=fl.Deterministic(0), arrival_rate=1.6),
        BISTABLE.replace(servers=np.inf),
        BISTABLE.replace(servers=0),
        PLAIN.replace(patience=None, joining=lambda x: 1 / (1 + x / 7)),
        PLAIN.replace(patience=fl.Deterministic(0.75)),
    ],
)
def test_with_a_step_they_are_fixed_points_of_the_recursion(queue):
    for rest in fl.fluid_equilibria(queue, step=0.05):
        path = run(queue, rest.initial_content(), 0.05 * np.arange(40), 0.05)
        for name in ("in_service", "in_queue", "completion_rate", "abandon_rate"):
            assert np.allclose(path[name], getattr(rest, name), rtol=0, atol=1e-9), name
        assert np.allclose(path.arrival_rate, rest.joining_rate, rtol=0, atol=1e-9)
        if queue.servers and rest.in_queue:  # once the initial queue has gone
            assert path.head_wait.iloc[-1] == pytest.approx(rest.head_wait, abs=0.05)


@pytest.mark.parametrize("service", [fl.Erlang(1, k=2), fl.HyperExponential(1, 2)])
def test_stable_ones_attract_and_the_other_repels(service):
    queue = BISTABLE.replace(service=service)
    low, tipping, high = fl.fluid_equilibria(queue, step=0.05)
    assert (low.stable, tipping.stable, high.stable) == (True, False, True)
    for rest, limits in [(low, (low, low)), (tipping, (low, high)), (high, (high, high))]:
        start = rest.initial_content()
        for factor, limit in zip((0.98, 1.02), limits, strict=True):
            end = run(queue, start._scaled(factor), [60], 0.05).in_system[60]
            assert end == pytest.approx(limit.in_system, abs=1e-5)


def test_constant_service_times_can_circle_a_stable_equilibrium():
    queue = PLAIN.replace(service=fl.Deterministic(1))
    assert summary(queue) == [(2, True)]
    contents = run(queue, None, np.linspace(59, 60, 21), 0.05).in_system
    assert np.ptp(contents) > 0.25


def test_they_converge_as_the_step_shrinks():
    def contents(step):
        return np.array([rest.in_system for rest in fl.fluid_equilibria(BISTABLE, step=step)])

    errors = [np.abs(contents(step) - contents(None)).max() for step in (0.02, 0.01, 0.005)]
    assert np.divide(errors[:-1], errors[1:]) == pytest.approx(2, abs=0.1)


def test_a_fall_in_joining_holds_the_content_at_the_jump():
    queue = PLAIN.replace(joining=fl.Steps([0, 1.4], [1, 0.2]))
    (rest,) = fl.fluid_equilibria(queue)
    assert (rest.stable, rest.on_jump) == (True, True)
    assert (rest.in_system, rest.joining_rate) == pytest.approx((1.4, 1.2))
    path = run(queue, None, np.linspace(10, 20, 101), 0.01)
    assert np.abs(path.in_system - 1.4).max() < 0.015
    assert (path.arrived[20] - path.arrived[10]) / 10 == pytest.approx(1.2, abs=0.01)


def test_jumps_are_found_however_close():
    queue = PLAIN.replace(joining=fl.Steps([0, 0.5, 0.500001], [1, 0, 1]))
    assert summary(queue) == [(0.5, True), (0.500001, False), (2, True)]
    assert [rest.on_jump for rest in fl.fluid_equilibria(queue)] == [True, True, False]


@pytest.mark.parametrize(
    ("room", "content", "joins"), [(0, 1, 1), (0.4, 1.4, 1.2), (1, 2, 1.5), (5, 2, 1.5)]
)
def test_a_waiting_room_admits_what_can_leave(room, content, joins):
    (rest,) = fl.fluid_equilibria(PLAIN.replace(waiting_room=room))
    assert (rest.in_system, rest.joining_rate) == pytest.approx((content, joins))
    assert (rest.stable, rest.on_jump) == (True, False)
    assert rest.p_turned_away == pytest.approx(1 - joins / 1.5)


def test_with_no_abandonment_joining_must_fall_to_capacity():
    queue = markov(2, 1).replace(joining=lambda x: 1 / (1 + x / 50))
    (rest,) = fl.fluid_equilibria(queue)
    assert (rest.in_system, rest.head_wait, rest.p_abandon) == pytest.approx((50, 49, 0))
    assert rest.q([48, 50]) == pytest.approx([1, 0])
    # Above the second, the queue grows without end.
    assert [stable for _, stable in summary(BISTABLE.replace(patience=None))] == [True, False]


def test_an_empty_system_that_nobody_joins():
    queue = fl.Queue(arrival_rate=2, service=fl.Exponential(1), joining=lambda x: x / (1 + x))
    assert summary(queue) == [(0, False), (1, True)]


@pytest.mark.parametrize(
    ("patience", "last"), [(None, np.inf), (fl.Deterministic(3), 4), (fl.Uniform(2, 9), 3)]
)
def test_a_critical_queue_can_rest_at_any_wait_that_nobody_minds(patience, last):
    (rest,) = fl.fluid_equilibria(markov(1, 1, patience))
    assert (rest.in_system, rest.extends_to, rest.stable) == (1, pytest.approx(last), False)


@settings(max_examples=10)
@given(quick, st.floats(0.5, 3), powers_of_ten(-4, 4), powers_of_ten(-3, 6))
def test_flows_balance_in_any_units(patience, rate, unit, size):
    def found(unit, size):
        queue = markov(rate / unit, 1, patience(2 * unit), unit).replace(joining=crowd)
        return fl.fluid_equilibria(queue.scaled(size), points=200)

    for plain, rest in zip(found(1, 1), found(unit, size), strict=True):
        assert (rest.in_system / size, rest.stable) == (
            pytest.approx(plain.in_system),
            plain.stable,
        )
        assert rest.completion_rate == pytest.approx(rest.in_service / unit)
        leaving = (rest.completion_rate + rest.abandon_rate) * unit / size
        assert leaving == pytest.approx(rate * crowd(plain.in_system))


def test_a_result_can_be_pickled_and_shown():
    rest = pickle.loads(pickle.dumps(fl.fluid_equilibria(BISTABLE, step=0.1)[1]))
    assert "not stable" in repr(rest)
    assert rest.q(0.05) == pytest.approx(rest.in_queue / 0.1)


@pytest.mark.parametrize(
    ("queue", "options", "message"),
    [
        (markov(2, 1), {}, "no equilibrium .* add servers"),
        (markov(2, 0), {}, "no equilibrium"),
        (PLAIN, {"upto": 1.5}, "raise upto"),
        (PLAIN.replace(arrival_rate=fl.Sinusoid(1, 1)), {}, "constant arrival_rate"),
        (PLAIN.replace(service_speed=2), {}, "no service_speed"),
        (PLAIN, {"step": -1}, "step must be positive"),
        (PLAIN, {"step": 1e-9}, "give a larger step"),
        (PLAIN, {"points": 1}, "points must be"),
        (PLAIN, {"points": 1e9}, "the limit is"),
    ],
)
def test_bad_input_is_named(queue, options, message):
    with pytest.raises(ValueError, match=message):
        fl.fluid_equilibria(queue, **options)


def test_other_mistakes_are_named():
    with pytest.raises(TypeError, match="takes a Queue"):
        fl.fluid_equilibria(3)
    with pytest.raises(ValueError, match="give fluid_equilibria a step"):
        fl.fluid_equilibria(PLAIN)[0].initial_content()

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fluidlib as fl
import oracles
from models import families, markov, measures, powers_of_ten, relative


@pytest.mark.parametrize(
    ("queue", "measure", "printed"),
    [
        (markov(120, 100, fl.Exponential(1)), "p_abandon", "0.16769296"),
        (markov(12, 10, fl.Erlang(1, 2)), "p_abandon", "0.19856097"),
        (markov(10_000, 10_100), "p_wait", "0.2247629065"),
        (markov(44.34 / 1800, 14, fl.Exponential(300), 646), "p_abandon", "0.188238"),
        (markov(102, 100, fl.Erlang(0.25, 2)), "p_abandon", "0.05517"),
        (markov(102, 100, fl.Erlang(4, 2)), "p_abandon", "0.02524"),
        (markov(102, 100, fl.Exponential(10)), "p_abandon", "0.02909"),
    ],
)
def test_reference_values(queue, measure, printed):
    assert f"{getattr(fl.steady_exact(queue), measure):.{len(printed) - 2}f}" == printed


def test_service_levels_of_a_small_call_centre():
    queue = markov(50 / 1800, 9, service_mean=240)
    assert round(fl.steady_exact(queue).service_level(20), 4) == 0.7421
    result = fl.steady_exact(queue.replace(patience=fl.Exponential(180)))
    assert round(result.service_level(20), 3) == 0.842
    assert round(result.service_level(20, among="answered"), 3) == 0.885


@pytest.mark.parametrize("servers", [1, 2, 10, 100, 1000])
@pytest.mark.parametrize("rho", [0.01, 0.5, 0.99, 1, 1.02, 1.5, 10])
@pytest.mark.parametrize("patience", [1e-4, 1, 3])
def test_erlang_a_equals_its_birth_death_chain(servers, rho, patience):
    result = fl.steady_exact(markov(rho * servers, servers, fl.Exponential(patience)))
    expected = oracles.erlang_a(rho * servers, servers, 1, patience)
    assert measures(result) == relative(expected, 1e-8)


@pytest.mark.parametrize(
    ("rate", "servers", "patience"),
    [
        (97_000, 100_000, 1),
        (100_000, 100_000, 5),
        (130_000, 100_000, 0.5),
        (1, 1, 1e6),
        (5000, 1, 2),
    ],
)
def test_erlang_a_at_the_extremes(rate, servers, patience):
    result = fl.steady_exact(markov(rate, servers, fl.Exponential(patience)))
    assert measures(result) == relative(oracles.erlang_a(rate, servers, 1, patience), 1e-8)


@pytest.mark.parametrize(("servers", "load"), [(1, 0.3), (14, 13.9), (200, 100), (100_000, 99_700)])
def test_erlang_c_and_b(servers, load):
    result, delayed = fl.steady_exact(markov(load, servers)), oracles.erlang_c(servers, load)
    assert result.p_wait == relative(delayed, 1e-8)
    assert result.wait == relative(delayed / (servers - load), 1e-8)
    late = delayed * math.exp(-(servers - load) * 0.01)
    assert result.service_level(0.01) == relative(1 - late, 1e-8)
    assert result.p_abandon == result.wait_abandoned == 0

    loss = fl.steady_exact(markov(load, servers, fl.Deterministic(0)))
    assert loss.p_abandon == relative(float(oracles.erlang_b(servers, load)), 1e-8)
    assert loss.wait == 0


def lognormal_limited_mean(x):
    sigma = mp.sqrt(mp.log(5))
    score = mp.log(x * mp.sqrt(5)) / sigma if x else -mp.inf
    return mp.ncdf(score - sigma) + x * mp.ncdf(-score)


# The library's object; 1 - F and its integral in closed form; the points where F is not smooth.
BY_HAND = {
    "erlang": (
        fl.Erlang(1, 2),
        lambda x: (1 + 2 * x) * mp.exp(-2 * x),
        lambda x: 1 - (1 + x) * mp.exp(-2 * x),
        [],
    ),
    "uniform": (
        fl.Uniform(0, 0.5),
        lambda x: max(1 - 2 * x, 0),
        lambda x: min(x, 0.5) * (1 - min(x, 0.5)),
        [0.5],
    ),
    "deterministic": (fl.Deterministic(0.25), lambda x: x < 0.25, lambda x: min(x, 0.25), [0.25]),
    "balking": (
        fl.Discrete([0, 0.5], [1, 9]),
        lambda x: mp.mpf(9) / 10 * (x < 0.5),
        lambda x: min(x, 0.5) * mp.mpf(9) / 10,
        [0.5],
    ),
    "infinite mean": (
        stats.lomax(0.5),
        lambda x: (1 + x) ** -0.5,
        lambda x: 2 * (mp.sqrt(1 + x) - 1),
        [],
    ),
    "infinite density": (
        fl.Weibull(2, 5),
        lambda x: mp.exp(-mp.sqrt(x)),
        lambda x: 2 - 2 * (1 + mp.sqrt(x)) * mp.exp(-mp.sqrt(x)),
        [],
    ),
    "lognormal": (
        fl.Lognormal(1, 4),
        lambda x: mp.ncdf(-mp.log(x * mp.sqrt(5)) / mp.sqrt(mp.log(5))),
        lognormal_limited_mean,
        [],
    ),
    "lattice": (
        stats.randint(0, 3),
        lambda x: max(2 - mp.floor(x), 0) / mp.mpf(3),
        lambda x: (min(x, 1) + min(x, 2)) / mp.mpf(3),
        [1, 2],
    ),
}


@pytest.mark.parametrize("name", BY_HAND)
@pytest.mark.parametrize(("rate", "servers"), [(0.7, 1), (95, 100), (120_000, 100_000)])
def test_general_patience_equals_high_precision_integrals(name, rate, servers):
    patience, sf, limited_mean, kinks = BY_HAND[name]
    queue = markov(rate, servers, patience)
    peak = fl.steady_fluid(queue).head_wait  # only a hint for where to cut the range
    offsets = 4.0 ** np.arange(-1, 9) / servers
    points = [p for p in (*kinks, peak, *(peak + offsets), *(peak - offsets)) if p > 0]
    within = peak or 0.1
    expected, level = oracles.offered_wait_integrals(
        mp.mpf(rate), servers, sf, limited_mean, points, within
    )
    result = fl.steady_exact(queue)
    assert measures(result, expected) == relative(expected, 1e-8)
    assert result.service_level(within) == relative(level, 1e-8)


def test_three_ways_to_write_one_distribution_agree():
    ours = measures(fl.steady_exact(markov(52, 50, fl.Erlang(1, 2))))
    new_style = stats.make_distribution(stats.gamma)(a=2) * 0.5
    for same in (stats.gamma(2, scale=0.5), new_style, fl.PhaseType([1, 0], [[-2, 2], [0, -2]])):
        assert measures(fl.steady_exact(markov(52, 50, same))) == relative(ours, 1e-9)


def test_any_exponential_counts_as_exponential():
    plain = markov(5, 6, fl.Uniform(0, 1))
    dressed = plain.replace(service=stats.expon(), interarrival=fl.Erlang(7, k=1))
    assert measures(fl.steady_exact(dressed)) == relative(measures(fl.steady_exact(plain)), 1e-12)


sizes = powers_of_ten(0, 5).map(round)
loads = st.one_of(powers_of_ten(-2, 2), st.floats(0.9, 1.1))


@given(families, sizes, loads, powers_of_ten(-3, 3))
def test_servers_do_the_work_of_those_who_stay(family, servers, rho, scale):
    """The flow into service cannot pass capacity, and falls short only while a server is free."""
    result = fl.steady_exact(markov(rho * servers, servers, family(scale)))
    busy = rho * (1 - result.p_abandon)
    assert result.p_wait - 1e-8 <= busy <= 1 + 1e-8
    assert 0 <= result.p_abandon <= result.p_wait * (1 + 1e-12) <= 1 + 1e-12
    if servers == 1:
        assert busy == relative(result.p_wait, 1e-8)


@given(families, sizes, loads, powers_of_ten(-2, 2), st.integers(-30, 30))
def test_the_unit_of_time_does_not_matter(family, servers, rho, scale, power):
    unit = 2.0**power
    base = fl.steady_exact(markov(rho * servers, servers, family(scale)))
    other = fl.steady_exact(markov(rho * servers / unit, servers, family(scale * unit), unit))
    expected = {k: v * unit if k.startswith("wait") else v for k, v in measures(base).items()}
    assert measures(other) == relative(expected, 1e-8)


@given(families, sizes, loads, powers_of_ten(-2, 2))
def test_another_server_helps(family, servers, rho, scale):
    queue = markov(rho * servers, servers, family(scale))
    fewer, more = fl.steady_exact(queue), fl.steady_exact(queue.replace(servers=servers + 1))
    for name in ("p_abandon", "p_wait", "wait"):
        assert getattr(more, name) <= getattr(fewer, name) * (1 + 1e-8)


@given(families, sizes, loads)
def test_service_level_rises_from_no_wait_to_all_served(family, servers, rho):
    result = fl.steady_exact(markov(rho * servers, servers, family(1)))
    levels = result.service_level([0, 0.01, 0.3, 1, 5, np.inf])
    assert (np.diff(levels) >= -1e-10).all()
    assert levels[0] == pytest.approx(1 - result.p_wait, abs=1e-10)
    assert levels[-1] == relative(1 - result.p_abandon, 1e-8)


def test_it_approaches_the_fluid_limit():
    queue = markov(1.2, 1, fl.Lognormal(1, 4))
    fluid = fl.steady_fluid(queue).wait_served
    gaps = [abs(fl.steady_exact(queue.scaled(10**k)).wait_served - fluid) for k in (3, 4, 5)]
    assert np.divide(gaps[:-1], gaps[1:]) == pytest.approx([10, 10], rel=0.05)


def test_queues_in_which_chance_plays_no_part():
    patience = fl.Erlang(3, 2)
    assert fl.steady_exact(markov(0, 2, patience)).in_system == 0
    assert fl.steady_exact(markov(4, math.inf, service_mean=2)).in_system == 8
    closed = fl.steady_exact(markov(2, 0, patience))
    assert (closed.p_abandon, closed.in_queue, closed.service_level(9)) == (1, 6, 0)


def test_a_fraction_of_a_server_is_rounded_up_but_rounding_is_not():
    def p_wait(servers):
        return fl.steady_exact(markov(100, servers)).p_wait

    assert p_wait(1.1 * 100) == p_wait(109.2) == p_wait(110) != p_wait(111)


def test_a_result_can_be_sent_to_another_process():
    result = fl.steady_exact(markov(12, 10, fl.Erlang(1, 2)))
    assert pickle.loads(pickle.dumps(result)).service_level(0.2) == result.service_level(0.2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"service": fl.Lognormal(1, 1)}, "needs exponential service.*simulate_steady"),
        ({"interarrival": fl.Erlang(1, 2)}, "needs Poisson arrivals.*simulate_steady"),
        ({"servers": 1e9}, "at most 10,000,000 servers.*steady_fluid"),
    ],
)
def test_it_refuses_what_its_formula_does_not_cover(changes, message):
    with pytest.raises(ValueError, match=message):
        fl.steady_exact(markov(5, 6).replace(**changes))

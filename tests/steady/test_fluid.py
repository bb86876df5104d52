import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import fluidlib as fl
from models import CONTINUOUS, families, markov, measures, powers_of_ten, relative


@given(powers_of_ten(-6, 6), powers_of_ten(-6, 6))
def test_exponential_patience_has_a_closed_form(excess, mean):
    """Whitt's (5.1)."""
    rho = 1 + excess
    fluid = fl.steady_fluid(markov(rho, 1, fl.Exponential(mean)))
    assert fluid.head_wait == relative(mean * math.log(rho), 1e-12)
    assert fluid.in_queue == relative(mean * (rho - 1), 1e-12)


@pytest.mark.parametrize(
    ("rate", "patience", "measure", "printed"),
    [
        (120, fl.Erlang(1, 2), "wait_abandoned", "0.2282"),
        (120, fl.Lognormal(1, 4), "wait_abandoned", "0.0760"),
        (102, fl.Erlang(1, 2), "in_queue", "10.760"),
        (102, fl.Lognormal(4, 4), "in_queue", "13.255"),
        (110, fl.Exponential(0.25), "in_queue", "2.5"),
    ],
)
def test_reference_values(rate, patience, measure, printed):
    value = getattr(fl.steady_fluid(markov(rate, 100, patience)), measure)
    assert f"{value:.{len(printed.split('.')[1])}f}" == printed


@pytest.mark.parametrize(
    ("rate", "regime"), [(0, "underloaded"), (20, "underloaded"), (110 / 3, "critical")]
)
@pytest.mark.parametrize("patience", [None, fl.Uniform(1, 2)])
def test_nobody_waits_up_to_full_load(rate, regime, patience):
    fluid = fl.steady_fluid(markov(rate, 1.1 * 100, patience, service_mean=3))
    assert fluid.regime == regime
    assert measures(fluid) == relative(
        dict.fromkeys(measures(fluid), 0) | {"in_system": 3 * rate}, 1e-14
    )
    assert fluid.b(3) == relative(rate / math.e, 1e-14)
    assert (fluid.q(0), fluid.service_level(0)) == (0, 1)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_the_densities_hold_the_contents_and_meet_at_the_head(name):
    law = CONTINUOUS[name](2)
    fluid = fl.steady_fluid(fl.Queue(arrival_rate=90, servers=100, service=law, patience=law))
    w = fluid.head_wait
    assert fluid.regime == "overloaded"
    assert integrate.quad(fluid.q, 0, w)[0] == relative(fluid.in_queue, 1e-7)
    assert integrate.quad(fluid.b, 0, np.inf, limit=200)[0] == relative(100, 1e-7)
    assert fluid.q(w) == relative(fluid.b(0), 1e-12)
    assert fluid.q(w * 1.0001) == 0


@pytest.mark.parametrize(
    ("patience", "rate", "head_wait", "in_queue", "wait_abandoned"),
    [
        (fl.Uniform(0, 6), 12, 1, 11, 0.5),
        (fl.Uniform(1, 3), 20, 2, 35, 1.5),
        (fl.Deterministic(2), 12, 2, 24, 2),
        (fl.Discrete([1, 3], [1, 3]), 20, 3, 50, 2),  # half of those who leave go at the atom
        (fl.Discrete([1, 3], [1, 1]), 20, 1, 20, 1),  # F is flat at the level sought
        (fl.Discrete([1, 3], [1, 5]), 12, 1, 12, 1),  # the same, at a level that rounds
        (fl.Deterministic(0), 12, 0, 0, 0),
        (stats.lomax(0.5), 20, 3, 40, 1),  # an infinite mean
    ],
)
def test_bounded_atomic_and_heavy_patience(patience, rate, head_wait, in_queue, wait_abandoned):
    fluid = fl.steady_fluid(markov(rate, 10, patience))
    found = fluid.head_wait, fluid.in_queue, fluid.wait_abandoned
    assert found == relative((head_wait, in_queue, wait_abandoned), 1e-11)


@pytest.mark.parametrize("patience", [fl.Discrete([1, 3], [1, 3]), fl.Discrete([0, 1], [9, 1])])
def test_atoms_are_treated_as_a_large_real_system_treats_them(patience):
    queue = markov(200_000, 100_000, patience)
    fluid, exact = measures(fl.steady_fluid(queue)), measures(fl.steady_exact(queue))
    assert fluid.pop("in_queue") == pytest.approx(exact.pop("in_queue"), rel=1e-4, abs=1)
    assert fluid == pytest.approx(exact, rel=1e-4, abs=1e-4)


overloads = powers_of_ten(-3, 2).map(lambda excess: 1 + excess)


@given(families, overloads, powers_of_ten(-3, 6))
def test_scaling_multiplies_contents_and_keeps_waits(family, rho, n):
    queue = markov(rho, 1, family(1))
    small, large = measures(fl.steady_fluid(queue)), measures(fl.steady_fluid(queue.scaled(n)))
    assert large == relative({k: v * n if "in_" in k else v for k, v in small.items()}, 1e-9)


@given(families, overloads, powers_of_ten(-9, 9))
def test_the_unit_of_time_does_not_matter(family, rho, unit):
    base = measures(fl.steady_fluid(markov(rho, 1, family(1))))
    other = measures(fl.steady_fluid(markov(rho / unit, 1, family(unit), unit)))
    assert other == relative({k: v * unit if k[0] == "w" else v for k, v in base.items()}, 1e-9)


@given(families, families, overloads)
def test_fluid_is_conserved_and_only_the_mean_service_matters(service, patience, rho):
    queue = fl.Queue(arrival_rate=1, servers=1, service=service(1), patience=patience(1))
    queue = queue.replace(arrival_rate=rho / queue.service.mean)
    fluid = fl.steady_fluid(queue)
    assert fluid.completion_rate + fluid.abandon_rate == relative(queue.arrival_rate, 1e-14)
    area = queue.arrival_rate * queue.patience.limited_mean(fluid.head_wait)
    assert fluid.in_queue == relative(area, 1e-9)
    markovian = fl.steady_fluid(queue.replace(service=fl.Exponential(queue.service.mean)))
    assert measures(markovian) == measures(fluid)


@given(families, overloads, st.floats(1, 3))
def test_more_arrivals_never_shorten_the_wait(family, rho, factor):
    light, heavy = (fl.steady_fluid(markov(r, 1, family(1))) for r in (rho, rho * factor))
    assert heavy.head_wait >= light.head_wait
    assert heavy.in_queue >= light.in_queue * (1 - 1e-12)


def test_service_level_is_all_or_nothing():
    fluid = fl.steady_fluid(markov(12, 10, fl.Uniform(0, 6)))
    assert fluid.service_level([0.99, 1]) == relative([0, 10 / 12], 1e-14)
    assert fluid.service_level(1, among="answered") == 1

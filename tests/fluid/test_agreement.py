"""The three fluid methods and the simulator share no solving code, and must agree."""

import numpy as np
import pytest

import fluidlib as fl
from models import markov

TIMES = np.linspace(0, 10, 41)
WAVE = fl.Sinusoid(1, 0.6)
BASE = markov(WAVE, 1, fl.Exponential(2))
AGED = fl.InitialContent(
    in_service=1, in_queue=0.6, service_ages=fl.Uniform(0, 0.4), queue_ages=fl.Uniform(0, 0.5)
)
SMOOTH = {
    "wave": BASE,
    "hyperexponential patience": BASE.replace(patience=fl.HyperExponential(2, scv=4)),
    "nobody abandons": BASE.replace(patience=None),
    "infeasible": BASE.replace(arrival_rate=1, servers=fl.Sinusoid(1, 0.9)),
    "everything": BASE.replace(
        arrival_rate=fl.Steps([0, 2.1, 4.4], [1.8, 0.6, 1.3]),
        patience=fl.Lognormal(1.5, scv=2),
        initial=AGED,
        service_speed=fl.Sinusoid(1, 0.4, period=4),
        patience_scale=fl.Sinusoid(1, 0.5, period=7),
    ),
}
SHIFTS = BASE.replace(
    arrival_rate=fl.Steps([0, 3.1, 3.9, 8.1], [1.6, 0, 2, 0]),
    servers=fl.Steps([0.6, 2.1, 4.6, 6.1], [1, 0.4, 0, 1.5]),
)
ROUGH = {
    "lognormal": SHIFTS.replace(service=fl.Lognormal(1, scv=2), patience=fl.Erlang(2, k=2)),
    "bounded": SHIFTS.replace(
        service=fl.Uniform(0.5, 1.5), patience=fl.Uniform(0.3, 2), initial=AGED
    ),
    "atoms": SHIFTS.replace(
        service=fl.Discrete([0.43, 1.71], [1, 1]), patience=fl.Empirical([0, 0.37, 0.9, 2.6])
    ),
    "bursty": BASE.replace(service=fl.Weibull(1, scv=0.3), interarrival=fl.HyperExponential(1, 3)),
}
AMOUNTS = ["in_service", "in_queue", "in_system", "arrived", "entered", "completed", "abandoned"]


def gap(one, other, columns):
    return (one.to_frame()[columns] - other.to_frame()[columns]).abs().max(axis=None, skipna=False)


@pytest.mark.parametrize("name", SMOOTH)
def test_the_cohort_engine_agrees_with_the_papers_algorithm(name):
    paper = fl.solve_fluid(SMOOTH[name], TIMES, method="fasq")
    peak = paper.in_system.max()
    assert gap(fl.solve_fluid(SMOOTH[name], TIMES), paper, AMOUNTS[:3]) < 1e-5 * peak
    cohort = fl.solve_fluid(SMOOTH[name], TIMES, tolerance=1e-8)
    assert list(cohort.to_frame()) == list(paper.to_frame())
    assert gap(cohort, paper, AMOUNTS[:3]) < 2e-8 * peak
    assert gap(cohort, paper, list(paper.to_frame())) < 1e-6
    assert cohort.regimes.regime.equals(paper.regimes.regime)
    np.testing.assert_allclose(cohort.regimes.end, paper.regimes.end, atol=1e-6)
    np.testing.assert_allclose(cohort.infeasible, paper.infeasible, atol=1e-6)
    plane = np.linspace(0.1, 10, 7), np.linspace(0.01, 2, 9)[:, None]
    np.testing.assert_allclose(cohort.q(*plane), paper.q(*plane), atol=1e-6)
    np.testing.assert_allclose(cohort.b(*plane), paper.b(*plane), atol=1e-6)


@pytest.mark.parametrize("name", SMOOTH | ROUGH)
def test_whitts_recursion_closes_in_on_the_cohort_engine(name):
    queue = (SMOOTH | ROUGH)[name]
    cohort = fl.solve_fluid(queue, TIMES)
    coarse, fine = (
        gap(fl.solve_fluid(queue, TIMES, method="discrete", step=step), cohort, AMOUNTS)
        for step in (0.01, 0.00125)
    )
    assert fine < 0.01
    assert fine < coarse / 4


@pytest.mark.parametrize("name", SMOOTH | ROUGH)
def test_a_large_simulation_agrees(name):
    """A count strays by a few times 1/√n in one run, so allow 5/√n for the mean of ten."""
    n = 40_000
    queue = (SMOOTH | ROUGH)[name].scaled(n)
    fluid, simulated = fl.solve_fluid(queue, TIMES), fl.simulate(queue, TIMES, runs=10, seed=1)
    assert gap(fluid, simulated, [*AMOUNTS, "feasible_servers"]) / n < 5 / n**0.5
    # A wait can jump, and then a small error in time is a large one in the wait.
    for wait in "head_wait", "potential_wait":
        assert (fluid[wait] - simulated[wait]).abs().quantile(0.9) < 5 / n**0.5


def test_whitts_recursion_agrees_with_simulation_when_arrivals_depend_on_the_state():
    n = 40_000
    queue = (
        ROUGH["lognormal"].replace(joining=lambda x: 1 / (1 + x / 4), waiting_room=0.7).scaled(n)
    )
    fluid = fl.solve_fluid(queue, TIMES, method="discrete")
    simulated = fl.simulate(queue, TIMES, runs=10, seed=1)
    assert gap(fluid, simulated, [*AMOUNTS, "turned_away"]) / n < 5 / n**0.5
    assert fluid.in_queue.max() == pytest.approx(0.7 * n, rel=0.01)

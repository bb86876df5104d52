import pytest
from scipy import stats

import fluidlib as fl
from models import markov

pytestmark = pytest.mark.parametrize(
    "method", [fl.steady_fluid, fl.steady_exact, fl.simulate_steady]
)


@pytest.mark.parametrize("name", ["arrival_rate", "servers"])
@pytest.mark.parametrize("function", [fl.Sinusoid(5, 1), fl.Steps([0, 1], [4, 6]), lambda t: 5])
def test_a_time_varying_queue_is_refused(method, name, function):
    queue = markov(4, 5, fl.Exponential(1)).replace(**{name: function})
    with pytest.raises(ValueError, match=f"{method.__name__} needs a constant {name}.*time-vary"):
        method(queue)


def test_a_function_that_is_known_to_be_constant_is_accepted(method):
    options = {"arrivals": 1000, "seed": 1} if method is fl.simulate_steady else {}
    dressed = markov(fl.Sinusoid(4, 0), fl.Steps([0], [5]))
    assert method(dressed, **options).in_system == method(markov(4, 5), **options).in_system


@pytest.mark.parametrize(
    ("queue", "message"),
    [
        (markov(44.34 / 1800, 14, service_mean=646), r"unstable.*15\.91.*14.*nobody abandons"),
        (markov(1, 0), "unstable"),
        (markov(1, 0, stats.lomax(0.5)), "unstable.*no servers"),
        (markov(1, 5).replace(service=stats.pareto(0.9)), "infinite mean"),
    ],
)
def test_a_queue_without_a_steady_state_is_refused(method, queue, message):
    with pytest.raises(ValueError, match=message):
        method(queue)


def test_full_load_without_abandonment_is_stable_only_as_a_fluid(method):
    if method is fl.steady_fluid:
        assert method(markov(10, 10)).regime == "critical"
    else:
        with pytest.raises(ValueError, match="unstable"):
            method(markov(10, 10))


def test_something_other_than_a_queue_is_refused(method):
    with pytest.raises(TypeError, match="takes a Queue, not dict"):
        method({"arrival_rate": 1})

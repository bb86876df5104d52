"""Networks in the cohort engine, against printed values, closed forms and independent solutions."""

import math
import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, linalg, sparse, stats

import fluid_oracles
import fluidlib as fl
from models import FAMILIES, as_ours, markov

TIMES = np.linspace(0, 12, 97)
CONTENTS = ["in_service", "in_queue", "in_system"]
WAVE = fl.Sinusoid(1, 0.6)
# Liu and Whitt's §6.2.
TWO = fl.Network(
    [
        markov(fl.Sinusoid(0.5, 0.25), 1, fl.Exponential(2)),
        markov(fl.Sinusoid(0.5, 0.35, phase=-3), 2, fl.Exponential(1 / 0.3), service_mean=2),
    ],
    [[0.3, 0.2], [0.2, 0.3]],
)


def tandem(*queues):
    return fl.Network(queues, np.eye(len(queues), k=1))


def unlimited(service, rate=0, **options):
    return fl.Queue(arrival_rate=rate, service=service, **options)


def wave_total(t):
    t = np.maximum(t, 0)
    return t + 0.6 * (1 - np.cos(t))


def assert_contents(found, exact, tolerance=1e-5, peaks=None):
    """The promise: at each queue, the error is under ``tolerance`` times its own peak."""
    errors = np.abs(np.asarray(found) - exact).max(axis=0)
    np.testing.assert_array_less(errors / (np.max(exact, 0) if peaks is None else peaks), tolerance)


def assert_near(found, exact, within):
    np.testing.assert_allclose(found, exact, rtol=0, atol=within)


def markov_network(network, times, jumps=()):
    """X and λ from x′ = λ⁽⁰⁾ + σP − σ − θ (x − s)⁺, which holds while the staffing is feasible."""
    queues = network.queues
    theta = np.array([1 / q.patience.mean if q.patience else 0 for q in queues])

    def value(function, t):
        return function(t) if callable(function) else function

    def flows(t, x):
        busy = np.minimum(x, [value(q.servers, t) for q in queues])
        done = busy * [value(q.service_speed or 1, t) / q.service.mean for q in queues]
        routing = network.routing
        if callable(routing):
            routing = routing(t)
        elif not isinstance(routing, np.ndarray):
            places = range(len(queues))
            routing = [[value(routing.get(i, {}).get(j, 0), t) for j in places] for i in places]
        rates = [value(q.arrival_rate, t) for q in queues] + done @ routing
        return rates, done + theta * (x - busy)

    x = np.array([q.initial.in_service + q.initial.in_queue if q.initial else 0.0 for q in queues])
    found = {0: x}
    for low, high in pairwise(np.unique([0, *jumps, *times])):

        def drift(t, y, low=low, high=high):
            return np.subtract(*flows(np.clip(t, low, np.nextafter(high, low)), y))

        solved = integrate.solve_ivp(drift, (low, high), x, "DOP853", rtol=1e-10, atol=1e-12)
        x = found[high] = solved.y[:, -1]
    return np.array([[found[t], flows(t, found[t])[0]] for t in times]).swapaxes(0, 1)


@pytest.mark.parametrize(("tolerance", "within"), [(None, 1e-5), (1e-7, 1e-6)])
def test_reference_values(tolerance, within):
    fluid = fl.solve_fluid(TWO, [5, 10, 15, 20], tolerance=tolerance)
    assert_near(fluid[0].in_system, [0.697873, 1.047110, 1.204799, 1.038791], within)
    assert_near(fluid[1].in_system, [1.706627, 1.720263, 1.634095, 1.943230], within)


JUMPS = [math.e, 2 * math.pi]
FIRST, SECOND = TWO.queues
MARKOVIAN = {
    "the paper's": TWO,
    "routes jump": TWO.replace(
        routing={0: {0: 0.3, 1: fl.Steps([0, *JUMPS], [0.7, 0, 0.4])}, 1: {0: fl.Steps([3], [1])}}
    ),
    "routes wave": TWO.replace(routing={0: {1: fl.Sinusoid(0.5, 0.5, period=2)}, 1: {0: 0.4}}),
    "a function of time": TWO.replace(routing=lambda t: TWO.routing * (1 + math.sin(t))),
    "opens late": tandem(
        markov(WAVE, 1), markov(0, fl.Steps(JUMPS, [0.7, 1.9]), fl.Exponential(3)), markov(0, 0.5)
    ),
    "breakdown": TWO.replace_queue(0, service_speed=fl.Steps([0, *JUMPS], [1, 0, 3])),
    "pauses": TWO.replace_queue(0, arrival_rate=fl.Steps([0, *JUMPS], [9, 0, 2])),
    "closed": fl.Network(
        [markov(0, 1).replace(initial=3), markov(0, 0.4, service_mean=0.5)], [[0, 1], [1, 0]]
    ),
    "a ring": fl.Network(
        [markov(fl.Sinusoid(0.3, 0.3, phase=k), 1, fl.Exponential(1)) for k in range(7)],
        0.7 * np.roll(np.eye(7), 1, axis=1),
    ),
}


@pytest.mark.parametrize("name", MARKOVIAN)
def test_markovian_networks_against_their_differential_equations(name):
    network = MARKOVIAN[name]
    exact, rates = markov_network(network, TIMES, JUMPS)
    for tolerance in (1e-5, 1e-7):
        fluid = fl.solve_fluid(network, TIMES, tolerance=tolerance)
        assert_contents(fluid.in_system, exact, tolerance)
        assert_contents(fluid.in_service, np.minimum(exact, fluid.servers), tolerance, exact.max(0))
        assert_contents(fluid.arrival_rate, rates, 10 * tolerance)


LINEAR = {
    "two queues": ([1, 2], [1, 0.5], [[0.3, 0.2], [0.2, 0.3]]),
    "small beside huge": ([1, 1, 0.01], [1e9, 0, 0], [[0, 1e-12, 1e-9], [0, 0.5, 0], [0, 1, 0]]),
    "slow after quick": ([1e-3, 1e4], [1, 0], [[0, 1], [0.5, 0]]),
    "a quick loop": ([1, 1e-3], [1, 0], [[0, 1], [0, 0.99]]),
    "a quick cycle": ([1, 1e-3, 1e-2], [1, 0, 0], [[0, 1, 0], [0, 0, 1], [0.01, 0.95, 0]]),
}


def linear_network(means, rates, routing, times):
    """With servers to spare the equations are linear, and a matrix exponential solves them."""
    size = len(means)
    generator = np.zeros((size + 1, size + 1))
    generator[:size, :size] = (np.transpose(routing) - np.eye(size)) / means
    generator[:size, size] = np.divide(rates, max(rates))
    exact = max(rates) * np.array([linalg.expm(generator * t)[:size, size] for t in times])
    queues = [unlimited(fl.Exponential(m), rate) for m, rate in zip(means, rates, strict=True)]
    return fl.solve_fluid(fl.Network(queues, routing), times), exact


@pytest.mark.parametrize("name", LINEAR)
def test_each_queue_is_right_to_its_own_peak(name):
    fluid, exact = linear_network(*LINEAR[name], TIMES)
    assert_contents(fluid.in_system, exact)


def test_a_queue_that_is_barely_reached_is_judged_by_its_feeders():
    fluid, exact = linear_network([1] * 40, [1] + [0] * 39, np.eye(40, k=1), TIMES)
    assert_contents(fluid.in_system, exact, peaks=np.maximum(exact.max(0), 0.1))


def test_one_overloaded_queue_feeds_an_underloaded_one():
    """The first is full from the start, so it sends at the rate 1 whatever its line does."""
    first = markov(3, 1, fl.Exponential(2)).replace(initial=fl.InitialContent(in_service=1))
    fluid = fl.solve_fluid(fl.Network([first, markov(0, 2)], [[0.25, 0.5], [0, 0]]), TIMES)
    exact = np.column_stack([1 - 4.5 * np.expm1(-TIMES / 2), -0.5 * np.expm1(-TIMES)])
    assert_contents(fluid.in_system, exact)
    assert_near(fluid.arrival_rate, [[3.25, 0.5]] * len(TIMES), 1e-9)
    assert_near(fluid[0].head_wait, 2 * np.log(3.25 / (1 + 2.25 * np.exp(-TIMES / 2))), 1e-4)
    assert_near(fluid[0].q(9, 0.5), 3.25 * math.exp(-0.25), 1e-9)
    assert_near(fluid[1].b(9, 0.5), 0.5 * math.exp(-0.5), 1e-9)


def test_constant_service_times_only_delay_the_flow():
    lengths = [1, 0.3, 2, 0.05, 1.7]
    queues = [unlimited(fl.Deterministic(d), 0 if k else WAVE) for k, d in enumerate(lengths)]
    fluid = fl.solve_fluid(tandem(*queues), TIMES)
    since = TIMES[:, None] - np.cumsum([0, *lengths])
    assert_contents(fluid.in_system, -np.diff(wave_total(since)))
    assert_near(fluid.arrival_rate, ((since > -1e-12) * WAVE(since))[:, :-1], 5e-3)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_tandem_of_unlimited_queues(name):
    """What leaves the first comes at the rate 1 − exp(−t), and the third sees only a delay."""
    law, times = as_ours(FAMILIES[name](1)), np.array([0.2, 1, 1.3, 3.3, 5.4])
    queues = unlimited(fl.Exponential(1), 1), unlimited(law), unlimited(fl.Deterministic(9))
    fluid = fl.solve_fluid(tandem(*queues), times)
    kinks = [0.1, 1 / 3, 0.4, 0.5, 0.6, 0.7, 1, 1.1, 1.2, 1.5, 2, 3]
    second = fluid_oracles.unlimited_content(lambda t: -math.expm1(-t), law.sf, times, (), kinks)
    first = -np.expm1(-times)
    assert_contents(fluid.in_system, np.column_stack([first, second, times - first - second]))


def test_a_brief_swing_is_not_lost_on_the_way():
    """It adds nothing to the total, so only a look at the right moment can see it."""
    rate, times = fl.Steps([0, 20, 20.01, 20.02], [1, 2, 0, 1]), [24, 25.01, 25.05, 25.11, 30]
    network = tandem(unlimited(fl.Deterministic(5), rate), unlimited(fl.Deterministic(0.1)))
    assert_near(fl.solve_fluid(network, times)[1].in_system, [0.1, 0.11, 0.1, 0.09, 0.1], 1e-6)


def test_a_batch_goes_round_a_ring_as_a_batch():
    """Only 0.6 fits into the second queue, so the batch splits there and stays split."""
    first = unlimited(fl.Deterministic(0.1), initial=1)
    ring = fl.Network([first, unlimited(fl.Deterministic(0.5), servers=0.6)], [[0, 1], [1, 0]])
    fluid = fl.solve_fluid(ring, [0.05, 0.1, 0.6, 0.7, 1.1, 30])
    assert_near(fluid[1].in_queue.iloc[:5], [0, 0.4, 0, 0.4, 0], 1e-9)
    assert_near(fluid.in_system.sum(axis=1), 1, 1e-12)
    batches = fluid[1].batches
    assert_near(
        [batches.index[:4], batches.iloc[:4]], [[0.1, 0.6, 0.7, 1.1], [0.6, 0.4, 0.2, 0.4]], 1e-9
    )
    assert batches.sum() == pytest.approx(fluid[1].entered[30])


def test_service_that_takes_no_time_can_be_repeated_at_once():
    queue = unlimited(fl.Discrete([0, 1], [9, 1]), initial=1)
    staying = 0.1 / (1 - 0.9 * 0.95)
    fluid = fl.solve_fluid(fl.Network([queue], [[0.95]]), [0, 0.5, 1])
    assert_near(fluid[0].in_service, [staying, staying, 0.95 * staying**2], 1e-8)


@pytest.mark.parametrize("tolerance", np.geomspace(1e-4, 1e-6, 5))
@pytest.mark.parametrize("start", [fl.InitialContent(in_service=1), 1], ids=["begun", "waiting"])
def test_a_batch_at_the_moment_of_a_change_finds_the_change_made(start, tolerance):
    closed = markov(0, 0, fl.Exponential(1)).replace(patience_scale=fl.Steps([0, 3], [1, 0.5]))
    network = fl.Network(
        [unlimited(fl.Deterministic(3), WAVE, initial=start), closed, closed],
        {0: {1: fl.Steps([0, 3], [1, 0]), 2: fl.Steps([3], [1])}},
    )
    fluid = fl.solve_fluid(network, [3, 3.5], tolerance=tolerance)
    later = integrate.quad(lambda u: WAVE(u) * math.exp(2 * u - 1), 0, 0.5)[0]
    assert_near(fluid.in_queue[[1, 2]], [[0, 1], [0, math.exp(-1) + later]], tolerance)


@pytest.mark.parametrize("law", [fl.Erlang(1, k=2), fl.Uniform(0, 2)], ids=repr)
@pytest.mark.parametrize("age", [0, 0.2])
def test_a_batch_counts_in_the_rates_at_which_it_leaves(law, age):
    ages, closed = fl.Deterministic(age), markov(0, 0, law)
    queues = [
        unlimited(law, initial=fl.InitialContent(in_service=3, service_ages=ages)),
        closed.replace(initial=fl.InitialContent(in_queue=3, queue_ages=ages)),
        unlimited(fl.Deterministic(0.1), initial=3),
        closed,
    ]
    fluid = fl.solve_fluid(fl.Network(queues, {2: {3: 1}}), [0.5])
    alone = [fl.solve_fluid(queue, [0.5]) for queue in queues[:2]]
    exact = 3 * law.pdf(age + 0.5) / law.sf(age)
    for serving, waiting in (alone, fluid.values()[:2]):
        assert_near([serving.completion_rate, waiting.abandon_rate], exact, 0.01)
    assert_near(fluid[3].abandon_rate, 3 * law.pdf(0.4), 0.01)


@pytest.mark.parametrize("service", [0.1, 0.3, 0.7, 1])
@pytest.mark.parametrize("laps", [2, 3, 7, 40])
def test_initial_content_keeps_time_however_often_it_goes_round(service, laps):
    """It is sent to the second queue as the routing changes, and finds the staff gone."""
    change = round(laps * service, 1)
    late = unlimited(fl.Deterministic(9), servers=fl.Steps([0, change], [1, 0.25]))
    network = fl.Network(
        [unlimited(fl.Deterministic(service), initial=fl.InitialContent(in_service=1)), late],
        {0: {0: fl.Steps([0, change], [1, 0]), 1: fl.Steps([change], [1])}},
    )
    fluid = fl.solve_fluid(network, [change + service / 2, change + 2])
    assert_near([fluid.in_service, fluid.in_queue], [[[0, 0.25]] * 2, [[0, 0.75]] * 2], 1e-9)


def test_each_of_many_initial_ages_finishes_on_time():
    """A gate, one queue further on, opens for a moment as each part reaches it, so none is lost."""
    ages = np.arange(25) / 10
    due = np.sort(3.3 - ages).round(1)
    start = fl.InitialContent(in_service=1, service_ages=fl.Empirical(ages))
    gate = fl.Steps(np.sort([*due, *due + 0.05]), [1, 0] * 25)
    queues = [unlimited(fl.Deterministic(3), initial=start), unlimited(fl.Deterministic(0.3))]
    network = fl.Network([*queues, markov(0, 0)], {0: {1: 1}, 1: {2: gate}})
    assert_near(fl.solve_fluid(network, due + 0.02)[2].in_queue, np.arange(1, 26) / 25, 1e-9)


def test_a_falling_share_beside_a_rising_flow():
    """Near t = 1.3 the two changes cancel, so the rounds are long."""
    t, slow, quick = np.linspace(0, 3, 3001), fl.Exponential(1), fl.Exponential(0.02)
    network = fl.Network(
        [unlimited(slow, 100, initial=100), unlimited(slow, 100), unlimited(quick)],
        {0: {2: fl.Sinusoid(0.5, 0.5, phase=np.pi)}, 1: {2: 0.5}},
    )
    left = np.exp(-50 * t)  # B′ = 100 − 50 e⁻ᵗ − 50 sin t − 50 B
    exact = 2 * (1 - left) - 50 * (np.exp(-t) - left) / 49
    exact -= 50 * (50 * np.sin(t) - np.cos(t) + left) / 2501
    assert_contents(fl.solve_fluid(network, t)[2].in_service, exact)


def test_a_deadline_sheds_what_is_routed_beyond_the_capacity():
    full = fl.InitialContent(in_service=1)
    second = markov(0, 1, fl.Deterministic(0.5)).replace(initial=full)
    network = tandem(unlimited(fl.Deterministic(1), 3), second)
    fluid = fl.solve_fluid(network, [2.5, 4, 7])[1]
    assert_near([fluid.abandon_rate / 2, fluid.head_wait / 0.5, fluid.in_queue / 1.5], 1, 1e-4)


DAY = fl.Queue(
    arrival_rate=fl.Sinusoid(1.2, 0.8),
    servers=fl.Steps([0, 2.2, 3, 6.1], [0.5, 1.4, 0.6, 1]),
    service=fl.Lognormal(1, scv=1),
    patience=fl.Weibull(1.5, scv=0.4),
    initial=fl.InitialContent(
        in_service=0.5, in_queue=0.4, service_ages=fl.Uniform(0, 2), queue_ages=fl.Uniform(0, 0.7)
    ),
    patience_scale=fl.Sinusoid(1, 0.3, period=4),
)
DAYS = {
    "general": DAY,
    "speed": DAY.replace(service=fl.Exponential(1), service_speed=fl.Sinusoid(1, 0.5, period=3)),
    "atoms": DAY.replace(service=fl.Discrete([0.7, 2.3], [3, 1]), patience=fl.Uniform(0, 3)),
}


@pytest.mark.parametrize("name", DAYS)
def test_a_network_of_one_is_the_single_queue(name):
    times = TIMES + 0.013
    alone = fl.solve_fluid(DAYS[name], times)
    [part] = fl.solve_fluid(fl.Network([DAYS[name]], [[0]]), times)
    assert list(part.to_frame()) == list(alone.to_frame())
    for column in alone.to_frame():
        assert_near(part[column], alone[column], 3e-5 if column in CONTENTS else 3e-3)
    assert part.regimes.regime.tolist() == alone.regimes.regime.tolist()
    assert_near(part.regimes.end, alone.regimes.end, 1e-3)
    assert_near(part.infeasible, alone.infeasible, 1e-3)
    assert_near(part.batches, alone.batches, 1e-4)


def test_starting_again_at_once_is_a_longer_service():
    """With servers to spare, a geometric number of exponential services is one exponential."""
    looped = fl.solve_fluid(fl.Network([unlimited(fl.Exponential(0.2), WAVE)], [[0.8]]), TIMES)
    exact = fluid_oracles.markov_content(WAVE, lambda t: math.inf, 0, TIMES)
    assert_contents(looped[0].in_system, exact)


WARD = fl.Network(
    {
        "triage": DAY,
        "doctor": DAYS["speed"].replace(arrival_rate=0, servers=fl.Sinusoid(0.6, 0.5)),
        "imaging": fl.Queue(
            arrival_rate=0,
            servers=fl.Steps([1, 5, 6], [0.3, 0, 0.4]),
            service=fl.Uniform(0.2, 1),
            patience=fl.Erlang(2, k=3),
        ),
    },
    {
        "triage": {"doctor": 0.7, "imaging": fl.Steps([0, 4], [0.1, 0.3])},
        "doctor": {"doctor": 0.1, "imaging": fl.Sinusoid(0.4, 0.2)},
        "imaging": {"doctor": 0.6, "triage": 0.1},
    },
)


@pytest.fixture(scope="module")
def ward():
    return fl.solve_fluid(WARD, np.linspace(0, 8, 8001))


@pytest.mark.parametrize("name", WARD.names)
def test_the_rates_and_densities_add_up(ward, name):
    part, times, ages = ward[name], ward.times, np.linspace(0, 10, 10_001)
    at_once = np.append(0, part.batches.cumsum())[part.batches.index.searchsorted(times, "right")]
    totals = {"arrival": part.arrived, "entry": part.entered - at_once}
    totals |= {"completion": part.completed, "abandon": part.abandoned}
    for flow, total in totals.items():
        added = integrate.cumulative_trapezoid(part[f"{flow}_rate"], times, initial=0)
        assert_near(added, total, 3e-3)
    for row in 900, 5500:
        waiting = integrate.trapezoid(part.q(times[row], ages), ages)
        assert waiting == pytest.approx(part.in_queue.iloc[row], abs=2e-3)


def test_against_a_large_simulation(ward):
    """With 20,000 customers to the unit, the mean of four runs strays by about 0.005."""
    scale, rows = 20_000, slice(130, None, 250)
    simulated = fl.simulate(WARD.scaled(scale), ward.times[rows], runs=4, seed=1)
    for column in [*CONTENTS, "abandoned"]:
        assert_near(getattr(simulated, column) / scale, getattr(ward, column).iloc[rows], 0.03)


def test_a_result_can_be_sent_to_another_process(ward):
    copy = pickle.loads(pickle.dumps(ward))
    assert copy.to_frame().equals(ward.to_frame())
    assert copy["doctor"].b(2, 0.5) == ward["doctor"].b(2, 0.5) > 0


def test_time_zero_and_an_empty_network():
    start = fl.solve_fluid(TWO.replace_queue(0, initial=3), [0])
    assert_near([start.in_queue, start.arrival_rate], [[[2, 0]], [[0.8, 0.4506 + 0.2]]], 1e-4)
    assert not fl.solve_fluid(tandem(markov(0, 1), markov(0, 0)), [0, 1]).in_system.any(axis=None)


def test_rounding_in_a_huge_queue_does_not_hold_up_a_tiny_one():
    huge = fl.Queue(
        arrival_rate=1e4, servers=fl.Steps([5], [3e4]), service=stats.triang(0.3, 0, 20)
    )
    tiny = markov(0, 1e-5, fl.Exponential(1))
    fluid = fl.solve_fluid(tandem(huge, tiny), [5, 8])
    assert fluid[1].steps < 100_000
    # From t = 5 the first is full, and the renewal density of g(x) = x / r² is sinh(x / r) / r.
    r = math.sqrt(60)
    sent = integrate.quad(lambda x: 3e4 * math.sinh(x / r) / r * math.exp(x - 3), 0, 3)[0]
    assert fluid[1].in_system[8] == pytest.approx(sent, rel=1e-4)


def test_a_queue_keeps_no_more_history_for_having_a_hurried_neighbour():
    calm, hurried = markov(WAVE, 9), markov(fl.Sinusoid(1, 1, period=0.5), 9, service_mean=0.1)
    network = fl.Network([calm, hurried, markov(0, 9)], sparse.coo_array(([1], ([1], [2])), (3, 3)))
    fluid, alone = fl.solve_fluid(network, TIMES), fl.solve_fluid(calm, TIMES)
    assert fluid[0].steps < 3 * alone.steps < fluid[2].steps


NAMED = fl.Network({"desk": FIRST, "expert": SECOND}, TWO.routing)


@pytest.mark.parametrize(
    ("network", "times", "message"),
    [
        (NAMED.replace_queue("expert", waiting_room=1), [2], "queue 'expert'.*waiting_room"),
        (
            NAMED.replace_queue("expert", arrival_rate=lambda t: 1 - t),
            [2],
            "queue 'expert': arrival_rate at t = 1.*negative",
        ),
        (
            NAMED.replace_queue("desk", servers=lambda t: 1 - t),
            [2],
            "queue 'desk': servers at t = 1.*negative",
        ),
        (NAMED.replace(routing=lambda t: t * np.eye(2)), [2], "queue 'desk' at t = 1.*sums to"),
        (NAMED.replace_queue("expert", service=fl.Exponential(1e-9)), [2], "'expert'.*many steps"),
        (fl.Network([FIRST] * 100, np.eye(100)), np.arange(2e5), "fewer times"),
        (fl.Network([FIRST] * 600, lambda t: np.eye(600)), [20], "give it as a dict"),
    ],
)
def test_bad_input(network, times, message):
    with pytest.raises(ValueError, match=message):
        fl.solve_fluid(network, times)


def test_a_warning_names_the_queue():
    with pytest.warns(RuntimeWarning, match="queue 'expert'.*given as infinite"):
        fluid = fl.solve_fluid(NAMED.replace_queue("expert", servers=lambda t: 0 * t), [1])
    assert fluid.potential_wait.loc[1].tolist() == [0, math.inf]

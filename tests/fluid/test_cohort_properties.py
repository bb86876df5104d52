"""What holds for every queue, tried on random days with pauses, shifts and closures."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import fluidlib as fl
from models import families, powers_of_ten

TIMES = np.linspace(0, 8, 65)
CONTENTS = ["in_service", "in_queue", "in_system"]
TOTALS = ["arrived", "entered", "completed", "abandoned"]
few = settings(max_examples=25)


@st.composite
def functions(draw):
    """Given a unit of time and a size, a constant, a wave or steps."""
    kind, level = draw(st.sampled_from("cwss")), draw(st.floats(0.5, 2))
    swing, period = draw(st.sampled_from([0.4, 1])), draw(st.floats(2, 7))
    moments = st.integers(0, 7) | st.floats(0.01, 7.5).map(lambda t: round(t, 3))
    times = np.array(sorted(draw(st.sets(moments, min_size=1, max_size=4))), dtype=float)
    values = np.array([draw(st.sampled_from([0, 0.3, 1, 2.5])) for _ in times])
    return lambda unit, size: {
        "c": size * level,
        "w": fl.Sinusoid(size * level, size * level * swing, unit * period),
        "s": fl.Steps(unit * times, size * values),
    }[kind]


@st.composite
def days(draw):
    rate, servers, service = draw(functions()), draw(functions()), draw(families)
    patience, crowded = draw(st.none() | families), draw(st.booleans())

    def build(unit=1, size=1):
        start = fl.InitialContent(
            in_service=0.8 * size, in_queue=size, queue_ages=fl.Uniform(0, 0.05 * unit)
        )
        return fl.Queue(
            arrival_rate=rate(unit, size / unit),
            servers=servers(unit, size),
            service=service(unit),
            patience=patience and patience(unit),
            initial=start if crowded else None,
        )

    return build


@given(days())
def test_fluid_is_conserved_and_no_server_idles_beside_a_queue(day):
    queue = day()
    found, start = fl.solve_fluid(queue, TIMES).to_frame(), queue.initial or fl.InitialContent()
    rounding = 1e-13 * (found.arrived.max() + 2)
    assert (found >= 0).all(axis=None)
    waiting = start.in_queue + found.arrived - found.entered - found.abandoned
    assert (waiting - found.in_queue).abs().max() <= rounding
    serving = start.in_service + found.entered - found.completed
    assert (serving - found.in_service).abs().max() <= rounding
    assert (found[TOTALS].diff().iloc[1:] >= -rounding).all(axis=None)
    assert (found.in_service >= found.servers - rounding)[found.in_queue > rounding].all()
    assert (np.diff(found.head_wait - TIMES) <= 1e-9).all()
    assert ((found.potential_wait + TIMES).clip(upper=1e9).diff().iloc[1:] >= -1e-9).all()


@few
@given(days(), powers_of_ten(-4, 5), powers_of_ten(-3, 6))
def test_the_units_do_not_matter(day, unit, size):
    plain = fl.solve_fluid(day(), TIMES).to_frame()[CONTENTS].to_numpy()
    other = fl.solve_fluid(day(unit, size), unit * TIMES).to_frame()[CONTENTS].to_numpy() / size
    assert np.abs(other - plain).max() <= 2e-5 * plain.max()


@few
@given(days(), st.sets(st.integers(0, 64), min_size=1, max_size=3))
def test_the_error_is_within_tolerance_whatever_the_times(day, rows):
    fine = fl.solve_fluid(day(), TIMES, tolerance=1e-6).to_frame()[CONTENTS]
    for times in TIMES, TIMES[sorted(rows)]:
        found = fl.solve_fluid(day(), times).to_frame()[CONTENTS]
        assert (found - fine.loc[times]).abs().max(axis=None) <= 1e-5 * fine.max(axis=None)


@few
@given(days(), st.floats(0.3, 2), st.floats(0.05, 1))
def test_more_servers_never_serve_fewer_patient_customers(day, servers, more):
    queue = day().replace(patience=None)
    fewer, many = (
        fl.solve_fluid(queue.replace(servers=s), TIMES) for s in (servers, servers + more)
    )
    assert (many.entered >= fewer.entered - 2e-5 * fewer.in_system.max()).all()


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
    "atoms": DAY.replace(
        service=fl.Uniform(0, 2.5),
        patience=fl.Discrete([0.8, 1.1], [1, 2]),
        servers=fl.Sinusoid(0.8, 0.7),
    ),
}


@pytest.mark.parametrize("name", DAYS)
def test_the_rates_add_up_to_the_totals(name):
    times = np.linspace(0, 8, 16_001)
    fluid = fl.solve_fluid(DAYS[name], times)
    at_once = np.append(0, fluid.batches.cumsum())[fluid.batches.index.searchsorted(times, "right")]
    flows = {"entry_rate": fluid.entered - at_once, "completion_rate": fluid.completed}
    for rate, total in (flows | {"abandon_rate": fluid.abandoned}).items():
        added = integrate.cumulative_trapezoid(fluid[rate], times, initial=0)
        assert np.abs(added - total).max() < 2e-3, rate


@pytest.mark.parametrize("name", ["general", "speed"])
@pytest.mark.parametrize("t", [0, 0.3, 2, 3.4, 7])
def test_the_densities_add_up_to_the_contents(name, t):
    queue, ages = DAYS[name], np.linspace(0, 10, 40_001)
    fluid = fl.solve_fluid(queue, sorted({t, 8}))
    assert integrate.trapezoid(fluid.q(t, ages), ages) == pytest.approx(fluid.in_queue[t], abs=5e-4)
    batches = fluid.batches[fluid.batches.index <= t]
    speed = queue.service_speed or (lambda u: 1)
    served_for = [integrate.quad(speed, began, t)[0] for began in batches.index]
    total = integrate.trapezoid(fluid.b(t, ages), ages) + batches @ queue.service.sf(served_for)
    assert total == pytest.approx(fluid.in_service[t], abs=5e-4)


def test_a_result_can_be_sent_to_another_process():
    fluid = fl.solve_fluid(DAY, TIMES)
    copy = pickle.loads(pickle.dumps(fluid))
    assert copy.to_frame().equals(fluid.to_frame())
    assert copy.b(2, 0.5) == fluid.b(2, 0.5) > 0

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fluidlib as fl
import oracles


def test_nobody_is_served_before_opening():
    fates = fl.replay([1, 2], 1, 3.5, fl.Steps([0, 5], [0, 1]))
    expected = {"start": [np.nan, 5], "end": [4.5, 6], "wait": [3.5, 3], "abandoned": [True, False]}
    pd.testing.assert_frame_equal(fates, pd.DataFrame(expected), check_dtype=False)


def test_servers_finish_their_customers_when_staffing_falls():
    fates = fl.replay([0, 0, 0, 0], [5, 6, 7, 1], None, fl.Steps([0, 4], [3, 1]))
    assert fates["start"].tolist() == [0, 0, 0, 7]


def test_a_patient_customer_waits_for_ever_after_closing():
    fates = fl.replay([1, 9], 1, math.inf, fl.Steps([0, 5], [1, 0]))
    assert fates.loc[1].tolist() == [math.inf, math.inf, math.inf, False]


@st.composite
def staffing(draw):
    if draw(st.booleans()):
        return draw(st.sampled_from([0, 1, 2, 3, 7, math.inf]))
    times = sorted(draw(st.sets(st.integers(0, 11), min_size=1, max_size=5)))
    levels = [draw(st.sampled_from([0, 1, 2, 4, math.inf])) for _ in times]
    return fl.Steps(times, levels, period=draw(st.sampled_from([None, 12])))


# Whole numbers, so that simultaneous events are common.
customers = st.tuples(
    st.integers(-2, 25), st.integers(0, 9), st.one_of(st.integers(0, 8), st.just(math.inf))
)


@settings(max_examples=400)
@given(st.lists(customers, min_size=1, max_size=30), staffing(), st.sampled_from([1, 0.1, 1 / 3]))
def test_it_equals_a_simulation_event_by_event_in_any_unit(people, servers, unit):
    arrivals, services, patiences = zip(*people, strict=True)
    staff_at = servers if callable(servers) else lambda _: servers
    starts = oracles.event_by_event(arrivals, services, patiences, staff_at, range(-2, 500))
    if callable(servers):
        period = servers.period and servers.period * unit
        servers = fl.Steps(servers.times * unit, servers.values, period)
    fates = fl.replay(*(np.array(people).T * unit), servers)
    starts = np.array(starts, dtype=float)
    ends = np.where(np.isnan(starts), np.add(arrivals, patiences), starts + services)
    assert fates["abandoned"].tolist() == np.isnan(starts).tolist()
    np.testing.assert_allclose(fates["start"] / unit, starts, atol=1e-9)
    np.testing.assert_allclose(fates["end"] / unit, ends, atol=1e-9)


def test_a_long_random_day_equals_a_simulation_event_by_event():
    rng = np.random.default_rng(1)
    arrivals, services = rng.uniform(0, 100, 5000), rng.lognormal(-0.5, 1, 5000)
    patiences, shifts = rng.gamma(2, 0.5, 5000), np.arange(0, 100, 2.5)
    servers = fl.Steps(shifts, rng.integers(20, 70, len(shifts)))
    starts = oracles.event_by_event(arrivals, services, patiences, servers, shifts)
    fates = fl.replay(arrivals, services, patiences, servers)
    np.testing.assert_allclose(fates["start"], np.array(starts, dtype=float), atol=1e-10)


def test_one_server_follows_lindleys_recursion():
    gaps, services = np.random.default_rng(2).exponential([[1], [0.9]], (2, 1000))
    waits = [0]
    for gap, service in zip(gaps[1:], services, strict=False):
        waits.append(max(waits[-1] + service - gap, 0))
    assert fl.replay(gaps.cumsum(), services, None, 1)["wait"].tolist() == pytest.approx(waits)


def test_rows_keep_the_order_and_index_they_came_with():
    fates = fl.replay(pd.Series([5, 0], index=["late", "early"]), [1, 7], None, 1)
    assert fates["wait"].to_dict() == {"late": 2, "early": 0}
    assert fl.replay([], [], [], 1).shape == (0, 4)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([0, math.nan], 1, 1, 1), ValueError, r"arrivals\[1\] is nan"),
        (([0, 1], [1, -1], 1, 1), ValueError, r"services\[1\] is -1"),
        (([0, 1], math.inf, 1, 1), ValueError, "services must not be infinite"),
        (([0, 1], 1, [1, 1, 1], 1), ValueError, "patiences.*same length"),
        (([0], 1, 1, -1), ValueError, "servers is negative"),
        (([0], 1, 1, fl.Sinusoid(2, 1)), TypeError, "number or Steps"),
        ((pd.to_datetime(["2025-01-01"]), 1, 1, 1), TypeError, "plain numbers"),
    ],
)
def test_bad_input_names_its_cause(arguments, error, message):
    with pytest.raises(error, match=message):
        fl.replay(*arguments)

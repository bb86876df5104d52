"""The small parts of the cohort engine, each against a library that does the same job."""

import heapq
import math

import mpmath
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fluidlib as fl
from fluidlib.fluid._cohort import due
from fluidlib.fluid._cohort.integrals import integrated
from fluidlib.fluid._cohort.network.tables import _KINDS, Shelf, Tables, tables_at
from fluidlib.fluid._cohort.pieces import TooMuchWorkError, refine
from fluidlib.fluid._cohort.pool import decay


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 30).map(float)), max_size=60))
def test_the_heap_of_times_agrees_with_pythons(moves):
    ours, theirs = due.new_heaps(62), [math.inf]
    for kind, time in moves:
        if kind:
            assert due.has_room(ours, 1)
            due.push(ours, time)
            heapq.heappush(theirs, time)
        else:
            due.drop_until(ours, time / 2)
            while theirs[0] <= time / 2:
                heapq.heappop(theirs)
        assert (ours[0], ours[1]) == (len(theirs) - 1, theirs[0])
    assert sorted(ours[1 : len(theirs)]) == sorted(theirs)[:-1]
    assert due.has_room(ours, 62 - len(theirs))
    assert not due.has_room(ours, 63 - len(theirs))


@pytest.mark.parametrize("in_network", [False, True])
def test_hundreds_of_batches_can_be_due_at_once(in_network):
    """Each of 150 shifts takes a batch from the line, and each batch finishes in three parts."""
    starts, lengths = np.arange(150) / 150, np.array([2.001, 3.002, 4.004])
    queue = fl.Queue(
        arrival_rate=0,
        servers=fl.Steps(starts, 1 + np.arange(150)),
        service=fl.Empirical(lengths),
        initial=fl.InitialContent(in_queue=150),
    )
    times = np.linspace(0.0005, 5.0005, 51)
    if in_network:
        store = queue.replace(servers=0, initial=None)
        finished = fl.solve_fluid(fl.Network([queue, store], [[0, 1], [0, 0]]), times)[1].in_queue
    else:
        finished = fl.solve_fluid(queue, times).completed
    ends = np.add.outer(starts, lengths).ravel()
    assert finished.to_numpy() == pytest.approx((ends <= times[:, None]).sum(axis=1) / 3, abs=1e-6)


@pytest.mark.parametrize("work", [1e-300, 1e-9, 1e-3, 1 / 64, 0.016, 0.4, 0.6, 30, 700])
def test_decay_is_right_to_rounding(work):
    expected = float(mpmath.exp(-work)), float(-mpmath.expm1(-work) / work)
    assert decay(work) == pytest.approx(expected, rel=5e-16, abs=0)


@given(st.floats(-1, 1), st.floats(1e-3, 1e3), st.floats(0, 7), st.integers(32, 500))
def test_a_waves_integral_is_its_closed_form(amplitude, period, phase, cells):
    wave, times = fl.Sinusoid(1, amplitude, period, phase), np.linspace(0, period, cells + 1)
    angles = 2 * np.pi * times / period + phase
    expected = times + amplitude * period / (2 * np.pi) * (np.cos(phase) - np.cos(angles))
    totals = integrated(wave, wave, times, 0)[1]
    assert totals == pytest.approx(expected, rel=0, abs=1e-12 * period)
    assert (np.diff(totals) >= 0).all()


def test_a_kernel_finds_each_queues_tables_on_the_shelf():
    @numba.njit
    def mark(addresses, place):
        tables = tables_at(addresses, place)
        tables.path[-1].time, tables.lookups[0] = tables.scales[-1], len(tables.cohorts)

    shelf = Shelf(2)
    few, many = (Tables(*(np.ones(rows, kind) for kind in _KINDS)) for rows in (3, 5))
    many.scales[-1] = 7
    for place, tables in (0, few), (1, few), (1, many):
        shelf.put(place, tables)
    mark(shelf.addresses, 1)
    assert (many.path["time"].tolist(), many.lookups[0]) == ([1, 1, 1, 1, 7], 5)
    assert (few.path["time"].tolist(), few.lookups[0]) == ([1, 1, 1], 1)
    with pytest.raises(AssertionError):
        shelf.put(0, few._replace(path=few.cohorts))


def test_a_function_that_is_never_straight_is_given_up():
    with pytest.raises(TooMuchWorkError):
        refine(np.array([0.0, 1.0]), lambda points: np.full(points.shape[1], 1e6), 1e-12)

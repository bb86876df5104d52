import numpy as np
import pytest

import fluidlib as fl
from models import markov

QUEUE = markov(2, 1, fl.Exponential(2))


def test_a_column_is_a_copy_indexed_by_time():
    fluid = fl.solve_fluid(QUEUE, [0.5, 3])
    column, frame = fluid.in_queue, fluid.to_frame()
    assert column.index.tolist() == fluid.times.tolist() == [0.5, 3]
    column[3] = frame.loc[3, "in_queue"] = -1
    assert fluid["in_queue"][3] > 0
    assert "in_queue" in dir(fluid)


def test_renaming_the_axes_of_a_table_changes_no_result():
    network = fl.solve_fluid(fl.Network([QUEUE, QUEUE], [[0, 0.5], [0, 0]]), [1, 2])
    for result in network, network[0]:
        for table in result.to_frame(), result.in_queue:
            for axis in table.axes:
                axis.names = ["renamed"] * axis.nlevels
    for result in *network, fl.solve_fluid(QUEUE, [1]):
        assert [axis.name for axis in result.to_frame().axes] == ["time", None]


def test_a_column_that_a_method_lacks_is_named():
    fluid, simulated = fl.solve_fluid(QUEUE, [1]), fl.simulate(QUEUE, [1], runs=2, seed=1)
    assert not hasattr(fluid, "p_wait")
    with pytest.raises(KeyError, match="simulation result has no 'entry_rate'"):
        simulated["entry_rate"]
    shared = [name for name in fluid.to_frame() if name in simulated.to_frame()]
    assert shared == [name for name in simulated.to_frame() if name in fluid.to_frame()]


def test_it_shows_as_a_short_table():
    fluid = fl.solve_fluid(QUEUE, np.linspace(0, 4, 1001))
    assert len(repr(fluid).splitlines()) == 7
    assert fluid._repr_html_().count("<tr") == 6


def test_the_densities_broadcast_and_stop_at_the_last_time():
    fluid = fl.solve_fluid(QUEUE, [3])
    assert fluid.q([[1], [2], [3]], [0, 0.1]).shape == (3, 2)
    assert fluid.q(3, 0.1) == pytest.approx(2 * np.exp(-0.05))
    assert fluid.b(0.5, [0.2, 0.6]).tolist() == pytest.approx([2 * np.exp(-0.2), 0])
    with pytest.raises(ValueError, match="past the last time"):
        fluid.q(3.1, 0)
    with pytest.raises(ValueError, match="age must not be negative"):
        fluid.b(1, -1)

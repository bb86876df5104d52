import io

import matplotlib.pyplot as plt
import numpy as np
import pytest

import fluidlib as fl
from models import markov

QUEUE = markov(12, 10, fl.Erlang(1, 2))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_each_panel_shows_each_result_and_the_interval():
    simulated = fl.simulate_steady(QUEUE, arrivals=2000, seed=1)
    results = [fl.steady_fluid(QUEUE), fl.steady_exact(QUEUE), simulated]
    waits, variances = fl.plot(*results, columns=["wait", "wait_var"], time_unit="minutes").axes
    assert waits.get_xlabel() == "mean wait (minutes)"
    assert [bar[0].get_xdata()[0] for bar in waits.containers] == [r.wait for r in results]
    (low, _), (high, _) = waits.containers[2][2][0].get_segments()[0]
    assert (high - low) / 2 == pytest.approx(simulated.half_width["wait"])
    assert len(variances.containers) == 1


def test_labels_stay_text():
    label = r"$5 or $\nonsense"
    figure = fl.plot(fl.steady_fluid(QUEUE), labels=[label], time_unit=label)
    with plt.rc_context({"svg.fonttype": "none"}):
        figure.savefig(drawing := io.StringIO(), format="svg")
    assert f">{label}<" in drawing.getvalue()


def test_plotting_changes_no_setting():
    plt.figure()  # Matplotlib itself records the backend at first use
    before = dict(plt.rcParams)
    fl.plot(fl.steady_fluid(QUEUE))
    assert dict(plt.rcParams) == before


def test_the_areas_drawn_are_the_contents():
    fluid = fl.steady_fluid(QUEUE.replace(service=fl.Uniform(0.5, 1.5)))
    areas = [np.trapezoid(*line.get_data()[::-1]) for line in fl.plot_ages(fluid).axes[0].lines]
    assert areas == pytest.approx([fluid.in_queue, 10], rel=1e-4)


@pytest.mark.parametrize("queue", [markov(5, 10), markov(0, 1), markov(5, 0, fl.Exponential(1))])
def test_ages_can_be_drawn_without_a_queue_or_without_service(queue):
    axes = fl.plot_ages(fl.steady_fluid(queue)).axes[0]
    assert 0 < axes.get_xlim()[1] < np.inf


def test_bad_input_names_its_cause():
    fluid = fl.steady_fluid(QUEUE)
    with pytest.raises(TypeError, match="not Queue"):
        fl.plot(QUEUE)
    with pytest.raises(ValueError, match=r"columns must be chosen from.*'queue'"):
        fl.plot(fluid, columns=["queue"])
    with pytest.raises(ValueError, match="labels must be a list of 1"):
        fl.plot(fluid, labels=["a", "b"])
    with pytest.raises(TypeError, match="result of steady_fluid"):
        fl.plot_ages(fl.steady_exact(QUEUE))

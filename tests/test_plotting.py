import io

import matplotlib.pyplot as plt
import numpy as np
import pytest

import fluidlib as fl
from fluidlib.plotting import STYLES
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


DAY = fl.Queue(
    arrival_rate=fl.Sinusoid(10, 6),
    servers=fl.Steps([0, 7], [10, 0]),
    service=fl.Exponential(1),
    patience=fl.Exponential(2),
)
TIMES = np.linspace(0, 8, 33)


def test_trajectories_are_drawn_with_their_values_intervals_and_regimes():
    fluid, simulated = fl.solve_fluid(DAY, TIMES), fl.simulate(DAY, TIMES, runs=20, seed=1)
    figure = fl.plot(fluid, simulated, columns=["in_system", "p_wait", "potential_wait"])
    content, chance, wait = figure.axes
    for line, values in zip(
        content.lines, [fluid.in_system, simulated.in_system, fluid.servers], strict=True
    ):
        assert line.get_ydata().tolist() == values.tolist()
    top = content.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx((simulated.in_system + simulated.half_width.in_system).max())
    assert len(content.patches) == (fluid.regimes.regime == "overloaded").sum() == 2
    assert len(chance.lines) == 1
    assert np.isfinite(wait.get_ylim()).all()
    named = [text.get_text() for text in figure.legends[0].texts]
    assert named == ["fluid", "simulation, 20 runs", "planned staffing", "overloaded"]


def test_a_further_result_takes_no_methods_colour_and_a_rate_is_for_one_unit():
    results = [fl.solve_fluid(DAY.replace(servers=s), TIMES) for s in range(8, 13)]
    (axes,) = fl.plot(*results, columns="entry_rate", time_unit="hours").axes
    colours = {line.get_color() for line in axes.lines[1:]}
    assert len(colours - {style["color"] for style in STYLES.values()}) == 4
    assert axes.get_ylabel().endswith("(customers / hour)")


def test_results_of_one_method_can_be_told_apart_and_labels_stay_text():
    results = [fl.solve_fluid(DAY.replace(servers=s), TIMES) for s in (8, 10, 12)]
    figure = fl.plot(*results, columns="in_queue", labels=["$5 or $10", "_b", "c"])
    assert len({(line.get_color(), line.get_marker()) for line in figure.axes[0].lines}) == 3
    assert [text.get_text() for text in figure.legends[0].texts] == [r"\$5 or \$10", "_b", "c"]


@pytest.mark.parametrize("density", ["q", "b"])
def test_the_map_of_a_density_holds_the_content(density):
    fluid = fl.solve_fluid(DAY.replace(service=fl.Uniform(0.5, 1.5)), [0, 3])
    picture = fl.plot_density(fluid, density).axes[0].images[0]
    values, top = picture.get_array().filled(0), picture.get_extent()[3]
    content = fluid.in_queue[3] if density == "q" else fluid.in_service[3]
    assert np.trapezoid(values[:, -1], dx=top / (len(values) - 1)) == pytest.approx(
        content, rel=0.01
    )


def test_bad_input_for_trajectories():
    fluid = fl.solve_fluid(DAY, TIMES)
    with pytest.raises(TypeError, match="not both"):
        fl.plot(fluid, fl.steady_fluid(DAY.replace(arrival_rate=1, servers=2)))
    with pytest.raises(ValueError, match="columns must be chosen"):
        fl.plot(fluid, columns="p_wait")
    with pytest.raises(ValueError, match='"q" or "b"'):
        fl.plot_density(fluid, "w")
    with pytest.raises(TypeError, match="result of solve_fluid"):
        fl.plot_density(fl.simulate(DAY, TIMES, runs=1, seed=1))

import io
import sys

import numpy as np
import pytest
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import eedsim as eed
from eedsim.plots._colours import ALERT

IEEE30 = eed.load_case("ieee30")
PROBLEM = eed.Problem(IEEE30)
NOISE = eed.Uncertainty(generation=0.1)


@pytest.fixture(scope="module")
def result():
    return eed.NSGA2(population=20, generations=10).run(PROBLEM, seed=1)


@pytest.fixture
def ax():
    """Axes that are also rendered, which is when matplotlib parses their text."""
    figure = Figure()
    yield figure.add_subplot()
    figure.savefig(io.BytesIO(), format="raw", dpi=20)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_front_with_the_chosen_point(result, ax):
    choice = eed.FuzzyCompromise().choose(result.front)
    assert eed.plot_front(result, choice, ax=ax) is ax
    assert_array_equal(ax.collections[0].get_offsets(), result.front.objectives)
    assert_array_equal(ax.collections[1].get_offsets(), [choice.objectives])
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"cost (\$/h)", "emission (t/h)")


def test_a_third_objective_is_the_colour(ax):
    problem = eed.Problem(IEEE30, objectives=["cost", "emission", "loss"])
    front = eed.NSGA2(population=20, generations=3).run(problem, seed=1).front
    eed.plot_front(front, objectives=["loss", "cost", "emission"], ax=ax)
    assert_array_equal(ax.collections[0].get_array(), front.objectives[:, 1])
    assert (ax.get_xlabel(), ax.figure.axes[1].get_ylabel()) == ("loss (MW)", "emission (t/h)")


def test_users_labels_are_not_mathematics(result, ax):
    eed.plot_front({r"$\frac$": result, "_hidden": result.front}, ax=ax)
    assert legend(ax) == [r"\$\frac\$", " _hidden"]


def test_convergence(result, ax):
    eed.plot_convergence(result, objective="emission", ax=ax)
    assert_array_equal(ax.lines[0].get_data(), [result.history["evaluations"], result.history["best"][:, 1]])
    assert ax.get_ylabel() == "least emission (t/h)"


def test_dispatch_of_a_large_fleet_without_fuels_shows_the_changes(ax):
    result = eed.NSGA2(population=10, generations=3).run(eed.Problem(eed.load_case("sinha40")), seed=1)
    eed.plot_dispatch(result, ax=ax)
    change = result.front.dispatch - result.front.dispatch[0]
    unit = np.ptp(change, axis=0).argmax()
    assert (len(ax.lines), legend(ax)[0]) == (8, result.problem.case.fleet.names[unit])
    assert_array_equal(ax.lines[0].get_ydata(), change[:, unit])
    assert_allclose(sum(line.get_ydata() for line in ax.lines), 0, atol=1e-4)


def test_a_single_dispatch_is_bars(ax):
    case = eed.load_case("sinha40")
    eed.plot_dispatch(eed.BSA(generations=0, objective="cost").run(eed.Problem(case), seed=1), ax=ax)
    assert ax.get_yticklabels()[-1].get_text() == "31 others"
    assert_allclose(sum(bar.get_width() for bar in ax.patches), case.demand)


def test_loading_marks_the_overload_even_without_a_security_model(ax):
    eed.plot_loading(eed.Problem(IEEE30, losses="none"), [14.75, 33.40, 78.64, 100.96, 10.72, 48.06], lines=5, ax=ax)
    assert (ax.get_yticklabels()[-1].get_text(), round(ax.patches[-1].get_width())) == ("6-8", 203)
    assert ax.patches[-1].get_facecolor() == to_rgba(ALERT) != ax.patches[0].get_facecolor()


def test_weight_sweep_runs_from_end_to_end(result, ax):
    eed.plot_weight_sweep(result, ax=ax)
    assert_array_equal(ax.lines[0].get_ydata()[[0, -1]], result.front.objectives[[-1, 0], 0])


def test_distribution_and_reliability(result, ax):
    stats = eed.monte_carlo(PROBLEM, result.front, NOISE, samples=200, seed=1)
    eed.plot_distribution(stats, "slack", index=2, ax=ax)
    assert_allclose(ax.patches[0].get_data().values.sum(), 100)
    assert (ax.lines[0].get_xdata()[0], ax.get_xlabel()) == (stats.mean["slack"][2], "slack (MW)")
    ax.clear()
    eed.plot_reliability(result, stats, ax=ax)
    assert_array_equal(ax.lines[0].get_ydata(), stats.reliability)


def test_reliability_of_a_stochastic_front(ax):
    problem = eed.StochasticProblem(PROBLEM, NOISE, samples=20, reliability=0.7, validation_samples=200)
    result = eed.NSGA2(population=10, generations=10).run(problem, seed=1)
    eed.plot_reliability(result, ax=ax)
    assert legend(ax) == ["fresh samples", "the search's samples", "required"]
    assert_array_equal(ax.lines[0].get_ydata(), result.front.details["reliability"])


def test_what_cannot_be_drawn_is_explained(result, monkeypatch):
    with pytest.raises(eed.InputError, match="needs two or three"):
        eed.plot_front(result, objectives=["cost"])
    with pytest.raises(eed.InputError, match="needs stats from monte_carlo"):
        eed.plot_reliability(result)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(eed.InputError, match='pip install "matplotlib"'):
        eed.plot_front(result)


def test_loading_takes_a_choice_like_the_other_plots(result, ax):
    choice = eed.FuzzyCompromise().choose(result.front)
    eed.plot_loading(PROBLEM, choice, lines=1, ax=ax)
    assert_allclose(ax.patches[0].get_width(), 100 * max(PROBLEM.check(choice.dispatch).loading.values()))


def test_a_choice_is_marked_by_the_objectives_of_its_own_front(result, ax):
    swapped = eed.solve(eed.Problem(IEEE30, losses="none", objectives=["emission", "cost"]), points=3).front
    choice = eed.FuzzyCompromise().choose(swapped)
    eed.plot_front({"usual": result, "swapped": swapped}, choice, ax=ax)
    assert_array_equal(ax.collections[-1].get_offsets(), [choice.objectives[::-1]])
    cheapest = eed.solve(eed.Problem(IEEE30, losses="none", objectives="cost")).front
    with pytest.raises(eed.InputError, match="choice is of another front"):
        eed.plot_front(result, eed.FuzzyCompromise().choose(cheapest), ax=ax)


def test_an_axis_names_each_unit_of_measure_that_is_drawn_on_it(result, ax):
    runs = {"hour": result, "day": eed.solve(eed.ScheduleProblem(IEEE30, [200, 280], losses="none"), points=2)}
    assert eed.plot_front(runs, ax=ax).get_ylabel() == "emission (t/h or t)"
    assert eed.plot_convergence(runs, objective="emission", ax=ax).get_ylabel() == "least emission (t/h or t)"
    assert eed.plot_attainment({name: [run] for name, run in runs.items()}, ax=ax).get_ylabel() == "emission (t/h or t)"

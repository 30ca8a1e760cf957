"""The loop beneath every optimizer, and the constraint handlers that it calls."""

import functools
import json
import pickle

import numpy as np
import pytest
from makers.dispatch_problems import ieee30, quick

import eedsim as eed
from eedsim import operators as ops


class Listed(eed.Optimizer):
    """Yields given dispatches one at a time with a detail, as an exact method does."""

    def __init__(self, dispatches):
        self.dispatches = dispatches

    def search(self, run):
        for number, dispatch in enumerate(run.problem.repair(self.dispatches)):
            run.evaluations += 1
            yield eed.Population(run.problem.evaluate(dispatch).objectives, [dispatch], details={"number": [number]})


CLEAN, CHEAP, POOR = [41, 46, 54, 38, 54, 51], [11, 30, 52, 102, 52, 36], [50, 60, 100, 5, 5, 60]


def test_stepping_gives_what_run_gives():
    optimizer = quick(eed.NSGA2)
    run = optimizer.start(ieee30("lossless"), seed=3)
    assert [(step.generation, step.evaluations) for step in run] == [(count, 21 * (count + 1)) for count in range(9)]
    assert run.result().front == optimizer.run(ieee30("lossless"), seed=3).front


@pytest.mark.parametrize(("answer", "steps"), [(True, 1), (np.True_, 1), (None, 9), (17, 9)])
def test_a_callback_stops_the_run_with_true_alone(answer, steps):
    assert quick(eed.NSGA2).run(ieee30("lossless"), callback=lambda run: answer).evaluations == 21 * steps


def test_progress_shows_only_when_asked_or_on_a_terminal(capsys):
    quick(eed.NSGA2).run(ieee30("lossless"))
    assert capsys.readouterr() == ("", "")
    quick(eed.NSGA2).run(ieee30("lossless"), progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "NSGA2" in err
    assert "0/9" in err


def test_details_reach_the_front_and_survive_pickling():
    result = pickle.loads(pickle.dumps(Listed([CLEAN, POOR, CHEAP]).run(ieee30("lossless"))))
    assert result.front.details["number"].tolist() == [2, 0]
    assert result.history["front_size"].tolist() == [1, 1, 2]
    assert result.evaluations == 3


def test_the_front_is_what_the_problem_certifies():
    class Picky(eed.Problem):
        def certify(self, dispatch):
            return dispatch[1:], np.array([[1.0, 2.0]]), {"reliability": np.array([0.9])}

    front = Listed([CLEAN, CHEAP]).run(Picky(eed.load_case("ieee30"), losses="none")).front
    assert (front.objectives.tolist(), dict(front.details)) == ([[1, 2]], {"reliability": 0.9})


def test_a_point_that_a_subclass_adds_to_an_exact_front_is_audited():
    class Boasting(eed.EpsilonConstraint):
        def search(self, run):
            yield eed.Population([[0, 1]], [POOR])  # it does not meet the demand
            yield from super().search(run)

    problem = ieee30("lossless")
    front, plain = (method(points=3).run(problem).front for method in (Boasting, eed.EpsilonConstraint))
    np.testing.assert_array_equal(front.dispatch, plain.dispatch)
    np.testing.assert_array_equal(front.objectives, plain.objectives)


def test_settings_hold_no_addresses():
    class Slotted:
        __slots__ = ("depth",)

    optimizer = Listed(np.array([[1.0, np.inf]]))
    optimizer.helpers = {"f": len, "g": functools.partial(round, ndigits=2), 3: {"b", "a"}, "o": object()}
    optimizer.slotted, optimizer.loop, optimizer._cache = Slotted(), [], 1
    optimizer.slotted.depth = 2
    optimizer.loop.append(optimizer.loop)
    settings = json.loads(json.dumps(optimizer.settings, allow_nan=False))
    assert list(settings) == ["dispatches", "helpers", "slotted", "loop"]
    assert (settings["dispatches"], settings["slotted"]) == ([[1, "inf"]], {"type": "Slotted", "depth": 2})
    assert settings["helpers"] == {
        "f": "len",
        "g": {"function": "round", "arguments": [], "keywords": {"ndigits": 2}},
        "3": ["a", "b"],
        "o": {"type": "object"},
    }


def test_settings_include_those_of_a_class_body():
    class Tuned(Listed):
        rate = 0.5

    assert Tuned([]).settings == {"dispatches": [], "rate": 0.5}


def test_a_population_assigned_later_is_checked_too():
    optimizer = eed.NPGA()
    with pytest.raises(eed.InputError, match="population is 0"):
        optimizer.population = 0


def test_an_optimizer_that_refers_to_itself_still_has_settings():
    optimizer = Listed([])
    optimizer.owner = optimizer
    assert optimizer.settings["owner"] == "Listed"


def started(handler, model="secure"):
    return eed.NSGA2(constraints=handler).start(ieee30(model), seed=1)


def test_the_slack_repair_moves_other_units_only_if_it_must():
    dispatch = np.array([[5, 40, 50, 60, 50, 50], [5, 10, 10, 10, 10, 10.0]])
    population = started(ops.SlackRepair(), "lossless").evaluate(dispatch)
    np.testing.assert_allclose(
        population.dispatch, [[33.4, 40, 50, 60, 50, 50], ieee30("lossless").repair(dispatch)[1]]
    )


def test_the_feasibility_check_draws_only_infeasible_rows_again():
    run = started(ops.FeasibilityCheck(), "lossless")
    draws = iter([[CHEAP, [5] * 6], [CLEAN, [6] * 6], [[7] * 6, CLEAN]])
    population = run.evaluate(lambda: np.array(next(draws), float))
    assert population.dispatch[:, 1:].tolist() == [CHEAP[1:], CLEAN[1:]]
    assert run.evaluations == 4


def test_the_reference_repair_moves_points_along_the_line_to_a_reference():
    run = started(ops.ReferenceRepair(size=1))
    reference = run.evaluate(CLEAN)
    assert reference.violation.tolist() == [0]
    assert not run.problem.evaluate(run.problem.repair(CHEAP)).feasible[0]
    repaired = run.evaluate([CHEAP] * 30)
    assert not repaired.violation.any()
    along = ((repaired.dispatch - CLEAN) / np.subtract(CHEAP, CLEAN))[:, 1:]
    np.testing.assert_allclose(along, np.tile(along[:, :1], 5), atol=1e-9)
    assert len(np.unique(along[:, 0])) == 30


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: eed.NSGA2().run(eed.load_case("ieee30")), r"such as Problem\(case\)"),
        (lambda: eed.NSGA2().run(ieee30("lossless"), seed=-1), "seed is -1"),
        (lambda: eed.NSGA2().run(ieee30("lossless"), callback=3), "callback is 3"),
        (lambda: eed.NSGA2().run(ieee30("lossless"), progress="no"), "progress is 'no'"),
        (lambda: eed.NSGA2().start(ieee30("lossless")).result(), "no points yet"),
        (lambda: eed.NSGA2(crossover=ops.GaussianMutation()), "instance of Crossover"),
        (lambda: ops.ReferenceRepair(mu=2), r"mu is 2.0; allowed: .*\[0, 1\]"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(eed.InputError, match=message):
        make()


@pytest.mark.parametrize(
    "parts",
    [
        {"crossover": type("Half", (ops.Crossover,), {"__call__": lambda self, rows, *_: rows[:2]})()},
        {"selection": type("Few", (ops.Selection,), {"__call__": lambda *_: np.arange(2)})()},
        {
            "constraints": type(
                "Drop", (ops.ConstraintHandler,), {"__call__": lambda _, run, rows, __: run.measure(rows[:2])}
            )()
        },
    ],
)
@pytest.mark.parametrize("kind", [eed.NSGA2, eed.SPEA, eed.GA])
def test_a_users_part_that_loses_rows_is_an_error_and_no_crash(kind, parts):
    with pytest.raises(eed.InputError, match="allowed: 21"):
        quick(kind, **parts).run(ieee30("lossless"))

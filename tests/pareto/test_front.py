import pickle

import numpy as np
import pytest

import eedsim as eed

LABELS = {"objective_names": ("cost", "emission"), "objective_units": ("$/h", "t/h")}


def example():
    return eed.Front([[3, 1], [1, 3], [2, 2]], [[30], [10], [20]], details={"price": [0.3, 0.1, 0.2]}, **LABELS)


def test_everything_is_sorted_by_the_first_objective():
    front = example()
    assert front.objectives[:, 0].tolist() == [1, 2, 3]
    assert front.dispatch[:, 0].tolist() == [10, 20, 30]
    assert front.details["price"].tolist() == [0.1, 0.2, 0.3]
    assert repr(front) == "<Front of 3 points: cost 1 to 3 $/h, emission 1 to 3 t/h>"


@pytest.mark.parametrize("front", [example(), pickle.loads(pickle.dumps(example()))])
def test_it_cannot_be_changed(front):
    assert front == example()
    assert not any(array.flags.writeable for array in (front.objectives, front.dispatch, front.details["price"]))
    with pytest.raises(AttributeError):
        front.objectives = None
    with pytest.raises(TypeError):
        front.details["other"] = None


def test_it_does_not_share_the_callers_arrays():
    objectives = np.array([[1.0, 2.0]])
    front = eed.Front(objectives, [[5]], **LABELS)
    objectives[:] = 0
    assert front.objectives.tolist() == [[1, 2]]
    assert front != example()


@pytest.mark.parametrize(
    ("objectives", "dispatch", "message"),
    [
        (np.empty((0, 2)), np.empty((0, 1)), "at least one point"),
        ([[1, np.nan]], [[1]], r"objectives\[0, 1\] is nan"),
        ([[1, 2]], [[1], [2]], "dispatch has shape"),
        ([[1, 2, 3]], [[1]], "objective_names .* 3 texts"),
    ],
)
def test_bad_input_is_named(objectives, dispatch, message):
    with pytest.raises(eed.InputError, match=message):
        eed.Front(objectives, dispatch, **LABELS)

"""The small array helpers of a generation, against NumPy."""

import numpy as np
import pytest

from eedsim._kernels import batches

SHAPES = [(7,), (7, 1), (7, 6), (7, 0)]
ROWS = np.array([6, 0, 3])


@pytest.mark.parametrize("shape", SHAPES)
def test_they_agree_with_numpy(shape):
    array = np.random.default_rng(1).normal(size=shape).round()
    np.testing.assert_array_equal(batches.copied(array), array, strict=True)
    assert not np.shares_memory(batches.copied(array), array)
    np.testing.assert_array_equal(batches.taken(array, ROWS), array[ROWS], strict=True)
    np.testing.assert_array_equal(batches.joined(array, array[:2]), np.concatenate([array, array[:2]]), strict=True)
    assert batches.nonzeros(array) == np.count_nonzero(array)

    expected, values = array.copy(), array[:3] + 10
    expected[ROWS] = values
    batches.put(array, ROWS, values)
    np.testing.assert_array_equal(array, expected)


@pytest.mark.parametrize("row", [-1, 7])
def test_a_row_that_is_not_there_is_refused_before_anything_is_written(row):
    array = np.zeros((7, 2))
    with pytest.raises(IndexError, match=f"no row {row} among 7"):
        batches.taken(array, [0, row])
    with pytest.raises(IndexError, match=f"no row {row} among 7"):
        batches.put(array, [0, row], np.ones((2, 2)))
    assert not array.any()


@pytest.mark.parametrize("array", [np.zeros((4, 4))[:, ::2], np.zeros((4, 2), int), np.zeros((4, 2, 1)), np.zeros(())])
def test_an_array_of_another_layout_is_refused(array):
    for call in (batches.copied, batches.nonzeros, lambda given: batches.taken(given, [0])):
        with pytest.raises(ValueError, match="C-contiguous"):
            call(array)


def test_put_refuses_too_few_values_and_a_read_only_array():
    array = np.zeros((7, 2))
    with pytest.raises(ValueError, match="6 float64"):
        batches.put(array, ROWS, np.ones((2, 2)))
    array.flags.writeable = False
    with pytest.raises(ValueError, match="read-only"):
        batches.put(array, ROWS, np.ones((3, 2)))

"""The normal numbers behind plain sampling, against SciPy's distribution."""

import numpy as np
import pytest
from scipy import stats

from eedsim._kernels.ziggurat import standard_normal


def generator(seed):
    return np.random.Generator(np.random.SFC64(seed))


@pytest.fixture(scope="module")
def drawn():
    return standard_normal(generator(1), 2_000_000, 4)


def test_they_fill_a_thousand_equally_likely_bins_evenly(drawn):
    counts = np.histogram(stats.norm.cdf(drawn), 1000, (0, 1))[0]
    assert stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_tails_beyond_the_last_box_have_their_weight_and_shape(drawn, sign):
    far = drawn[sign * drawn > 3.5] * sign
    assert stats.binomtest(len(far), drawn.size, stats.norm.sf(3.5)).pvalue > 1e-3
    assert stats.kstest(far, stats.truncnorm(3.5, np.inf).cdf).pvalue > 1e-3


def test_neighbours_are_uncorrelated_in_value_and_size(drawn):
    correlation = np.corrcoef(np.hstack([drawn, drawn**2]), rowvar=False)
    assert abs(correlation - np.eye(8)).max() < 4.5 / np.sqrt(len(drawn))


def test_a_seed_repeats_them_and_the_generator_moves_on():
    rng = generator(2)
    first, second = standard_normal(rng, 3, 5), standard_normal(rng, 2, 5)
    np.testing.assert_array_equal(np.vstack([first, second]), standard_normal(generator(2), 5, 5))
    assert standard_normal(rng, 3, 0).shape == (3, 0)


def test_it_takes_the_bits_that_numpy_would():
    rng, twin = generator(3), generator(3)
    drawn, bits = standard_normal(rng, 1, 10)[0], twin.bit_generator.random_raw(10)  # none of these is rejected
    assert rng.random() == twin.random()
    np.testing.assert_array_equal(drawn > 0, bits >> np.uint64(63))
    with pytest.raises(ValueError, match="SFC64"):
        standard_normal(np.random.default_rng(0), 1, 1)

import numpy as np
import pytest
from scipy.stats import rankdata

from brainmix._utils.ranks import doubled_ranks


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("width", [1, 2, 7, 300])
def test_ranks_are_scipys_with_ties_and_gaps(width, dtype, order):
    rng = np.random.default_rng(width)
    values = rng.normal(0, rng.uniform(0.01, 100, (200, 1)), (200, width)).round()
    values[rng.random(values.shape) < 0.05] = np.nan
    ranks = doubled_ranks(values.astype(dtype, order=order))
    expected = rankdata(np.where(np.isnan(values), np.inf, values), axis=1)
    np.testing.assert_array_equal(ranks, 2 * expected)


def test_values_that_differ_in_their_last_bit_do_not_tie():
    steps = np.random.default_rng(0).permutation(30)
    assert doubled_ranks(1 + np.spacing(1) * steps[None]).tolist() == [list(2 * steps + 2)]


@pytest.mark.parametrize("shape", [(0, 5), (5, 0)])
def test_nothing_has_no_ranks(shape):
    assert doubled_ranks(np.empty(shape)).shape == shape

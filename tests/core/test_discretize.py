import numpy as np
import pytest

from brainmix.core import discretize
from tests.helpers import refuses


def test_tertiles_are_named_and_ordered_and_keep_gaps():
    levels = discretize([5, 1, np.nan, 9, 2, 6, 30])
    assert levels.ordered
    assert list(levels.categories) == ["low", "middle", "high"]
    assert list(levels.codes) == [1, 0, -1, 2, 0, 1, 2]


@pytest.mark.parametrize(
    ("options", "codes"),
    [
        ({"bins": 2}, [0, 0, 0, 1, 1, 1]),
        ({"bins": 2, "strategy": "uniform"}, [0, 0, 0, 0, 1, 1]),
        ({"bins": 3, "strategy": "kmeans"}, [0, 0, 0, 0, 1, 2]),
        ({"bins": [-np.inf, 2, 100]}, [0, 1, 1, 1, 1, 1]),
    ],
)
def test_each_strategy_puts_its_own_edges(options, codes):
    assert list(discretize([1, 2, 3, 4, 60, 100], **options).codes) == codes


@pytest.mark.parametrize("strategy", ["quantile", "uniform", "kmeans"])
@pytest.mark.parametrize("seed", range(5))
def test_equal_values_share_a_category_and_order_is_kept(strategy, seed):
    values = np.random.default_rng(seed).poisson(1.2, 40)
    codes = discretize(values, 3, strategy).codes
    assert all(len(set(codes[values == value])) == 1 for value in values)
    assert (np.diff(codes[np.argsort(values)]) >= 0).all()


@pytest.mark.parametrize(
    ("values", "bins", "message"),
    [
        (["thin", "thick"], 3, "Only numbers"),
        ([1, np.inf], 3, "Infinite"),
        ([1, 2], 1, "from 2 to"),
        ([1, 9], [0, 1, 2], "9 lies outside"),
        ([1, 2], [2, 1, 0], "rising edges"),
    ],
)
def test_bad_input_is_refused(values, bins, message):
    with refuses(message):
        discretize(values, bins)

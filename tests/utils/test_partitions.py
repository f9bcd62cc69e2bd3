"""The scores of two partitions, and their matching."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

from brainmix._utils.partitions import ari, match_labels, nmi


@pytest.mark.parametrize("seed", range(20))
def test_nmi_and_ari_equal_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    first, second = (rng.integers(-1, rng.integers(1, 7), 50) for _ in range(2))
    both = (first >= 0) & (second >= 0)
    pair = first[both], second[both]
    assert nmi(first, second) == pytest.approx(normalized_mutual_info_score(*pair), abs=1e-12)
    assert ari(first, second) == pytest.approx(adjusted_rand_score(*pair), abs=1e-12)


def test_matching_renumbers_clusters_and_keeps_missing_regions():
    matched = match_labels(np.array([2, 2, 0, 0, 1, 1, -1]), np.array([0, 0, 1, 1, 2, 0, 0]))
    assert list(matched) == [0, 0, 1, 1, 2, 2, -1]

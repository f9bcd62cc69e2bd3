"""Each measure, against its published definition written out in loops."""

import numpy as np
import pytest

import brainmix as bm
from tests.helpers import QUICK, study


def test_the_measures_equal_their_definitions():
    matrices = study((3, 3), 15)[0] - 0.3
    matrices[1, 4] = matrices[1, :, 4] = matrices[2, 0, 3] = matrices[2, 3, 0] = np.nan
    result = bm.cluster_regions(
        bm.Cohort.from_arrays({"fc": matrices, "sc": 2 * matrices}), 3, **QUICK
    )
    labels = result.clusters().to_numpy(dtype=int)
    assert len(result.network_measures) == 6 * 2 * 3
    for row in result.network_measures.itertuples():
        matrix = matrices[int(row.participant_id[-2:]) - 1] * {"fc": 1, "sc": 2}[row.input]
        np.fill_diagonal(matrix, np.nan)
        inside = labels == row.cluster
        within, between = (np.nanmean(matrix[inside][:, columns]) for columns in (inside, ~inside))
        coefficients = []  # Guimerà and Amaral (2005), on the positive weights
        for weights in np.fmax(matrix[inside], 0):
            if weights.any():
                shares = [weights[labels == cluster].sum() / weights.sum() for cluster in (1, 2, 3)]
                coefficients.append(1 - np.sum(np.square(shares)))
        segregation = (within - between) / within  # Chan et al. (2014)
        found = row.within, row.between, row.segregation, row.participation
        assert found == pytest.approx((within, between, segregation, np.mean(coefficients)))


def rows_of(matrices, table):
    cohort = bm.Cohort.from_arrays({"fc": matrices}, table)
    result = bm.compare_groups(cohort, "group", n_clusters=3, n_permutations=199, **QUICK)
    return result.tests.set_index("name")


def test_the_measures_that_rest_on_means_are_tested():
    matrices, table = study((15, 15), noise=0.05)
    matrices[15:] += 0.05 * (matrices[15:] > 0) * (np.arange(30) % 3 != np.arange(30)[:, None] % 3)
    tests = rows_of(matrices, table)
    assert list(tests.index) == ["fc", "fc within", "fc between", "fc segregation"]
    assert list(tests["p_fwe"] <= 0.05) == [True, False, True, True]


def test_missing_regions_do_not_make_a_measure_differ():
    matrices, table = study((20, 20), noise=0.02)
    matrices[:, :3] *= 0.5
    matrices[:, :, :3] *= 0.5
    matrices[:12, :3] = matrices[:12, :, :3] = np.nan
    assert rows_of(matrices, table)["p_uncorrected"].min() > 0.02


def test_weaker_connectivity_throughout_leaves_segregation_as_it_was():
    matrices, table = study((15, 15), noise=0.05)
    matrices[15:] *= 0.7
    cohort = bm.Cohort.from_arrays({"fc": matrices}, table, kind="fisher_z")
    result = bm.compare_groups(cohort, "group", n_clusters=3, n_permutations=199, **QUICK)
    assert list(result.tests["p_fwe"] <= 0.05) == [True, True, True, False]

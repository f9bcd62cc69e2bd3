"""The seed, the number of clusters, and clusters that are no networks."""

import numpy as np
import pytest

import brainmix as bm
from benchmarks.brains import load_children, load_hcp, load_lausanne
from benchmarks.clusters import across_seeds, against_each_alone
from tests.helpers import QUICK, blocks, edges_of, no_warning, same_partition, study

FINE = np.arange(60) % 6


def nested(seed):
    rng = np.random.default_rng(seed)
    return 0.5 * blocks(FINE, rng) + blocks(FINE // 3, rng)


def test_sharing_work_among_resamples_hardly_moves_their_stability(data):
    changes = against_each_alone(bm.datasets.fetch_abide_children(data), "group", n_bootstraps=50)
    assert changes["Mean stability, any k"] < 0.03
    assert changes["Mean stability, any group"] < 0.02
    assert changes["Omnibus p"] == 0


def test_a_planted_k_has_all_the_support_and_no_caveat():
    result = bm.cluster_regions(bm.Cohort.from_arrays({"sc": study()[0]}), n_bootstraps=30)
    scales = result.scales.set_index("k")
    assert list(scales.index) == list(range(2, 11))
    assert scales.loc[3, ["support", "stability"]].tolist() == [1, 1]
    assert scales.loc[6, "stability"] < 0.9
    np.testing.assert_allclose(scales["bend"][1:-1], np.diff(scales["ncut"], 2))
    assert "3 clusters.\n" in str(result)  # with no caveat


@pytest.mark.parametrize("n_clusters", ["auto", 2, 6, 14])
def test_a_planted_hierarchy_appears_whatever_k_is_reported(n_clusters):
    cohort = bm.Cohort.from_arrays({"sc": list(map(nested, range(8)))}, density=0.5)
    result = bm.cluster_regions(cohort, n_clusters, **QUICK)
    partitions = result.partitions
    assert same_partition(partitions["k2"], FINE // 3)
    assert same_partition(partitions["k6"], FINE)
    assert list(partitions[f"k{result.n_clusters}"]) == list(result.clusters())
    for k in range(2, 6):
        coarse, fine = partitions[f"k{k}"], partitions[f"k{k + 1}"]
        assert set(coarse) < set(fine)
    for number in set(partitions["k2"]):
        assert (partitions["k2"][partitions["k6"] == number] == number).all()


def test_split_support_is_said_in_the_first_sentence():
    rng = np.random.default_rng(0)
    matrices = [blocks(FINE // 3 if i % 2 else FINE % 3, rng) for i in range(6)]
    result = bm.cluster_regions(
        bm.Cohort.from_arrays({"sc": matrices}, trust="sc"), n_bootstraps=40
    )
    support = result.scales.set_index("k")["support"].drop(result.n_clusters)
    first = str(result).partition("\n")[0]
    assert "no clear choice" in first
    assert f"{support.max():.0%} choose {support.idxmax()}" in first


def test_stability_is_no_luck_of_k_means():
    noise = blocks(np.zeros(80), np.random.default_rng(0))
    result = bm.cluster_regions(bm.Cohort.from_arrays({"sc": [noise] * 5}), 4, n_bootstraps=10)
    assert (result.regions["stability"] == 1).all()
    assert (result.subjects["ari"] == 1).all()


def test_the_regional_threshold_follows_its_definition():
    matrix = np.abs(np.random.default_rng(0).normal(size=(21, 21)))
    matrix = (matrix + matrix.T) * (1 - np.eye(21))
    rows = matrix * (matrix >= np.sort(matrix, axis=1)[:, [-4]])
    rows /= rows.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(edges_of(matrix, threshold="regional"), (rows + rows.T) / 2)


@pytest.mark.parametrize("size", [68, 83, None])
def test_ten_seeds_choose_one_k_for_a_real_cohort(data, size):
    cohort = load_lausanne(data, size) if size else bm.Cohort.from_arrays(load_children(data)[1])
    chosen, lowest = across_seeds(cohort, "auto")
    assert (len(chosen), lowest) == (1, 1)


def test_ten_seeds_find_the_same_seven_networks(data):
    assert across_seeds(load_hcp(data, 100), 7)[1] >= 0.97


def test_a_straight_curve_is_said_in_the_first_sentence(data):
    result = bm.cluster_regions(load_lausanne(data, 83, threshold="global"), **QUICK)
    assert "nearly straight" in str(result).partition("\n")[0]


def test_a_cluster_of_leftovers_is_called_out_and_the_remedy_works(data):
    with pytest.warns(bm.BrainmixWarning, match="is no network: 14%.*regional threshold"):
        bm.cluster_regions(load_hcp(data, 400, threshold="global"), 7, **QUICK)
    with no_warning():
        cohorts = [load_hcp(data, size) for size in (100, 200, 400)]
        results = [bm.cluster_regions(c, 7, reference="network", **QUICK) for c in cohorts]
    assert np.mean([result.reference.nmi for result in results]) >= 0.76

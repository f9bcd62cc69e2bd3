"""From a subject's matrices and attributes to a graph."""

import numpy as np
import pandas as pd
import pytest

import brainmix as bm
from brainmix._utils.edges import edge_matrix, n_edges, regions_with
from tests.cohort.values import attribute_values
from tests.helpers import (
    QUICK,
    brain,
    clustered,
    edges_of,
    names_of,
    refuses,
    same_partition,
    study,
)

NAMES = names_of("desikan68")


def mean_graph(cohort):
    return bm.cluster_regions(cohort, 3, **QUICK).connectivity


def test_the_strongest_fifth_of_possible_edges_is_kept():
    noise = np.random.default_rng(0).normal(size=(41, 41))
    matrix = noise + noise.T
    upper = np.triu_indices(41, 1)
    kept = edges_of(matrix)[upper]
    np.testing.assert_array_equal(np.sort(kept[kept > 0]), np.sort(matrix[upper])[-164:])


def test_ties_are_kept_without_regard_to_region_order():
    rng = np.random.default_rng(0)
    counts = np.triu(rng.integers(4, size=(30, 30)), 1)
    order = np.ix_(*[rng.permutation(30)] * 2)
    matrix = counts + counts.T
    np.testing.assert_array_equal(edges_of(matrix)[order], edges_of(matrix[order]))


def test_negative_weights_are_dropped_or_made_absolute():
    matrix = np.array([[0, -9, 1], [-9, 0, 2], [1, 2, 0]])
    np.testing.assert_array_equal(edges_of(matrix, 1), matrix.clip(min=0))
    np.testing.assert_array_equal(edges_of(matrix, 1, "absolute"), np.abs(matrix))


@pytest.mark.parametrize(
    ("changed", "note"),
    [
        (np.triu, "mirrored"),
        (np.tril, "mirrored"),
        (lambda m: m + 0.1 * (np.triu(m) - np.tril(m)), "asymmetric"),
        (lambda m: m + np.diag(np.full(len(m), np.inf)), "strongest 20%"),
        (lambda m: m * 1e9, "strongest 20%"),
    ],
)
def test_the_same_brain_stored_another_way_gives_the_same_graph(changed, note):
    matrix, _ = brain()
    result = clustered(changed(matrix))
    np.testing.assert_allclose(result.connectivity, clustered(matrix).connectivity, rtol=1e-5)
    assert note in " ".join(result.notes)


@pytest.mark.parametrize("blank", [np.nan, np.inf, 0])
def test_a_region_without_data_is_named_and_gets_no_cluster(blank):
    matrix, labels = brain()
    matrix[5] = matrix[:, 5] = blank
    with pytest.warns(bm.BrainmixWarning, match=f"data for {NAMES[5]}"):
        result = clustered(matrix, atlas="desikan68", attributes="lobe")
    assert list(result.clusters().index[result.clusters().isna()]) == [5]
    assert np.isnan(result.embedding[5]).all()
    assert same_partition(result.clusters().dropna(), np.delete(labels, 5))


def test_a_constant_time_series_is_no_data():
    series = np.random.default_rng(0).normal(size=(200, 68))
    series[:, 7] = 0.1
    result = clustered(series, atlas="desikan68")
    assert list(result.regions["name"][result.clusters().isna()]) == [NAMES[7]]


def test_a_region_that_one_subject_lacks_is_clustered_from_the_others():
    matrices, participants = study(n_regions=68)
    matrices[2, 4] = matrices[2, :, 4] = np.nan
    with pytest.warns(bm.BrainmixWarning, match=f"no data for {NAMES[4]}.*sub-03"):
        result = clustered(matrices, participants=participants, atlas="desikan68")
    assert same_partition(result.clusters(), np.arange(68) % 3)
    assert list(result.regions["n_subjects"][3:6]) == [20, 19, 20]


def test_a_subject_without_connections_is_left_out_by_name():
    matrices, participants = study()
    matrices[3] = 0
    cohort = bm.Cohort.from_arrays({"sc": matrices}, participants)
    assert list(cohort.dropped) == ["sub-04"]
    assert list(cohort.participants["participant_id"][2:4]) == ["sub-03", "sub-05"]
    others = bm.Cohort.from_arrays({"sc": np.delete(matrices, 3, axis=0)})
    np.testing.assert_array_equal(mean_graph(cohort), mean_graph(others))


def test_a_cohort_is_the_papers_graph_with_a_relation_a_subject():
    matrices, _ = study(sizes=[6])
    model = bm.SpectralMix(3, refine=False, n_init=300).fit(
        [edges_of(matrix) for matrix in matrices]
    )
    result = clustered(matrices, threshold="global")
    np.testing.assert_allclose(result.embedding, model.embedding_, atol=1e-5)
    np.testing.assert_array_equal(result.clusters(), model.labels_ + 1)


def test_equal_shares_are_the_papers_graph_of_one_brain():
    sc, fc = brain(seed=0)[0], brain(seed=1)[0]
    lobes = bm.load_atlas("desikan68").regions[["lobe"]]
    model = bm.SpectralMix(3).fit(bm.MultiGraph([edges_of(sc), edges_of(fc)], lobes))
    options = {"atlas": "desikan68", "attributes": "lobe", "attribute_share": "equal"}
    result = clustered({"sc": sc, "fc": fc}, threshold="global", **options)
    np.testing.assert_allclose(result.eigenvalues, model.eigenvalues_, rtol=1e-5)


def test_attributes_share_a_fifth_of_the_weight_by_default():
    matrix, _ = brain()
    result = clustered(
        {"sc": matrix, "fc": matrix},
        atlas="desikan68",
        attributes="lobe",
        edge_attributes={"length": matrix},
        weights={"fc": 3},
    )
    shares = result.contributions.set_index("modality")["weight"].to_dict()
    assert shares == pytest.approx({"sc": 0.2, "fc": 0.6, "lobe": 0.1, "length": 0.1})


def test_an_edge_attribute_is_the_mean_over_existing_edges():
    lengths = np.array([[5, 10, 0, 0], [10, 0, 30, 0], [0, 30, 0, 0], [0, 0, 0, 0]])
    cohort = bm.load_cohort(
        inputs=np.ones((4, 4)), edge_attributes={"length": lengths}, kind="weights", density=1
    )
    np.testing.assert_array_equal(attribute_values(cohort, "length"), [[10, 20, 30, np.nan]])


def test_select_equals_loading_only_those_subjects():
    matrices, participants = study()
    selected = bm.Cohort.from_arrays({"sc": matrices}, participants).select(group="B")
    alone = bm.Cohort.from_arrays({"sc": matrices}, participants, where={"group": "b"})
    pd.testing.assert_frame_equal(selected.participants, alone.participants)
    np.testing.assert_array_equal(mean_graph(selected), mean_graph(alone))


def test_the_callers_arrays_stay_as_they_were():
    matrices, participants = study()
    matrices[0, 1, 2] = np.nan
    before = matrices.copy(), participants.copy()
    bm.cluster_regions(bm.Cohort.from_arrays({"sc": matrices}, participants), 3, **QUICK)
    np.testing.assert_array_equal(matrices, before[0])
    pd.testing.assert_frame_equal(participants, before[1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"density": 20}, r"density.*at most 1.*not 20"),
        ({"negatives": "keep"}, "negatives.*'drop'.*'absolute'"),
        ({"attribute_share": 1}, "below 1"),
        ({"weights": {"fc": 2}}, "weights.*'fc'.*sc"),
        ({"weights": {"sc": -1}}, "'sc'.*above 0"),
        ({"n_clusters": 68}, "too many for 68"),
        ({"n_jobs": 0}, "-1 for all"),
    ],
)
def test_bad_settings_say_what_is_allowed(options, message):
    with refuses(message):
        clustered({"sc": brain()[0]}, **options)


@pytest.mark.parametrize("n_regions", [1, 2, 3, 40])
def test_the_regions_with_an_edge_are_those_of_the_matrix(n_regions):
    ranks = np.random.default_rng(0).permutation(n_edges(n_regions))
    for rank in range(len(ranks) + 1):
        for flags in ranks == rank, ranks < rank:
            np.testing.assert_array_equal(regions_with(flags), edge_matrix(flags).any(axis=1))

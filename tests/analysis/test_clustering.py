import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import brainmix as bm
from brainmix.core import ncut
from tests.helpers import (
    QUICK,
    blocks,
    brain,
    clustered,
    edges_of,
    no_warning,
    refuses,
    same_partition,
    study,
)
from tests.writers import write


def test_planted_clusters_come_back_without_a_warning():
    with no_warning():
        result = bm.cluster_regions(bm.Cohort.from_arrays({"sc": study()[0]}))
    assert result.n_clusters == 3
    assert same_partition(result.clusters(), np.arange(30) % 3)
    assert (result.regions["stability"] == 1).all()
    np.testing.assert_array_equal(result.coassignment[0], np.arange(30) % 3 == 0)


def test_a_region_that_subjects_disagree_on_is_unstable():
    result = bm.cluster_regions(bm.Cohort.from_arrays({"sc": study(moved=[0])[0]}), 3)
    assert 0.25 < result.regions["stability"][0] < 0.9
    assert (result.regions["stability"][1:] == 1).all()
    assert result.coassignment[0, 1] + result.coassignment[0, 3] == pytest.approx(1)
    assert result.regions["outlier_score"].idxmax() == 0


def test_one_brain_has_no_stability():
    result = bm.cluster_regions(bm.load_cohort(inputs=brain()[0]), 3)
    assert result.regions["stability"].isna().all()
    assert result.coassignment is None


def test_the_table_of_subjects_equals_plain_computations():
    matrices, participants = study(moved=[0], noise=0.1)
    result = bm.cluster_regions(bm.Cohort.from_arrays({"sc": matrices}, participants), 3)
    graphs = np.array([edges_of(matrix, threshold="regional") for matrix in matrices])
    packed = (graphs / graphs.sum(axis=(1, 2), keepdims=True))[:, *np.triu_indices(30)]
    expected = {
        "ncut": [ncut(graph, result.clusters()) for graph in graphs],
        "agreement": [np.corrcoef(graph, packed.sum(axis=0) - graph)[0, 1] for graph in packed],
        "mean_sc": matrices.sum(axis=(1, 2)) / (30 * 29),
    }
    pd.testing.assert_frame_equal(
        result.subjects[list(expected)], pd.DataFrame(expected), atol=1e-5
    )

    individual = result.subject_clusters.set_index("participant_id")
    assert (individual.iloc[:, 1:] == result.clusters()[1:].to_numpy()).all(axis=None)
    assert list(individual["region_1"]) == [result.clusters()[3]] * 10 + [result.clusters()[1]] * 10


def test_a_subject_with_shuffled_regions_is_flagged():
    matrices, participants = study()
    matrices[6] = matrices[6][np.ix_(*[np.random.default_rng(0).permutation(30)] * 2)]
    result = clustered(matrices, participants=participants)
    assert list(result.subjects.query("unusual")["participant_id"]) == ["sub-07"]
    assert result.notes[-1].endswith("kept: sub-07")
    assert "unlike the others: sub-07" in result.warnings[0]


def test_scores_against_an_atlas_column_a_file_and_a_list(tmp_path):
    result = clustered(brain()[0], atlas="desikan68")
    regions = result.regions
    file = write(tmp_path / "r.csv", regions[["name", "lobe"]][::-1].to_csv(index=False))
    for reference in "lobe", file, list(regions["lobe"]):
        score = result.score(reference)
        assert score.ari == pytest.approx(adjusted_rand_score(regions["lobe"], regions["cluster"]))
        assert score.table.loc[1, "frontal"] == len(
            regions.query("cluster == 1 & lobe == 'frontal'")
        )
    with refuses("neither a file nor a column"):
        result.score("lobes")


def test_clusters_that_split_the_hemispheres_get_a_warning():
    sides = bm.load_atlas("desikan68").regions["hemisphere"].to_numpy(dtype=str)
    with pytest.warns(bm.BrainmixWarning, match="split the hemispheres"):
        clustered(blocks(sides, np.random.default_rng(0)), 2, atlas="desikan68")


def test_clusters_that_restate_an_attribute_get_a_warning():
    options = {"atlas": "desikan68", "attributes": {"kind": list("abc" * 23)[:68]}}
    assert not clustered(brain()[0], **options).warnings
    with pytest.warns(bm.BrainmixWarning, match="restate the attribute kind"):
        clustered(brain()[0], attribute_share=0.9, **options)


def test_a_brain_of_noise_gets_a_warning():
    with pytest.warns(bm.BrainmixWarning, match="no clear cluster structure"):
        clustered(blocks(np.zeros(100), np.random.default_rng(0)), "auto")


def test_the_yeo_networks_come_back_from_the_hcp_matrices(data):
    scores = []
    for size in 100, 200, 400:
        file = data / f"hcp_enigma/funcMatrix_ctx_schaefer_{size}.csv"
        cohort = bm.load_cohort(inputs=file, atlas=f"schaefer{size}")
        scores.append(bm.cluster_regions(cohort, 7, reference="network", **QUICK).reference.nmi)
    assert np.mean(scores) >= 0.70


def test_a_subject_who_lacks_a_whole_cluster_has_no_ncut():
    matrices, _ = study()
    matrices[4, ::3] = matrices[4, :, ::3] = np.nan
    cuts = clustered(matrices).subjects["ncut"]
    assert list(cuts.index[cuts.isna()]) == [4]


def test_a_file_given_for_two_subjects_gets_a_warning():
    matrices, _ = study((25, 25))
    matrices[40] = matrices[2]
    with pytest.warns(bm.BrainmixWarning, match="given twice: sub-03 and sub-41\\."):
        clustered(matrices)


@pytest.mark.parametrize("column", ["cluster", "stability", "Cluster"])
def test_a_reference_that_shares_a_name_with_a_finding_is_still_the_atlass(column):
    theirs = np.arange(68) % 4
    regions = bm.load_atlas("desikan68").regions.assign(**{column: theirs})
    cohort = bm.load_cohort(inputs=brain()[0], atlas=regions)
    result = bm.cluster_regions(cohort, 3, reference=column)
    expected = adjusted_rand_score(theirs, result.clusters())
    assert [result.reference.ari, result.score(column).ari] == pytest.approx([expected] * 2)

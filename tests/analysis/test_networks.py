"""Networks that are given, and not searched for."""

import numpy as np
import pandas as pd
import pytest

import brainmix as bm
from tests.helpers import QUICK, assert_same_result, methods, refuses, saved_call, study

TEST = {"n_permutations": 99, "n_bootstraps": 0}
YEO = ["Visual", "Somatomotor", "Dorsal attention", "Ventral attention", "Limbic", "Control"]


def cohort_of(sizes=(10, 10), atlas="desikan82", **options):
    matrices, table = study(sizes, len(bm.load_atlas(atlas)), **options)
    return bm.Cohort.from_arrays({"fc": matrices}, table, atlas=atlas, kind="fisher_z")


@pytest.fixture(scope="module")
def cohort():
    return cohort_of(moved=[0])


@pytest.fixture(scope="module")
def found(cohort):
    return bm.compare_groups(cohort, "group", n_clusters=3, **TEST)


def test_its_own_clusters_reproduce_a_result(cohort, found, tmp_path):
    folder = found.save(tmp_path, figures=False, report=False)
    for source in found, folder, folder / "regions.tsv", list(found.clusters()):
        again = bm.compare_groups(cohort, "group", networks=source, **TEST)
        assert again.p_value == found.p_value
        for name in "cluster_pairs", "switches", "network_measures", "subject_clusters":
            assert_same_result(getattr(again, name), getattr(found, name))
    assert "networks=...," in saved_call(again, tmp_path / "again")


def test_yeos_networks_leave_no_region_out_and_claim_no_search(tmp_path):
    cohort = cohort_of(atlas="aal116")
    result = bm.compare_groups(cohort, "group", networks="yeo7", n_permutations=99, robustness=True)
    names = result.regions.groupby("cluster")["cluster_name"].first()
    assert list(names[:7]) == [*YEO, "Default"]
    assert "Subcortical" in list(names[7:])
    assert result.regions.set_index("name")["cluster_name"]["Calcarine_L"] == "Visual"
    assert result.clusters().notna().all()
    assert set(result.cluster_pairs["name_a"]) == set(names)
    assert set(result.robustness["kind"]) == {"subjects"}
    assert "given as Yeo's seven, with" in str(result)
    assert "Yeo et al., 2011" in methods(result)
    page = (result.save(tmp_path, keep=["age", "sex"]) / "report.html").read_text()
    prose = str(result) + page.partition("<script>")[0].replace("base64", " ")
    for word in "NCut ", "k-means", "elbow", " stability ", " NMI ", "normalised cut":
        assert word not in prose
    assert_same_result(bm.load_result(tmp_path), result)


@pytest.mark.parametrize("atlas", ["schaefer100", "schaefer100_17", "gordon333"])
def test_yeo7_means_those_seven_whatever_networks_the_atlas_has(atlas):
    result = bm.cluster_regions(cohort_of((2,), atlas), networks="yeo7", **QUICK)
    assert set(result.regions["cluster_name"]) - {"Unassigned"} == {*YEO, "Default"}


def test_a_column_keeps_its_names_in_an_association(cohort):
    result = bm.associate(cohort, "age", networks="lobe", unadjusted="site", **TEST)
    assert list(result.regions["cluster_name"]) == list(cohort.atlas.regions["lobe"])
    frontal = (cohort.atlas.regions["lobe"] == "frontal").to_numpy()
    within = cohort.connectomes()[:, frontal][:, :, frontal].sum(axis=(1, 2))
    slope = (
        np.polyfit(cohort.participants["age"], within, 1)[0] / frontal.sum() / (frontal.sum() - 1)
    )
    pairs = result.cluster_pairs.set_index(["name_a", "name_b"])
    assert pairs["estimate"]["frontal", "frontal"] == pytest.approx(slope)


def test_a_file_joins_by_name_and_may_leave_regions_out(cohort, tmp_path):
    names = cohort.atlas.regions["name"]
    given = pd.DataFrame({"name": names[:60], "network": ["mine", "yours"] * 30})[::-1]
    given.to_csv(tmp_path / "n.csv", index=False)
    result = bm.cluster_regions(cohort, networks=tmp_path / "n.csv", **QUICK)
    assert list(result.regions["cluster_name"][:60]) == ["mine", "yours"] * 30
    assert "22 regions outside them grouped by anatomy" in str(result)


def test_a_network_without_data_is_named():
    matrices, table = study()
    matrices[:, :3] = matrices[:, :, :3] = np.nan
    labels = ["gone"] * 3 + ["x", "y", "z"] * 9
    result = bm.compare_groups(
        bm.Cohort.from_arrays(matrices, table), "group", networks=labels, **TEST
    )
    assert (result.n_clusters, len(result.cluster_pairs)) == (3, 6)
    assert any("given networks: gone" in warning for warning in result.warnings)


def test_an_earlier_cohort_informs_one_new_patient(found):
    def n_moved(patient, **options):
        result = bm.cluster_regions(patient, networks=found, **options)
        return (result.subject_clusters.iloc[0, 1:].to_numpy() != found.clusters()).sum(), result

    noisy = cohort_of((1,), noise=1.5, seed=1)
    informed, result = n_moved(noisy)
    assert informed <= 2 < 8 <= n_moved(noisy, cohort_weight=0)[0]
    assert "mean of the earlier cohort" in methods(result)
    moved = n_moved(cohort_of((1,), moved=[7], noise=0.05, seed=1))[1]
    assert moved.regions["share_elsewhere"][7] == 1


def test_bad_networks_get_their_cause(cohort, found):
    unnamed = bm.Cohort.from_arrays(cohort.connectomes())
    order = np.random.default_rng(0).permutation(82)
    shuffled = {"fc": cohort.connectomes()[:, order][:, :, order]}
    reordered = cohort.atlas.regions.iloc[order].drop(columns="index")
    for message, subjects, options in [
        ("not both", cohort, {"networks": "yeo7", "n_clusters": 4}),
        ("not known for regions without", unnamed, {"networks": "yeo7"}),
        ("neither a file nor a column", cohort, {"networks": "yeo"}),
        ("a network for each region", cohort, {"networks": "name"}),
        ("two or more networks", cohort, {"networks": ["x"] * 82}),
        ("has 82 regions .* this cohort 68", cohort_of(atlas="desikan68"), {}),
        ("in another order than", bm.Cohort.from_arrays(shuffled, atlas=reordered), {}),
        ("another order.*--trust fc", bm.Cohort.from_arrays(shuffled, kind="fisher_z"), {}),
    ]:
        with refuses(message):
            bm.cluster_regions(subjects, **options or {"networks": found})
    trusted = bm.Cohort.from_arrays(shuffled, kind="fisher_z", trust="fc")
    assert bm.cluster_regions(trusted, networks=found).n_clusters == 3


def test_a_list_of_networks_in_another_order_is_refused():
    matrices = study(n_regions=30)[0]
    labels = np.array(list("abc"))[np.arange(30) % 3]
    assert bm.cluster_regions(bm.Cohort.from_arrays(matrices), networks=labels).n_clusters == 3
    with refuses("no stronger than by chance.*--trust networks"):
        bm.cluster_regions(bm.Cohort.from_arrays(matrices), networks=np.sort(labels))

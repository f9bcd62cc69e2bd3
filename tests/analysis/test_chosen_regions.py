"""A hypothesis about some regions: their edges, or the subnetwork among them."""

import numpy as np
import pandas as pd
import pytest

import brainmix as bm
from tests.helpers import QUICK, assert_same_result, finding, methods, refuses, saved_call, study

OPTIONS = {"n_clusters": 3, "n_permutations": 199, **QUICK}
ATLAS = bm.load_atlas("aal90")


@pytest.fixture(scope="module")
def cohort():
    """In b, the left amygdala's edges are lower, and those among the first ten regions higher."""
    matrices, table = study((15, 15), 90, noise=0.05)
    matrices[15:, 40] -= 0.03
    matrices[15:, :, 40] -= 0.03
    matrices[15:, :10, :10] += 0.2
    matrices[0, 80] = matrices[0, :, 80] = np.nan
    table = table.drop(columns="site")
    return bm.Cohort.from_arrays(
        {"fc": matrices}, table, atlas="aal90", kind="fisher_z", attributes="lobe"
    )


def test_only_the_seeds_edges_are_tested_and_corrected_for(cohort):
    result = bm.compare_groups(cohort, "group", edges_of=["amygdala l", "Amygdala_R"], **OPTIONS)
    edges = result.edges.dropna(subset="estimate")
    assert len(edges) == 89 + 88
    values = cohort.connectomes()[:, *np.triu_indices(90, 1)][:, edges.index]
    alone = bm.stats.sign_flip_test(values, cohort.participants["group"], n_permutations=199)
    columns = ["estimate", "z_score", "p_fwe", "p_fdr"]
    np.testing.assert_allclose(edges[columns], alone.effects[columns], atol=1e-5)
    regions = result.regions.dropna(subset="p_fwe").set_index("name")["p_fwe"]
    assert dict(regions <= 0.05) == {"Amygdala_L": True, "Amygdala_R": False}
    assert list(result.omnibus["level"]) == ["overall", "pairs", "regions", "edges"]
    assert "edges of Amygdala_L, Amygdala_R" in finding(result)
    assert "whole brain" not in finding(result) + methods(result)
    assert not any("untested" in warning or "Left out" in warning for warning in result.warnings)


def test_variants_keep_to_the_seeds(cohort):
    options = OPTIONS | {"n_clusters": "auto", "networks": "lobe", "covariates": "sex"}
    result = bm.compare_groups(cohort, "group", edges_of="Thalamus_R", robustness=True, **options)
    assert min(result.p_value, *result.robustness["p_value"]) > 0.05


def test_a_subnetwork_is_the_cohort_of_those_regions_alone(cohort, tmp_path):
    chosen = cohort.select_regions("lobe=frontal,parietal", "hemisphere=L")
    regions = ATLAS.regions.query("lobe in ['frontal', 'parietal'] and hemisphere == 'L'")
    matrices = cohort.connectomes()[:, regions.index][:, :, regions.index]
    loading = {"atlas": regions, "kind": "fisher_z", "attributes": "lobe"}
    direct = bm.Cohort.from_arrays({"fc": matrices}, cohort.participants, **loading)
    result, expected = (bm.compare_groups(each, "group", **OPTIONS) for each in (chosen, direct))
    assert not chosen.warnings, "the gap is in another region"
    for name in "edges", "omnibus", "subjects":
        assert_same_result(getattr(result, name), getattr(expected, name))
    assert "brain" not in finding(result)
    assert ".select_regions(['lobe=frontal,parietal'" in saved_call(result, tmp_path)
    with refuses("parcels"):
        bm.plot_surface(result)


@pytest.mark.parametrize("network", ["Vis", "visual"])
def test_a_network_is_known_in_words_and_keeps_its_name(network):
    cohort = bm.datasets.simulate_cohort().select_regions(f"Network = {network},Default")
    assert set(cohort.atlas.regions["network"]) == {"Vis", "Default"}
    named = bm.cluster_regions(cohort, networks="yeo7", **QUICK).regions["cluster_name"]
    assert set(named) == {"Visual", "Default"}


def test_regions_keep_the_atlass_order_and_their_vertices(cohort):
    names = list(ATLAS.regions["name"][[7, 2, 5, 3]])
    atlas = bm.Atlas("mine", ATLAS.regions, vertices=np.array([[-1, 2, 7], [0, 5, 89]]))
    chosen = bm.Cohort.from_arrays(cohort.connectomes()[1:3], atlas=atlas).select_regions(names)
    assert list(chosen.atlas.regions["name"]) == list(pd.Series(names)[[1, 3, 2, 0]])
    assert chosen.atlas.vertices.tolist() == [[-1, 0, 3], [-1, 2, -1]]


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        (["Amygdala"], "no region 'Amygdala'.*Amygdala_L"),
        (["network=Salience"], "Salience.*Default"),
        (["tissue=grey"], "no column 'tissue'"),
        (["lobe=frontal", "lobe=occipital"], "no region meets"),
        (["Amygdala_L", "Amygdala_R"], "2 regions.*edges_of"),
        ([3, 4, 5, 6], "by name"),
        ([], "by name"),
    ],
)
def test_regions_that_cannot_be_chosen_say_why(cohort, regions, message):
    with refuses(message):
        cohort.select_regions(regions)


def test_a_replication_keeps_to_the_first_studys_regions_and_seeds(cohort):
    chosen = cohort.select_regions("lobe=frontal")
    first = bm.compare_groups(chosen, "group", edges_of="Precentral_L", components=3, **OPTIONS)
    matrices = study((15, 15), 90, seed=1)[0]
    table = cohort.participants[["group"]]
    new = bm.Cohort.from_arrays({"fc": matrices}, table, atlas="aal90", kind="fisher_z")
    again = bm.replicate(first, new, n_permutations=19)
    assert len(again.regions) == len(chosen.atlas)
    assert all(words in finding(again) for words in ("edges of Precentral_L", "not retested"))

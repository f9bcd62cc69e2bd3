import numpy as np

import brainmix as bm
from brainmix._clusters import cluster_names
from tests.helpers import QUICK, assert_same_result, brain, clustered, refuses, study


def named(atlas, *conditions):
    """The names of the clusters that these queries pick, and of one that holds the rest."""
    atlas = bm.load_atlas(atlas)
    flags = [atlas.regions.eval(condition).to_numpy(dtype=bool) for condition in conditions]
    return list(cluster_names(atlas, np.select(flags, range(len(flags)), len(flags))).values())


def test_names_come_from_networks_and_own_up_to_mixtures():
    names = named("schaefer100", "network == 'Default'", "network in ['Vis', 'DorsAttn']")
    assert names == [
        "Default",
        "Visual + Dorsal attention",
        "Somatomotor + Control + Ventral attention",
    ]
    assert named("schaefer100", "index % 2 == 0")[0].startswith(
        "Mixed (default, visual and others)"
    )


def test_an_atlas_without_networks_borrows_yeos():
    for atlas in "aal116", "aal90", "desikan68":
        assert named(atlas, "lobe == 'occipital'")[0] == "Visual"
    assert named("aal116", "lobe == 'cerebellum'")[0] == "Cerebellum"


def test_lobes_and_sides_serve_where_no_network_is_known():
    regions = bm.load_atlas("desikan68").regions
    names = named(regions, "lobe == 'frontal' and hemisphere == 'L'", "lobe == 'occipital'")
    assert names[:2] == ["Left frontal", "Occipital"]
    assert clustered(brain()[0]).regions["cluster_name"][0].startswith("Cluster ")


def test_names_are_unique():
    names = named("schaefer100", "network == 'Default' and y > 0", "network == 'Default'")
    assert names[:2] == ["Default I", "Default II"]


def test_a_users_names_and_colours_reach_tables_sentences_and_figures(tmp_path):
    matrices, participants = study(moved=[0, 3, 6])
    cohort = bm.Cohort.from_arrays({"sc": matrices}, participants)
    result = bm.compare_groups(cohort, "group", n_clusters=3, n_permutations=99, **QUICK)
    result = result.rename_clusters({1: "Alpha", 2: "Beta", 3: "Gamma"}).recolor_clusters(
        {1: "red"}
    )
    for column in (
        result.regions["cluster_name"],
        result.cluster_pairs["name_b"],
        result.network_measures["cluster_name"],
    ):
        assert set(column) == {"Alpha", "Beta", "Gamma"}
    assert "(Alpha)" in str(result).partition("\n")[0]
    legend = bm.plot_embedding(result).axes[0].get_legend()
    assert legend.get_texts()[0].get_text().startswith("1  Alpha")
    assert legend.legend_handles[0].get_markerfacecolor() == "#ff0000"
    assert_same_result(bm.load_result(result.save(tmp_path, report=False)), result)
    for names, message in ({4: "x"}, "no cluster 4"), ({1: "Beta"}, "Two clusters would be named"):
        with refuses(message):
            result.rename_clusters(names)

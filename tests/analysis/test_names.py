import numpy as np
import pytest
from matplotlib.text import Text

import brainmix as bm
from brainmix.plotting import FIGURES
from tests.helpers import (
    QUICK,
    assert_comes_back,
    awkward_comparison,
    blocks,
    brain,
    clustered,
    refuses,
    study,
)


def named(atlas, *conditions):
    """The names of the clusters that these queries pick, and of one that holds the rest."""
    atlas = bm.load_atlas(atlas)
    flags = [atlas.regions.eval(condition).to_numpy(dtype=bool) for condition in conditions]
    labels = 1 + np.select(flags, range(len(flags)), len(flags))
    cohort = bm.load_cohort(inputs=blocks(labels, np.random.default_rng(0)), atlas=atlas)
    regions = bm.cluster_regions(cohort, networks=labels, **QUICK).regions
    return list(regions.groupby("cluster")["cluster_name"].first())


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
    assert "(Alpha)" in str(result).partition("\n\n")[0]
    legend = bm.plot_embedding(result).axes[0].get_legend()
    assert legend.get_texts()[0].get_text().startswith("1  Alpha")
    assert legend.legend_handles[0].get_markerfacecolor() == "#ff0000"
    assert_comes_back(result, tmp_path, report=False)
    for names, message in ({4: "x"}, "no cluster 4"), ({1: "Beta"}, "Two clusters would be named"):
        with refuses(message):
            result.rename_clusters(names)


def legend_colours(result):
    handles = bm.plot_embedding(result).axes[0].get_legend().legend_handles
    return {number: handle.get_markerfacecolor() for number, handle in enumerate(handles, 1)}


def test_a_yeo_network_has_its_own_colour_whatever_its_number_or_name():
    networks = bm.load_atlas("schaefer100").regions["network"]
    for mixed in ["Limbic", "Cont", "DorsAttn"], ["Default", "SomMot", "Cont"]:
        labels = networks.mask(networks.isin(mixed), "mixed").factorize()[0]
        result = clustered(blocks(labels, np.random.default_rng(0)), 5, atlas="schaefer100")
        visual, other = result.clusters()[0], result.clusters()[networks == "Cont"].iloc[0]
        colours = legend_colours(result.rename_clusters({visual: "Mine"}))
        assert (colours[visual], colours[other]) == ("#781286", "#2cd5c4")
        assert len(set(colours.values())) == 5
        assert legend_colours(result.recolor_clusters("colorblind"))[visual] == "#cc79a7"
    with refuses("'yeo', 'colorblind'"):
        result.recolor_clusters("viridis")


@pytest.mark.parametrize("figure", ["clusters", "matrix", "cluster-pairs", "edges", "moves"])
def test_a_long_name_is_never_cut(figure):
    name = "Somatomotor + Subcortical + Ventral attention + Left_Juxtapositional_Lobule_Cortex"
    drawn = FIGURES[figure](awkward_comparison().rename_clusters({1: name}))
    shown = "".join(text.get_text() for text in drawn.findobj(Text))
    assert "".join(name.split()) in "".join(shown.split())

"""Regions are joined by name, and a doubtful order gets a warning."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

import brainmix as bm
from brainmix._atlas import RegionIndex, match_names
from tests.helpers import brain, clustered, names_of, refuses


@pytest.mark.parametrize(
    ("atlas", "region", "spellings"),
    [
        (
            "desikan68",
            "lh_insula",
            ["L_insula", "ctx-lh-insula", "insula_L", " LH Insula", "lh.insula"],
        ),
        ("desikan82", "lh_thalamus", ["Left-Thalamus-Proper", "lh_thalamusproper", "Lthal"]),
        ("desikan82", "rh_hippocampus", ["rh_hyppocampus", "Rhippo", "Right-Hippocampus"]),
        ("aal116", "Precentral_R", ["precentral r", "rh_precentral", "2002"]),
        ("schaefer100", "7Networks_LH_Vis_1", ["LH_Vis_1"]),
    ],
)
def test_usual_spellings_find_their_region(atlas, region, spellings):
    regions = RegionIndex.of(bm.load_atlas(atlas))
    for spelling in spellings:
        assert regions.names[match_names((spelling,), regions).positions.argmax()] == region


def test_an_unmatched_name_is_listed_with_its_nearest_match():
    names = [name.replace("lh_insula", "lh_insulla") for name in names_of("desikan68")]
    frame = pd.DataFrame(brain()[0], names, names)
    with refuses(r"'lh_insulla' \(nearest: lh_insula\).*--by-position"):
        bm.load_cohort(inputs=frame, atlas="desikan68")
    assert clustered(frame, atlas="desikan68", by_position=True).clusters().count() == 68


def test_a_region_that_a_named_file_lacks_gets_no_cluster():
    names = names_of("desikan68")
    frame = pd.DataFrame(brain()[0], names, names).drop(index="rh_cuneus", columns="rh_cuneus")
    regions = clustered(frame, atlas="desikan68").regions
    assert list(regions["name"][regions["cluster"].isna()]) == ["rh_cuneus"]


def test_a_size_that_does_not_fit_names_the_atlases_that_would():
    with refuses("68 x 68, but atlas aal116 has 116 regions.*desikan68, lausanne68"):
        bm.load_cohort(inputs=brain()[0], atlas="aal116")


def doubts_order(source, atlas):
    return any(
        "region order" in text for text in bm.load_cohort(inputs=source, atlas=atlas).warnings
    )


def test_another_atlas_that_fits_far_better_gets_a_warning():
    nearness = squareform(np.exp(-pdist(bm.load_atlas("lausanne68").regions[["x", "y", "z"]]) / 30))
    assert doubts_order(nearness, "desikan68")
    assert not doubts_order(nearness, "lausanne68")


def test_real_structural_matrices_under_the_wrong_atlas_all_get_the_warning(data):
    files = list(data.glob("lausanne_schizophrenia/lausanne68/*_sc.csv"))
    assert [doubts_order(file, "desikan68") for file in files] == [True] * 54


@pytest.mark.parametrize(
    ("pattern", "atlas"),
    [
        ("lausanne_schizophrenia/lausanne68/*.csv", "lausanne68"),
        ("lausanne_schizophrenia/lausanne83/*.csv", "lausanne83"),
        ("hcp_enigma/*Matrix_ctx.csv", "desikan68"),
        ("hcp_enigma/*Matrix_with_sctx.csv", "desikan82"),
        *((f"hcp_enigma/*Matrix*_{size}.csv", f"schaefer{size}") for size in (100, 200, 400)),
        ("formats/brainnet/*.edge", "aal90"),
    ],
)
def test_the_warning_is_quiet_on_real_data_in_the_right_order(data, pattern, atlas):
    files = list(data.glob(pattern))
    assert files
    assert [file.name for file in files if doubts_order(file, atlas)] == []

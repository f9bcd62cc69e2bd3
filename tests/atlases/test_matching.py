"""Regions are joined by name, and a doubtful order stops the run."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.spatial.distance import pdist, squareform

import brainmix as bm
from tests.helpers import assert_reads, brain, clustered, names_of, read, refuses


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
        ("aal116", "Precentral_R", ["precentral r", "rh_precentral"]),
        ("schaefer100", "7Networks_LH_Vis_1", ["LH_Vis_1"]),
    ],
)
def test_usual_spellings_find_their_region(atlas, region, spellings):
    names = names_of(atlas)
    matrix = brain(len(names))[0]
    backwards = pd.DataFrame(matrix, names, names).iloc[::-1, ::-1]
    for spelling in spellings:
        respelled = backwards.rename(index={region: spelling}, columns={region: spelling})
        assert_reads(respelled, matrix, atlas=atlas)


def test_label_codes_find_their_regions():
    codes, matrix = bm.load_atlas("aal116").regions["code"].astype(str).tolist(), brain(116)[0]
    assert codes[1] == "2002"
    assert_reads(pd.DataFrame(matrix, codes, codes).iloc[::-1, ::-1], matrix, atlas="aal116")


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
    with refuses("68 x 68.*116 regions.*desikan68, lausanne68"):
        bm.load_cohort(inputs=brain()[0], atlas="aal116")


def doubts_order(source, atlas, sign="another order"):
    try:
        bm.load_cohort(inputs=source, atlas=atlas)
    except bm.BrainmixError as error:
        if sign not in str(error):
            raise
        return True
    return False


def test_another_atlas_that_fits_far_better_stops_the_run():
    nearness = squareform(np.exp(-pdist(bm.load_atlas("lausanne68").regions[["x", "y", "z"]]) / 30))
    assert doubts_order(nearness, "desikan68")
    assert not doubts_order(nearness, "lausanne68")


def test_real_structural_matrices_under_the_wrong_atlas_are_all_refused(data):
    files = list(data.glob("lausanne_schizophrenia/lausanne68/*_sc.csv"))
    assert [doubts_order(file, "desikan68") for file in files] == [True] * 54


@pytest.mark.parametrize(
    ("pattern", "atlas"),
    [
        ("lausanne_schizophrenia/lausanne68/*[ct].csv", "lausanne68"),
        ("lausanne_schizophrenia/lausanne83/*.csv", "lausanne83"),
        ("hcp_enigma/*Matrix_ctx.csv", "desikan68"),
        ("hcp_enigma/*Matrix_with_sctx.csv", "desikan82"),
        *((f"hcp_enigma/*Matrix*_{size}.csv", f"schaefer{size}") for size in (100, 200, 400)),
        ("formats/brainnet/*.edge", "aal90"),
    ],
)
def test_real_data_in_the_right_order_is_read(data, pattern, atlas):
    files = list(data.glob(pattern))
    assert files
    assert [file.name for file in files if doubts_order(file, atlas)] == []


def test_real_data_in_a_shuffled_order_is_refused(data):
    rng = np.random.default_rng(0)
    sizes = {68: "desikan68", 82: "desikan82"}
    files = [
        *data.glob("hcp_enigma/*Matrix*"),
        *data.glob("lausanne_schizophrenia/lausanne*/*_[sf]c.csv"),
    ]
    for file in files:
        matrix = np.loadtxt(file, delimiter=",")
        if matrix.shape[0] != matrix.shape[1]:
            continue
        name = sizes.get(len(matrix), f"schaefer{len(matrix)}")
        atlas = file.parent.name if "lausanne" in file.parent.name else name
        order = rng.permutation(len(matrix))
        assert doubts_order(matrix[order][:, order], atlas), file


@pytest.mark.parametrize(
    ("key", "prefix"), [("ROI", ""), ("parcel_labels", "X"), ("areas", "Schaefer100.")]
)
def test_names_are_found_under_any_key_and_as_other_tools_respell_them(key, prefix, tmp_path):
    matrix, order = brain(100)[0], np.random.default_rng(0).permutation(100)
    names = [prefix + name for name in np.array(names_of("schaefer100"))[order]]
    savemat(tmp_path / "m.mat", {"FC": matrix[np.ix_(order, order)], key: names})
    found, expected = (read(m, atlas="schaefer100")[0] for m in (tmp_path / "m.mat", matrix))
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(("theirs", "ours"), [(400, 100), (200, 400), (100, 200)])
def test_one_schaefer_resolution_is_never_joined_to_another(theirs, ours):
    names, message = names_of(f"schaefer{theirs}"), f"would fit.*schaefer{theirs}"
    with refuses(message):
        clustered(pd.DataFrame(brain(theirs)[0], names, names), atlas=f"schaefer{ours}")
    sizes = pd.DataFrame({"name": names, "size": range(theirs)})
    with refuses(message):
        clustered(brain(ours)[0], atlas=f"schaefer{ours}", attributes=sizes)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (lambda table: table.assign(**table[[*"xyz"]] / 2 + 60), "MNI"),
        (lambda table: table.assign(x=table["x"][1:]), "coordinates.* lh_bankssts:"),
    ],
)
def test_an_atlas_that_figures_cannot_draw_whole_gets_a_warning(changed, message):
    with pytest.warns(bm.BrainmixWarning, match=message):
        bm.load_cohort(inputs=brain()[0], atlas=changed(bm.load_atlas("desikan68").regions))


def test_an_atlas_that_would_mislead_is_refused():
    regions = bm.load_atlas("desikan68").regions
    with refuses("mirrored.*--trust atlas"):
        bm.load_cohort(inputs=brain()[0], atlas=regions.assign(x=-regions["x"]))
    by_name = regions.sort_values("name")
    for table, stops in (regions, True), (by_name, False):
        nearness = squareform(np.exp(-pdist(table[["x", "y", "z"]]) / 30))
        assert doubts_order(nearness, by_name, "not sorted") == stops


@pytest.mark.parametrize("atlas", ["lausanne68", None])
def test_lengths_given_as_an_input_are_refused(data, atlas):
    def refused(pattern):
        files = sorted(data.glob(f"lausanne_schizophrenia/lausanne68/*_{pattern}.csv"))[::3]
        return [doubts_order(file, atlas, "--edge-attribute") for file in files]

    lengths = sorted(data.glob("lausanne_schizophrenia/lausanne68/*_length.csv"))
    for start in range(0, 54, 9):
        assert doubts_order(lengths[start : start + 9], atlas, "--edge-attribute")
    assert atlas is None or all(refused("length"))
    assert not any(refused("sc") + refused("count"))

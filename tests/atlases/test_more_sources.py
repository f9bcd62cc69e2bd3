"""Joined atlases, other spellings, and tables whose cells need a second look."""

import numpy as np
import pandas as pd
import pytest
from nibabel.freesurfer import write_annot
from nilearn.datasets import load_fsaverage

import brainmix as bm
from tests.helpers import assert_reads, brain, names_of, read, refuses


def test_atlases_are_joined_in_order():
    atlas = bm.load_atlas("tian_s1+schaefer100")
    assert list(atlas.regions["name"]) == [*names_of("tian_s1"), *names_of("schaefer100")]
    assert list(atlas.regions["index"]) == list(range(1, 117))
    assert atlas.credit.startswith("Tian et al. 2020; Schaefer")
    with refuses("twice"):
        bm.load_atlas("aal90+aal90")


def test_glasser_comes_in_both_orders():
    left_first = list(names_of("glasser360"))
    assert list(names_of("glasser360_right_first")) == left_first[180:] + left_first[:180]


@pytest.mark.parametrize(
    ("in_file", "in_atlas", "positions"),
    [
        (["G&S_b", "G&S_a"], ["G_and_S_a", "G_and_S_b"], [1, 0]),
        (
            ["atlas.IC l (Insula Left)", "networks.DMN.PCC (1,-61,38)", "atlas.FP r (Pole Right)"],
            ["Pole Right", "Insula Left"],
            [2, 0],
        ),
    ],
)
def test_other_spellings_match(in_file, in_atlas, positions):
    shared = ["Cuneus", "Putamen", "Caudate", "Amygdala"]
    names = shared + in_file
    matrix = brain(len(names))[0]
    rows = [0, 1, 2, 3, *(4 + position for position in positions)]
    frame = pd.DataFrame(matrix, names, names)
    assert_reads(frame, matrix[np.ix_(rows, rows)], atlas=shared + in_atlas, kind="weights")


def test_schaefers_17_networks_are_not_joined_to_the_7():
    names = names_of("schaefer100_17")
    with refuses("--atlas schaefer100_17"):
        read(pd.DataFrame(brain(100)[0], names, names), atlas="schaefer100")


@pytest.mark.parametrize(
    "columns",
    [
        {"coor.x": [-3, 4], "coor.y": [5, 6], "coor.z": [7, 8]},
        {"MNI X (mm)": [-3, 4], "MNI Y (mm)": [5, 6], "MNI Z (mm)": [7, 8]},
        {"Centroid (MNI)": ["-3 5 7", "4 6 8"]},
        {"peak": ["(-3, 5, 7)", "[4,6,8]"]},
    ],
)
def test_coordinates_under_other_headings(columns):
    regions = bm.load_atlas(pd.DataFrame({"ParcelID": [1, 2], **columns})).regions
    assert regions[["x", "y", "z"]].to_numpy().tolist() == [[-3, 5, 7], [4, 6, 8]]
    assert list(regions["name"]) == ["region_1", "region_2"]


@pytest.mark.parametrize("last", ["4\tTotal\t9", "Total\t\t9"])
def test_a_total_is_no_region(tmp_path, last):
    (tmp_path / "a.tsv").write_text(f"index\tname\tn\n1\ta\t3\n2\tb\t3\n3\tc\t3\n{last}\n")
    assert list(names_of(tmp_path / "a.tsv")) == ["a", "b", "c"]


def test_look_up_tables_and_dicts():
    for zero in "0", "Background":
        lut = pd.DataFrame({"index": [0, 1, 2], "name": [zero, "1", "2"]})
        assert list(bm.load_atlas({"lut": lut}).regions["index"]) == [1, 2]
    assert list(names_of({0: "a", 1: "b"})) == list(names_of({"a": 1, "b": 2})) == ["a", "b"]
    with refuses("overlapping"):
        bm.load_atlas({"maps": "a.nii", "rsn_indices": [], "networks": [["Auditory"]]})


def test_a_workbench_list(tmp_path):
    (tmp_path / "a.txt").write_text("left one\n3 1 2 3 255\nright_two\n7 4 5 6 255\n")
    regions = bm.load_atlas(tmp_path / "a.txt").regions
    assert regions[["index", "name"]].to_numpy().tolist() == [[3, "left one"], [7, "right_two"]]


def test_annotations_give_both_hemispheres_with_their_vertices(tmp_path):
    meshes = load_fsaverage("fsaverage5")["pial"].parts
    keys = [np.digitize(meshes[side].coordinates[:, 1], [-90, -20]) for side in ("left", "right")]
    colours = np.array([[9, 9, 9, 0], [1, 2, 3, 0], [4, 5, 6, 0]])
    for side, labels in zip(("lh", "rh"), keys, strict=True):
        write_annot(tmp_path / f"{side}.mine.annot", labels, colours, ["unknown", "back", "front"])
    atlas = bm.load_atlas(tmp_path / "rh.mine.annot")
    assert list(atlas.regions["name"]) == ["back_L", "front_L", "back_R", "front_R"]
    assert list(np.sign(atlas.regions["x"])) == [-1, -1, 1, 1]
    assert (atlas.vertices[1] == np.choose(keys[1], [-1, 2, 3])).all()
    assert len(bm.load_atlas(f"{tmp_path}/lh.mine.annot+{tmp_path}/rh.mine.annot")) == 4


def test_a_wrong_order_needs_no_rival():
    atlas = bm.load_atlas("brainnetome246")
    points = atlas.regions[["x", "y", "z"]].to_numpy()
    matrix = np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / 20)
    bm.load_cohort(inputs=matrix, atlas=atlas)
    order = np.random.default_rng(0).permutation(246)
    with refuses("another order.*hardly"):
        bm.load_cohort(inputs=matrix[order][:, order], atlas=atlas)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Visual 1\nVisual 2\nVisual 3\nMotor 4\nMotor 5", ["Visual 1", "Motor 5"]),
        (
            "1 A Left_a 1 2 3 255\n1 A Left_b 1 2 3 255\n2 B Right_a 4 5 6 255",
            ["Left_a", "Right_a"],
        ),
    ],
)
def test_lists_whose_words_or_labels_repeat(text, names, tmp_path):
    (tmp_path / "a.txt").write_text(text)
    assert list(bm.load_atlas(tmp_path / "a.txt").regions["name"].iloc[[0, -1]]) == names


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<?xml version="1.0"?>\n<GIFTI>\n</GIFTI>', r"label\.gii"),
        ("/NumWaves\t2\n/Matrix\n1\t0\n0\t1", "FSL design"),
        ("name,x,y,z,x,y,z\nA,1,2,3,2,3,4\nB,4,5,6,5,6,7", "more than one.*'x'"),
    ],
)
def test_a_file_that_is_no_table_of_regions_is_named(text, cause, tmp_path):
    (tmp_path / "a.txt").write_text(text)
    with refuses(cause):
        bm.load_atlas(tmp_path / "a.txt")


def test_names_and_coordinates_are_not_joined_end_to_end(tmp_path):
    (tmp_path / "a.txt").write_text("Insula\nCuneus\nPutamen")
    np.savetxt(tmp_path / "b.txt", np.random.default_rng(0).uniform(-40, 40, (3, 3)))
    with refuses("one table"):
        bm.load_atlas(f"{tmp_path}/a.txt+{tmp_path}/b.txt")

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nilearn import datasets
from sklearn.utils import Bunch

import brainmix as bm
from tests.helpers import refuses
from tests.writers import write

AXES = ["x", "y", "z"]
POINTS = [[-30, 10.5, 5], [30, 10.5, 5], [1, -50, -20]]


@pytest.mark.parametrize(
    "entry", list(bm.list_atlases().itertuples()), ids=lambda entry: entry.name
)
def test_built_in_atlases_are_whole_and_on_the_right_side(entry):
    regions = bm.load_atlas(entry.name).regions
    assert len(regions) == regions["name"].nunique() == entry.regions
    assert regions[AXES].abs().le(110).all(axis=None)
    sides = regions.groupby("hemisphere")["x"]
    assert sides.max()["L"] < 3
    assert sides.min()["R"] > -3


def test_aal90_is_the_start_of_aal116():
    pd.testing.assert_frame_equal(
        bm.load_atlas("aal90").regions, bm.load_atlas("aal116").regions[:90]
    )


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "name,x,y,z\nA_L,-30,10.5,5\nA_R,30,10.5,5\nB,1,-50,-20\n"),
        (
            "a.csv",
            "My atlas\n\n Z ;Region Name;X;Y;\n5;A_L;-30;10,5;\n5; A_R;30;10,5;\n-20;B;1;-50;",
        ),
        ("a.csv", "ROI Label,ROI Name,R,A,S\n1,A_L,-30,10.5,5\n2,A_R,30,10.5,5\n3,B,1,-50,-20\n"),
        ("a.node", "# made up\n-30 10.5 5 1 1 A_L\n30\t10.5\t5\t1\t1\tA_R\n1 -50 -20 2 1 B\n"),
    ],
)
def test_a_users_table_gives_names_and_coordinates(name, text, tmp_path):
    regions = bm.load_atlas(write(tmp_path / name, text)).regions
    assert list(regions["name"]) == ["A_L", "A_R", "B"]
    assert list(regions["hemisphere"]) == ["L", "R", "M"]
    np.testing.assert_array_equal(regions[AXES], POINTS)


@pytest.fixture
def volume(tmp_path):
    labels = np.zeros((10, 4, 4), np.int16)
    labels[:2], labels[8:, :2] = 7, 3
    affine = nib.affines.from_matvec(10 * np.eye(3), [-45, 0, 0])
    nib.save(nib.Nifti1Image(labels, affine), tmp_path / "dseg.nii.gz")
    return tmp_path / "dseg.nii.gz"


def test_a_label_volume_gives_centroids(volume):
    regions = bm.load_atlas(volume).regions
    assert list(regions["index"]) == [3, 7]
    np.testing.assert_allclose(regions[AXES], [[40, 5, 15], [-40, 15, 15]])


@pytest.mark.parametrize("heading", ["name", "label"])
def test_a_dseg_table_finds_its_parcels_by_index_and_keeps_empty_ones(volume, heading):
    table = write(volume.with_name("dseg.tsv"), f"index\t{heading}\n7\tA_L\n5\tB\n3\tA_R\n")
    np.testing.assert_allclose(bm.load_atlas(table, volume=volume).regions["x"], [-40, np.nan, 40])


def test_a_volume_that_does_not_fit_is_refused(volume):
    with refuses("2 labels.*116 regions"):
        bm.load_atlas("aal116", volume=volume)
    with refuses("wrong place"):
        bm.load_atlas(pd.DataFrame({"index": [3, 7], "name": ["A_L", "A_R"]}), volume=volume)


@pytest.mark.parametrize(
    "names",
    [
        {"lut": pd.DataFrame({"index": [0, 3, 7], "name": ["Background", "A_R", "A_L"]})},
        {"labels": ["Background", "A_R", "A_L"], "indices": ["0", "3", "7"]},
        {"labels": [b"A_R", b"A_L"]},
    ],
)
def test_nilearns_atlases_lose_their_background(volume, names):
    regions = bm.load_atlas(Bunch(maps=str(volume), **names)).regions
    assert list(regions["name"]) == ["A_R", "A_L"]
    assert list(regions["x"]) == [40, -40]


def test_nilearns_coordinates_keep_their_order():
    fetched = datasets.fetch_coords_dosenbach_2010()
    for atlas in fetched, "dosenbach160":
        regions = bm.load_atlas(atlas).regions
        np.testing.assert_array_equal(regions[AXES], fetched.rois[AXES])
        assert list(regions["network"]) == list(fetched.networks)


def test_an_unknown_name_lists_the_built_in_atlases():
    with refuses("'aal'.*aal116"):
        bm.load_atlas("aal")

"""NIfTI in and out."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nilearn.maskers import NiftiLabelsMasker

import brainmix as bm
from tests.helpers import attributes_of, brain, clustered, read, refuses

LABELS = np.arange(1, 13).repeat(18).reshape(24, 3, 3).astype(np.int16)
AFFINE = np.diag([2.0, 2, 2, 1])
MOTION = [f"{move}_{axis}" for move in ("trans", "rot") for axis in "xyz"]


def atlas(labels=LABELS):
    table = pd.DataFrame({"index": range(1, 13), "name": list("ABCDEFGHIJKL")})
    return bm.load_atlas(table, volume=nib.Nifti1Image(labels, AFFINE))


@pytest.fixture
def scan(tmp_path):
    rng = np.random.default_rng(0)
    confounds = pd.DataFrame(rng.normal(size=(80, 7)), columns=[*MOTION, "framewise_displacement"])
    confounds.iloc[0, -1] = np.nan
    confounds.to_csv(tmp_path / "confounds.tsv", sep="\t", index=False, na_rep="n/a")
    signal = rng.normal(size=(3, 80))[LABELS % 3] + 2 * confounds["rot_x"].to_numpy()
    values = 100 + signal + rng.normal(size=signal.shape)
    nib.save(nib.Nifti1Image(values, AFFINE), tmp_path / "bold.nii.gz")
    return tmp_path / "bold.nii.gz"


@pytest.mark.parametrize("with_confounds", [False, True])
def test_a_scan_gives_the_series_of_nilearns_masker(scan, with_confounds):
    confounds = scan.with_name("confounds.tsv") if with_confounds else None
    masker = NiftiLabelsMasker(nib.Nifti1Image(LABELS, AFFINE), standardize=None)
    series = masker.fit_transform(scan, confounds=confounds and pd.read_table(confounds)[MOTION])
    [found], _ = read(scan, atlas=atlas(), confounds=confounds)
    np.testing.assert_allclose(found + np.eye(12), np.corrcoef(series.T), atol=1e-7)


def test_an_empty_parcel_keeps_its_place(scan):
    result = clustered(scan, atlas=atlas(np.where(LABELS == 4, 0, LABELS)), density=0.3)
    clusters = result.regions.set_index("name")["cluster"]
    assert list(clusters.index[clusters.isna()]) == ["D"]
    assert clusters["B"] == clusters["E"] == clusters["K"] != clusters["L"]


def test_confounds_of_another_length_are_refused(scan):
    with refuses("79 rows.*80 volumes"):
        bm.load_cohort(inputs=scan, atlas=atlas(), confounds=np.ones((79, 2)))


def test_a_scan_needs_a_label_volume(scan):
    with refuses("--atlas-volume"):
        bm.load_cohort(inputs=scan, atlas="aal116")


def test_a_map_on_another_grid_gives_each_parcels_mean(tmp_path):
    flipped = nib.Nifti1Image(1.5 * LABELS, AFFINE).as_reoriented([[0, -1], [1, 1], [2, 1]])
    nib.save(flipped, tmp_path / "myelin.nii.gz")
    [found] = attributes_of(tmp_path / "myelin.nii.gz", atlas())
    np.testing.assert_allclose(found["myelin"], 1.5 * np.arange(1, 13))


def test_clusters_go_out_as_a_volume_and_a_node_file(tmp_path):
    matrix = brain(12)[0]
    matrix[3] = matrix[:, 3] = 0
    result = clustered(matrix, atlas=atlas(), density=0.3)
    expected = result.clusters().fillna(0).to_numpy(dtype=int)
    image = result.to_nifti()
    np.testing.assert_array_equal(image.dataobj, expected[LABELS - 1])
    np.testing.assert_array_equal(image.affine, AFFINE)

    result.to_node(tmp_path / "a.node")
    nodes = np.loadtxt(tmp_path / "a.node", usecols=range(4))
    np.testing.assert_allclose(nodes, np.column_stack([result.regions[["x", "y", "z"]], expected]))

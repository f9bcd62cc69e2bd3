"""Every real file that holds brain data, with its values checked by another route."""

import h5py
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import brainmix as bm
from brainmix.io import read_array
from tests.helpers import attributes_of, brain, clustered, read, refuses


@pytest.fixture
def formats(data):
    return data / "formats"


def test_mrtrix(formats):
    path = formats / "mrtrix/out.csv"
    np.testing.assert_array_equal(read_array(path).values, np.loadtxt(path))
    assert "triangular" in bm.inspect_file(path)["symmetry"]


@pytest.mark.parametrize("name", ["Node_AAL90", "Node_AAL116", "Desikan-Killiany68"])
def test_brainnet_nodes(formats, name):
    path = formats / f"brainnet/{name}.node"
    regions = bm.load_atlas(path).regions
    np.testing.assert_array_equal(regions[["x", "y", "z"]], np.loadtxt(path, usecols=(0, 1, 2)))
    assert list(regions["name"]) == list(np.genfromtxt(path, usecols=5, dtype=str))


@pytest.mark.parametrize("name", ["Binary", "Weighted"])
def test_brainnet_edges(formats, name):
    path = formats / f"brainnet/Edge_AAL90_{name}.edge"
    np.testing.assert_array_equal(read_array(path).values, np.loadtxt(path))
    assert clustered(path, atlas=formats / "brainnet/Node_AAL90.node").clusters().count() == 90


def test_cifti_connectome(formats):
    path = formats / "cifti/cortex_fc_avg.pconn.nii"
    image = nib.load(path)
    np.testing.assert_array_equal(read_array(path).values, image.get_fdata())
    assert list(bm.load_cohort(inputs=path).atlas.regions["name"]) == list(
        image.header.get_axis(1).name
    )


def test_cifti_of_two_maps_is_not_taken_for_time_series(formats):
    path = formats / "cifti/Conte69.MyelinAndCorrThickness.32k_fs_LR.ptseries.nii"
    image = nib.load(path)
    with refuses("too few"):
        bm.load_cohort(inputs=path)
    [found] = attributes_of(path, list(image.header.get_axis(1).name))
    np.testing.assert_allclose(found.T, image.get_fdata(), rtol=1e-6)


@pytest.mark.parametrize("name", ["BOLD_rsfMRI", "DTI_CM", "DTI_LEN"])
def test_matlab_v5(formats, name):
    path = formats / f"matlab_v5/{name}.mat"
    [stored] = (value for key, value in loadmat(path).items() if not key.startswith("__"))
    np.testing.assert_array_equal(read_array(path).values, stored)
    matrix = np.corrcoef(stored) if name == "BOLD_rsfMRI" else (stored + stored.T) / 2
    np.testing.assert_allclose(read(path)[0], read(matrix)[0], 1e-5)


@pytest.mark.parametrize("name", ["simulation", "testfile1"])
def test_matlab_v73_has_its_axes_put_back(formats, name):
    path = formats / f"matlab_v73/{name}.mat"
    with h5py.File(path) as file:
        keys = []
        file.visit(keys.append)
        matrices = {
            key: file[key][()]
            for key in keys
            if file[key].attrs.get("MATLAB_class") == b"double"
            and min(getattr(file[key], "shape", [0])) > 1
            and file[key].ndim > 1
            and not key.startswith("#")
        }
    assert matrices
    for key, stored in matrices.items():
        np.testing.assert_array_equal(read_array(f"{path}::{key}").values, stored.T)
        assert key in bm.inspect_file(path)["keys"]


def test_freesurfer_stats(formats):
    folder = formats / "freesurfer"
    [found] = attributes_of([folder / "?h.aparc.stats", folder / "aseg.stats"], "desikan82")
    for side in "lh", "rh":
        table = pd.read_csv(folder / f"{side}.aparc.stats", sep=r"\s+", comment="#", header=None)
        ours = found.loc[f"{side}_" + table[0], ["area", "volume", "thickness"]]
        np.testing.assert_array_equal(ours, table[[2, 3, 4]])
    aseg = pd.read_csv(folder / "aseg.stats", sep=r"\s+", comment="#", header=None, index_col=4)
    assert found.loc["lh_putamen", "volume"] == aseg.loc["Left-Putamen", 3]
    assert found["volume"].notna().all()


def test_enigma_tables(formats):
    folder = formats / "enigma_morphometry"
    files = sorted(folder.glob("metr*"))
    found = attributes_of(files, "desikan82", folder / "cov.csv")
    volumes, thickness, surface = map(pd.read_csv, files)
    for region, attribute, expected in [
        ("rh_insula", "thickavg", thickness["R_insula_thickavg"]),
        ("lh_cuneus", "surfavg", surface["L_cuneus_surfavg"]),
        ("lh_amygdala", "metr1_SubVol", volumes["Lamyg"]),
    ]:
        assert [subject.loc[region, attribute] for subject in found] == list(expected)
    assert found[0].count().to_dict() == {"metr1_SubVol": 14, "thickavg": 68, "surfavg": 68}


def test_label_volumes_give_the_built_in_centroids(formats):
    folder, axes = formats / "label_volumes", ["x", "y", "z"]
    aal = bm.load_atlas(folder / "aal_mask_pad.nii.gz").regions
    np.testing.assert_allclose(aal[axes], bm.load_atlas("aal116").regions[axes], atol=0.06)

    volume = folder / "atlas-desikankilliany.nii.gz"
    regions = bm.load_atlas(folder / "atlas-desikankilliany.csv", volume=volume).regions
    built_in = bm.load_atlas("desikan68").regions.set_index("name")
    insula = regions[regions["name"] == "insula_R"][axes].iloc[0]
    np.testing.assert_allclose(insula, built_in.loc["rh_insula", axes].astype(float), atol=0.06)


@pytest.mark.parametrize("atlas", ["desikan68", "lausanne68", "desikan82", "lausanne83"])
def test_clusters_are_painted_into_the_right_parcels_whatever_the_order(formats, atlas):
    result = clustered(brain(len(bm.load_atlas(atlas)))[0], atlas=atlas)
    volume = nib.load(formats / "label_volumes/atlas-desikankilliany.nii.gz")
    table = pd.read_csv(formats / "label_volumes/atlas-desikankilliany.csv")
    painted, labels = np.asarray(result.to_nifti(volume).dataobj), np.asarray(volume.dataobj)
    clusters = result.regions.set_index("name")["cluster"]
    for row in table[table["structure"] == "cortex"][::7].itertuples():
        assert set(painted[labels == row.id]) == {
            clusters[f"{row.hemisphere.lower()}h_{row.label}"]
        }

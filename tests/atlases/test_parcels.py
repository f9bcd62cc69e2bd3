"""Parcels from surface labels, and from nilearn's cache. No test reaches the network."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import requests
from matplotlib.text import Text
from nilearn import datasets
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from sklearn.utils import Bunch

import brainmix as bm
from brainmix._cli import main
from brainmix.atlases._surface import cortex_neighbours, vertices_by_centroid
from tests.helpers import brain, clustered, no_warning, refuses

AFFINE = nib.affines.from_matvec(4 * np.eye(3), [-90, -126, -72])


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    def refuse(*_, **__):
        raise requests.ConnectionError

    monkeypatch.setattr(requests.Session, "send", refuse)
    monkeypatch.setenv("NILEARN_DATA", str(tmp_path))
    monkeypatch.setenv("HOME", str(tmp_path))


def balls(regions, labels):
    """A label volume with a ball around each region's centre."""
    voxels = nib.affines.apply_affine(AFFINE, np.indices((46, 55, 46)).reshape(3, -1).T)
    nearest = KDTree(regions[["x", "y", "z"]]).query(voxels, distance_upper_bound=12)[1]
    return nib.Nifti1Image(np.append(labels, 0)[nearest].reshape(46, 55, 46).astype("i2"), AFFINE)


def is_schematic(figure):
    return any(text.get_text().startswith("Schematic") for text in figure.findobj(Text))


def write_annots(folder, atlas):
    regions = bm.load_atlas(atlas).regions
    for side, vertices in zip(("lh", "rh"), vertices_by_centroid(regions), strict=True):
        rows = np.unique(vertices[vertices >= 0])[::-1]  # not in the atlas's order
        names = ["unknown", *regions["name"][rows].str.removeprefix(f"{side}_")]
        colours = np.column_stack([np.arange(1, len(names) + 1)] * 3 + [np.zeros(len(names), int)])
        keys = pd.Index(rows).get_indexer(vertices) + 1
        nib.freesurfer.write_annot(folder / f"{side}.aparc.annot", keys, colours, names)
    return folder / "lh.aparc.annot"


@pytest.mark.parametrize("atlas", ["aal116", "schaefer400", "desikan68"])
def test_a_schematic_has_each_region_in_one_piece(atlas):
    for labels in vertices_by_centroid(bm.load_atlas(atlas).regions):
        inner = cortex_neighbours().tocoo(copy=True)
        inner.data *= labels[inner.row] == labels[inner.col]
        inner.eliminate_zeros()
        assert connected_components(inner)[0] == len(set(labels))


def test_surface_labels_join_an_atlas_by_name(tmp_path):
    atlas = bm.load_atlas("desikan82", volume=write_annots(tmp_path, "desikan68"))
    np.testing.assert_array_equal(atlas.vertices, vertices_by_centroid(atlas.regions[:68]))


def test_plot_draws_the_surface_from_its_labels(tmp_path, capsys):
    path, result = write_annots(tmp_path, "desikan68"), clustered(brain()[0], atlas="desikan68")
    assert not is_schematic(bm.plot_surface(result, volume=path))
    saved = result.save(tmp_path / "result", figures=False, report=False)
    assert main(["plot", str(saved), f"--atlas-volume={path}", f"--out={tmp_path}/a.png"]) == 0
    assert main(["export", str(saved), f"--atlas-volume={path}", f"--out={tmp_path}/a.nii"]) == 1
    assert "labels a surface" in capsys.readouterr().err


def test_labels_of_another_atlas_or_of_one_hemisphere_are_refused(tmp_path):
    path = write_annots(tmp_path, "desikan68")
    with refuses("68 labels.*100 regions"):
        bm.load_atlas("schaefer100", volume=path)
    unnamed = bm.load_atlas("desikan68").regions.assign(name=[f"r{n}x" for n in range(68)])
    with refuses("wrong place"):
        bm.load_atlas(unnamed, volume=path)
    (tmp_path / "rh.aparc.annot").unlink()
    with refuses("one hemisphere"):
        bm.load_atlas("desikan68", volume=path)


@pytest.mark.parametrize(
    ("file", "atlas"),
    [
        ("lh.Schaefer2018_100Parcels_7Networks_order.annot", "schaefer100"),
        ("fsaverage5_rh_Schaefer2018_400Parcels_17Networks_order.label.gii", "schaefer400_17"),
    ],
)
def test_real_surface_labels_fit_the_built_in_atlas(data, file, atlas):
    path = data / "formats/surface" / file
    found = bm.load_atlas(atlas, volume=path).vertices
    np.testing.assert_array_equal(found, bm.load_atlas(path).vertices)


def test_offline_fetching_warns_and_falls_back():
    result = clustered(brain(100)[0], atlas="schaefer100")
    with pytest.warns(bm.BrainmixWarning, match="schaefer100.*offline"):
        assert is_schematic(bm.plot_surface(result, volume="fetch"))
    with pytest.warns(bm.BrainmixWarning, match="no parcels.*desikan68"):
        clustered(brain()[0], atlas=bm.load_atlas("desikan68", volume="fetch"))


def test_fetching_reads_nilearns_cache(tmp_path):
    regions, stem = bm.load_atlas("schaefer100").regions, "Schaefer2018_100Parcels_7Networks_order"
    (cache := tmp_path / "schaefer_2018").mkdir()
    balls(regions, regions["index"]).to_filename(cache / f"{stem}_FSLMNI152_1mm.nii.gz")
    table = regions[["index", "name"]].assign(r=1, g=2, b=3, a=0)
    table.to_csv(cache / f"{stem}.txt", sep="\t", header=False, index=False)
    result = clustered(brain(100)[0], atlas="schaefer100")
    with no_warning():
        assert not is_schematic(bm.plot_surface(result, volume="fetch"))
        assert result.to_nifti("fetch").get_fdata().max() == 3
    joined = bm.load_atlas("tian_s1+schaefer100", volume="fetch")
    assert np.unique(joined.vertices)[1] == 16


def test_harvard_oxford_is_joined_from_its_two_volumes(monkeypatch):
    regions = bm.load_atlas("harvardoxford111").regions

    def fetch(name, **_):
        part = regions[(regions["lobe"] == "subcortical") == name.startswith("sub")][::-1]
        names = (
            part["name"].str.replace("_", " ").str.replace("Heschls Gyrus", "Heschl's Gyrus (H1)")
        )
        return Bunch(maps=balls(part, np.arange(len(part)) + 1), labels=["Background", *names])

    monkeypatch.setattr(datasets, "fetch_atlas_harvard_oxford", fetch)
    volume = bm.load_atlas("harvardoxford111", volume="fetch").volume
    assert {10, 101, 4501, 4802} <= set(np.unique(volume.get_fdata()))


def test_destrieux_comes_as_surface_labels(monkeypatch):
    regions = bm.load_atlas("destrieux148").regions
    left, right = vertices = vertices_by_centroid(regions)
    labels = ["Unknown", *regions["name"][:74].str.removeprefix("lh_")]
    bunch = Bunch(labels=labels, map_left=left + 1, map_right=np.where(right < 0, 0, right - 73))
    monkeypatch.setattr(datasets, "fetch_atlas_surf_destrieux", lambda **_: bunch)
    np.testing.assert_array_equal(bm.load_atlas("destrieux148", volume="fetch").vertices, vertices)

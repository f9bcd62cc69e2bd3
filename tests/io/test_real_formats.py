"""Real files of further formats, each against a value that its source lists."""

import numpy as np
import pandas as pd
import pytest

import brainmix as bm
from tests.helpers import attributes_of, no_warning, read, refuses


@pytest.fixture
def formats(data):
    return data / "formats"


def test_edge_list_and_graphml(formats):
    [matrix], _ = read(next((formats / "edge_list").glob("*.csv")))
    assert (matrix.shape, matrix[0, 1], np.count_nonzero(matrix)) == ((70, 70), 2911, 3100)
    [matrix], cohort = read(formats / "graphml/master.graphml")
    assert matrix[0, 1] == 129.65527068322262
    assert cohort.atlas.name == "lausanne83"


@pytest.mark.parametrize("atlas", [None, "aal116"])
def test_vectorised_edges(data, atlas):
    found, _ = read(data / "abide_half/edges.npy", atlas=atlas)
    edges = np.load(data / "abide_half/edges.npy")
    np.testing.assert_array_equal(found[0][np.triu_indices(116, 1)], edges[0])
    assert len(found) == 519


def test_the_17_network_order_is_noticed(formats):
    files = sorted((formats / "schaefer_timeseries").glob("*.1D"))
    for source in *files, files:
        with refuses("--atlas schaefer200_17"):
            read(source, atlas="schaefer200")
        with no_warning():
            read(source, atlas="schaefer200_17")


@pytest.mark.parametrize(
    ("file", "size", "first", "n_vertices"),
    [
        (
            "surface/lh.Schaefer2018_100Parcels_7Networks_order.annot",
            100,
            "7Networks_LH_Vis_1",
            147,
        ),
        (
            "surface/fsaverage5_lh_Schaefer2018_400Parcels_17Networks_order.label.gii",
            400,
            "17Networks_LH_VisCent_ExStr_1",
            39,
        ),
        (
            "cifti/Schaefer2018_100Parcels_7Networks_order.dlabel.nii.gz",
            100,
            "7Networks_LH_Vis_1",
            395,
        ),
    ],
)
def test_surface_atlases(formats, file, size, first, n_vertices):
    atlas = bm.load_atlas(formats / file)
    assert (len(atlas), atlas.regions["name"][0]) == (size, first)
    assert (atlas.vertices == 0).sum() == n_vertices


def test_label_lists(formats):
    names = bm.load_atlas(next((formats / "workbench").glob("*.txt"))).regions["name"]
    assert (len(names), names[0], names[16]) == (116, "HIP-rh", "7Networks_LH_Vis_1")
    luts = [bm.load_atlas(file) for file in sorted((formats / "micapipe").glob("*.csv"))]
    assert list(map(len, luts)) == [72, 102, 48]
    assert luts[1].regions.loc[1, ["name", "x"]].tolist() == ["7Networks_LH_Vis_1", -26]


@pytest.mark.parametrize(
    ("file", "atlas", "region", "value"),
    [
        ("lh.aparc.a2009s.stats::ThickAvg", "destrieux148", 0, 3.043),
        ("rh.aparc.a2009s.stats::ThickAvg", "destrieux148", 74, 2.720),
        ("aparc.volume.table", "desikan68", 34, 1969),
        ("aparc.area.table", "desikan68", 34, 735),
        ("aseg.volume.table", ["Left-Lateral-Ventricle", "Left-Caudate", "CSF"], 0, 7212.6),
    ],
)
def test_freesurfer_tables(formats, file, atlas, region, value):
    found = attributes_of(f"{formats}/freesurfer/{file}", atlas)
    assert pd.DataFrame(found[0]).iloc[region, 0] == value


def test_a_map_of_vertices_gets_a_true_message(formats):
    with refuses("10,?242"):
        read(next((formats / "surface").glob("*.shape.gii")))

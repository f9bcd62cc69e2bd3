"""Images are questioned: their space, their zeros, their labels and their kind."""

import gzip

import nibabel as nib
import numpy as np
import pytest
from nibabel import cifti2
from scipy.ndimage import shift
from scipy.spatial import KDTree

import brainmix as bm
from brainmix.io import read_array
from tests import writers
from tests.cohort.values import attribute_values
from tests.helpers import attributes_of, brain, clustered, names_of, read, refuses

AFFINE = nib.affines.from_matvec(6 * np.eye(3), [-90, -126, -72])
POSITIONS = nib.affines.apply_affine(AFFINE, np.moveaxis(np.indices((31, 37, 31)), 0, -1))
CENTRES = bm.load_atlas("schaefer100").regions[["x", "y", "z"]].to_numpy()


def balls(positions=POSITIONS, centres=CENTRES):
    distances, nearest = KDTree(centres).query(positions)
    return np.where(distances < 14, nearest + 1, 0).astype(np.int16)


def image(values, move=(0, 0, 0)):
    return nib.Nifti1Image(values, nib.affines.from_matvec(np.eye(3), move) @ AFFINE)


LABELS = balls()
THICKNESS = np.linspace(2, 3, 100)
MAP = np.append(0, THICKNESS)[LABELS]
NOISE = np.random.default_rng(0).normal(size=(*LABELS.shape, 12))
SCAN = (1000 + NOISE) * (LABELS > 0)[..., None]


@pytest.fixture(scope="module")
def atlas():
    return bm.load_atlas(image(LABELS))


def with_volume(labels):
    """Return a brain whose atlas is this label volume."""
    atlas = bm.load_atlas(image(labels))
    return bm.load_cohort(inputs=brain(len(atlas))[0], atlas=atlas)


def read_map(source, atlas, **options):
    """Return a map's value in each parcel, and the notes on it."""
    cohort = bm.load_cohort(inputs=brain(100)[0], atlas=atlas, attributes={"t": source}, **options)
    return attribute_values(cohort, "t")[0], " ".join(cohort.notes)


@pytest.mark.parametrize("move", [(0, 60, 60), (0, 24, 0)])
def test_a_map_in_another_space_is_refused(move, atlas):
    with refuses("another space"):
        read_map(image(MAP, move), atlas)


@pytest.mark.parametrize("air", [0, 5])
def test_a_scan_in_another_space_is_refused(air, atlas):
    scan = SCAN + air * np.abs(NOISE)
    assert not read(image(scan), atlas=atlas)[1].warnings
    with refuses("another space"):
        read(image(scan, (0, 36, -30)), atlas=atlas)


@pytest.mark.parametrize("has_confounds", [False, True])
def test_scrubbed_volumes_of_an_image_count_for_nothing(has_confounds, atlas):
    scan, motion = SCAN.copy(), np.random.default_rng(1).normal(size=(12, 1))
    scan[..., 0] = 0
    of_all, of_kept = (motion, motion[1:]) if has_confounds else (None, None)
    found, _ = read(image(scan), atlas=atlas, confounds=of_all)
    expected, _ = read(image(SCAN[..., 1:]), atlas=atlas, confounds=of_kept)
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_declared_code_is_left_out_of_a_maps_means(atlas):
    holes = np.where(NOISE[..., 0] > 1, -999, MAP)
    means, _ = read_map(image(holes), atlas, missing=[-999])
    np.testing.assert_allclose(means, THICKNESS, rtol=1e-6)


def test_a_slab_is_in_the_atlass_space(atlas):
    [matrix], _ = read(image(SCAN[:, :, :13]), atlas=atlas)
    has_data = np.nan_to_num(matrix).any(axis=1)
    np.testing.assert_array_equal(np.flatnonzero(has_data) + 1, np.unique(LABELS[:, :, :13])[1:])


def test_zeros_outside_a_mask_are_left_out(atlas):
    means, notes = read_map(image(MAP * (NOISE[..., 0] > 0)), atlas)
    np.testing.assert_allclose(means, THICKNESS)
    assert "outside a mask" in notes


@pytest.mark.parametrize(
    "values",
    [255.0 * (NOISE[..., 0] > 0), np.rint(NOISE[..., 0] ** 2), NOISE[..., 0].clip(0, 1)],
    ids=["binary", "counts", "probabilities"],
)
def test_true_zeros_count(values, atlas):
    means, notes = read_map(image(values), atlas)
    np.testing.assert_allclose(means, [values[label == LABELS].mean() for label in range(1, 101)])
    assert "0 count" in notes


@pytest.mark.parametrize("spacing", [1, 70])
def test_interpolated_labels_are_refused(spacing):
    blended = np.rint(shift(spacing * LABELS.astype(float), 0.4, order=1))
    with refuses("specks.*--trust atlas"):
        with_volume(blended)
    assert not with_volume(shift(spacing * LABELS, 0.6, order=0)).warnings


def test_labels_in_both_hemispheres_get_a_warning_unless_few():
    mirrored = POSITIONS.copy()
    mirrored[..., 0] = -np.abs(mirrored[..., 0])
    [warning] = with_volume(balls(mirrored, CENTRES[:50])).warnings
    assert "both hemispheres" in warning
    assert not with_volume(np.where(LABELS == 51, 1, LABELS)).warnings


def test_an_image_without_a_place_is_refused(tmp_path, atlas):
    nib.save(nib.Nifti1Image(LABELS, None), tmp_path / "a.nii")
    for source in tmp_path / "a.nii", nib.Nifti1Image(LABELS, None):
        with refuses("sform"):
            bm.load_atlas(source)
        with refuses("sform"):
            read_map(source, atlas)


def test_images_from_bytes_work_and_saving_keeps_the_space(tmp_path):
    volume = image(LABELS)
    volume.set_sform(AFFINE, 4)
    volume, values = (nib.Nifti1Image.from_bytes(i.to_bytes()) for i in (volume, image(MAP)))
    atlas = bm.load_atlas("schaefer100", volume=volume)
    np.testing.assert_allclose(attributes_of({"t": values}, atlas)[0]["t"], THICKNESS)
    result = clustered(brain(100)[0], atlas=bm.load_atlas(volume))
    loaded = bm.load_result(result.save(tmp_path / "result", figures=False, report=False))
    assert loaded.to_nifti().header["sform_code"] == 4
    assert loaded.score(result.to_nifti()).nmi == pytest.approx(1)


def test_cifti_in_memory_or_gzipped_reads_as_its_file(tmp_path):
    names, matrix = names_of("desikan68"), brain()[0]
    path = writers.cifti(tmp_path / "a.pconn.nii", matrix, None, names)
    zipped = tmp_path / "a.pconn.nii.gz"
    zipped.write_bytes(gzip.compress(path.read_bytes()))
    for source in nib.load(path), [nib.load(path)], zipped:
        np.testing.assert_equal(read(source)[0], read(path)[0])
    maps = writers.cifti(tmp_path / "a.pscalar.nii", matrix[:1], cifti2.ScalarAxis(["t"]), names)
    np.testing.assert_allclose(attributes_of(nib.load(maps), "desikan68")[0]["t"], matrix[0])


def test_dense_cifti_is_named(tmp_path):
    axes = (
        cifti2.SeriesAxis(0, 1, 5),
        cifti2.BrainModelAxis.from_surface(range(9), 9, "cortex_left"),
    )
    with refuses("each vertex"):
        bm.load_cohort(inputs=nib.Cifti2Image(np.ones((5, 9)), axes))


def gifti(path, values, intent="shape"):
    array = nib.gifti.GiftiDataArray(values.astype(np.float32), intent)
    nib.save(nib.GiftiImage(darrays=[array]), path)
    return path


@pytest.mark.parametrize("name", ["fc.shape.gii", "fc.shape.gii.gz"])
def test_a_square_gifti_is_a_matrix(name, tmp_path):
    matrix = brain()[0]
    np.testing.assert_allclose(read_array(gifti(tmp_path / name, matrix)).values, matrix, atol=1e-6)


@pytest.mark.parametrize(
    ("shape", "intent", "message"),
    [(50, "shape", "each vertex"), ((3, 3), "pointset", "mesh"), (50, "label", "labels")],
)
def test_other_gifti_files_are_named(shape, intent, message, tmp_path):
    with refuses(message):
        read_array(gifti(tmp_path / "a.gii", np.ones(shape), intent))

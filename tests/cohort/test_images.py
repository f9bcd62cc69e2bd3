"""Images are questioned: their space, their zeros, their labels and their kind."""

import gzip

import nibabel as nib
import numpy as np
import pytest
from nibabel import cifti2
from scipy.ndimage import shift
from scipy.spatial import KDTree

import brainmix as bm
from brainmix._cohort.images import Parcels, parcel_series, parcel_values
from brainmix._utils.messages import enforce
from brainmix.atlases._checks import check_volume
from brainmix.io._load import read_array
from tests import writers
from tests.helpers import attributes_of, brain, clustered, names_of, refuses

AFFINE = nib.affines.from_matvec(6 * np.eye(3), [-90, -126, -72])
POSITIONS = nib.affines.apply_affine(AFFINE, np.moveaxis(np.indices((31, 37, 31)), 0, -1))
CENTRES = bm.load_atlas("schaefer100").regions[["x", "y", "z"]].to_numpy()


def balls(positions=POSITIONS, centres=CENTRES):
    distances, nearest = KDTree(centres).query(positions)
    return np.where(distances < 14, nearest + 1, 0).astype(np.int16)


def image(values, move=(0, 0, 0)):
    return nib.Nifti1Image(values, nib.affines.from_matvec(np.eye(3), move) @ AFFINE)


def kinds(facts):
    return [fact.kind for fact in facts]


LABELS = balls()
PARCELS = Parcels(image(LABELS), np.arange(1, 101))
THICKNESS = np.linspace(2, 3, 100)
MAP = np.append(0, THICKNESS)[LABELS]
NOISE = np.random.default_rng(0).normal(size=(*LABELS.shape, 12))
SCAN = (1000 + NOISE) * (LABELS > 0)[..., None]


@pytest.mark.parametrize("move", [(0, 60, 60), (0, 24, 0)])
def test_a_map_in_another_space_is_refused(move):
    with refuses("another space"):
        enforce(parcel_values(image(MAP, move), PARCELS, codes=False)[1], trusted=())


@pytest.mark.parametrize("air", [0, 5])
def test_a_scan_in_another_space_is_refused(air):
    scan = SCAN + air * np.abs(NOISE)
    assert kinds(parcel_series(image(scan), PARCELS, None).notes) == ["voxels_averaged"]
    with refuses("another space"):
        enforce(parcel_series(image(scan, (0, 36, -30)), PARCELS, None).notes, trusted=())


@pytest.mark.parametrize("has_confounds", [False, True])
def test_scrubbed_volumes_of_an_image_count_for_nothing(has_confounds):
    scan, motion = SCAN.copy(), np.random.default_rng(1).normal(size=(12, 1))
    scan[..., 0] = 0
    found = parcel_series(image(scan), PARCELS, motion if has_confounds else None).values
    expected = parcel_series(image(SCAN[..., 1:]), PARCELS, motion[1:] if has_confounds else None)
    np.testing.assert_allclose(found[-11:], expected.values)
    assert np.isnan(found[:-11]).all()


def test_a_declared_code_is_left_out_of_a_maps_means():
    holes = np.where(NOISE[..., 0] > 1, -999, MAP)
    means, _ = parcel_values(image(holes), PARCELS, codes=False, blanks=(-999,))
    np.testing.assert_allclose(means, THICKNESS, rtol=1e-6)


def test_a_slab_is_in_the_atlass_space():
    series = parcel_series(image(SCAN[:, :, :13]), PARCELS, None)
    assert kinds(series.notes) == ["voxels_averaged"]
    assert list(np.flatnonzero(np.isfinite(series.values[0])) + 1) == list(
        np.unique(LABELS[:, :, :13])[1:]
    )


def test_zeros_outside_a_mask_are_left_out():
    means, facts = parcel_values(image(MAP * (NOISE[..., 0] > 0)), PARCELS, codes=False)
    np.testing.assert_allclose(means, THICKNESS)
    assert kinds(facts) == ["zeros_left_out"]


@pytest.mark.parametrize(
    "values",
    [255.0 * (NOISE[..., 0] > 0), np.rint(NOISE[..., 0] ** 2), NOISE[..., 0].clip(0, 1)],
    ids=["binary", "counts", "probabilities"],
)
def test_true_zeros_count(values):
    means, facts = parcel_values(image(values), PARCELS, codes=False)
    np.testing.assert_allclose(means, [values[label == LABELS].mean() for label in range(1, 101)])
    assert kinds(facts) == ["zeros_kept"]


@pytest.mark.parametrize("spacing", [1, 70])
def test_interpolated_labels_are_refused(spacing):
    blended = np.rint(shift(spacing * LABELS.astype(float), 0.4, order=1))
    with refuses("scattered in specks.*--trust atlas"):
        enforce(check_volume(image(blended)), trusted=())
    assert check_volume(image(shift(spacing * LABELS, 0.6, order=0))) == []


def test_labels_in_both_hemispheres_are_doubted_unless_few():
    mirrored = POSITIONS.copy()
    mirrored[..., 0] = -np.abs(mirrored[..., 0])
    assert kinds(check_volume(image(balls(mirrored, CENTRES[:50])))) == ["bilateral_labels"]
    assert check_volume(image(np.where(LABELS == 51, 1, LABELS))) == []


def test_an_image_without_a_place_is_refused(tmp_path):
    nib.save(nib.Nifti1Image(LABELS, None), tmp_path / "a.nii")
    for source in tmp_path / "a.nii", nib.Nifti1Image(LABELS, None):
        with refuses("neither an sform nor a qform"):
            bm.load_atlas(source)
        with refuses("neither an sform nor a qform"):
            parcel_values(source, PARCELS, codes=False)


def test_images_from_bytes_work_and_saving_keeps_the_space(tmp_path):
    volume = image(LABELS)
    volume.set_sform(AFFINE, 4)
    volume, values = (nib.Nifti1Image.from_bytes(i.to_bytes()) for i in (volume, image(MAP)))
    atlas = bm.load_atlas("schaefer100", volume=volume)
    np.testing.assert_allclose(attributes_of({"t": values}, atlas)[0]["t"], THICKNESS)
    result = clustered(brain(100)[0], atlas=bm.load_atlas(volume))
    loaded = bm.load_result(result.save(tmp_path / "result", report=False))
    assert loaded.to_nifti().header["sform_code"] == 4
    assert loaded.score(result.to_nifti()).nmi == pytest.approx(1)


def test_cifti_in_memory_or_gzipped_reads_as_its_file(tmp_path):
    names, matrix = names_of("desikan68"), brain()[0]
    path = writers.cifti(tmp_path / "a.pconn.nii", matrix, None, names)
    zipped = tmp_path / "a.pconn.nii.gz"
    zipped.write_bytes(gzip.compress(path.read_bytes()))
    for source in nib.load(path), [nib.load(path)], zipped:
        np.testing.assert_equal(clustered(source).connectivity, clustered(path).connectivity)
    maps = writers.cifti(tmp_path / "a.pscalar.nii", matrix[:1], cifti2.ScalarAxis(["t"]), names)
    np.testing.assert_allclose(attributes_of(nib.load(maps), "desikan68")[0]["t"], matrix[0])


def test_dense_cifti_is_named(tmp_path):
    axes = (
        cifti2.SeriesAxis(0, 1, 5),
        cifti2.BrainModelAxis.from_surface(range(9), 9, "cortex_left"),
    )
    with refuses("a value for each vertex"):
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

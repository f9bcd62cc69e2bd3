import numpy as np
import pandas as pd
import pytest
from nibabel import cifti2
from scipy.io import savemat

import brainmix as bm
from tests import writers
from tests.helpers import assert_reads, brain, clustered, names_of, read, refuses

NAMES = names_of("desikan68")
MATRIX = brain()[0]


def desikan(source):
    # Without a threshold, rounding in the last digit cannot move an edge across it.
    return bm.load_cohort(inputs=source, atlas="desikan68", density=1)


def assert_same(cohort, expected):
    """Two cohorts have the same matrix, and give the clustering the same graph."""
    np.testing.assert_allclose(cohort.connectomes(), expected.connectomes(), rtol=1e-5)
    [found], [wanted] = (each.to_graph().relations.values() for each in (cohort, expected))
    np.testing.assert_allclose(found.toarray(), wanted.toarray(), rtol=1e-5)


@pytest.fixture(scope="module")
def expected():
    return desikan(MATRIX)


@pytest.mark.parametrize("writer", writers.UNNAMED + writers.NAMED)
def test_every_format_gives_the_same_graph(writer, tmp_path, expected):
    assert_same(desikan(writer(tmp_path, MATRIX, NAMES)), expected)


@pytest.mark.parametrize("writer", [writers.mrtrix, writers.xcp_d, writers.conn])
def test_pipelines_files_give_the_same_clusters(writer, tmp_path):
    result = clustered(writer(tmp_path, MATRIX, NAMES), atlas="desikan68", density=1)
    expected = clustered(MATRIX, atlas="desikan68", density=1)
    np.testing.assert_allclose(result.connectivity, expected.connectivity, rtol=1e-5)
    pd.testing.assert_series_equal(result.clusters(), expected.clusters())


@pytest.mark.parametrize("writer", writers.NAMED)
def test_shuffled_regions_are_put_back_by_name(writer, tmp_path, expected):
    order = np.random.default_rng(0).permutation(68)
    cohort = desikan(writer(tmp_path, MATRIX[np.ix_(order, order)], [NAMES[i] for i in order]))
    assert_same(cohort, expected)
    assert any("reordered" in note for note in cohort.notes)


def test_rows_and_columns_may_be_shuffled_differently(tmp_path, expected):
    frame = pd.DataFrame(MATRIX, NAMES, NAMES)
    shuffled = frame.sample(frac=1, random_state=0).sample(frac=1, axis=1, random_state=1)
    shuffled.to_csv(tmp_path / "m.csv")
    assert_same(desikan(tmp_path / "m.csv"), expected)


def time_series(n_times):
    rng = np.random.default_rng(0)
    signals = rng.normal(size=(n_times + 2, 3))[:, brain()[1]] + rng.normal(size=(n_times + 2, 68))
    return (signals[2:] + signals[1:-1] + signals[:-2]).round(4)


def afni(folder, series):
    header = "\t".join(f"#{name}" for name in NAMES)
    return writers.write(folder / "s.1D", f"{header}\n{writers.lines(series, chr(9))}")


def xcp_d(folder, series):
    frame = pd.DataFrame(series, columns=NAMES).iloc[:, ::-1]
    return writers.write(folder / "s_timeseries.tsv", frame.to_csv(sep="\t", index=False))


def bare(folder, series):
    return writers.write(folder / "s.txt", writers.lines(series, " "))


def ptseries(folder, series):
    axis = cifti2.SeriesAxis(0, 2, len(series))
    return writers.cifti(folder / "s.ptseries.nii", series, axis, NAMES)


@pytest.mark.parametrize("n_times", [50, 68, 200])
@pytest.mark.parametrize("writer", [afni, xcp_d, bare, ptseries])
def test_time_series_become_plain_correlations_even_when_square(writer, n_times, tmp_path):
    series = time_series(n_times)
    assert_same(desikan(writer(tmp_path, series)), desikan(np.corrcoef(series.T)))


def test_time_series_may_have_a_row_a_region(tmp_path):
    series = time_series(200)
    savemat(tmp_path / "s.mat", {"tc": series.T})
    assert_same(desikan(tmp_path / "s.mat"), desikan(np.corrcoef(series.T)))


def test_a_square_of_unclear_kind_names_the_option():
    square = np.random.default_rng(0).normal(size=(68, 68))
    with refuses("--kind matrix.* or .*--kind timeseries"):
        bm.load_cohort(inputs=square)
    assert "Pearson" in bm.load_cohort(inputs=square, kind="timeseries").notes[0]


@pytest.mark.parametrize("save", [savemat, lambda path, arrays: np.savez(path, **arrays)])
def test_several_arrays_are_listed_and_never_chosen_between(save, tmp_path):
    path = tmp_path / ("m.mat" if save is savemat else "m.npz")
    save(path, {"sc": MATRIX, "fc": MATRIX})
    with refuses(r"several arrays.*sc \(68 x 68\), fc \(68 x 68\)"):
        bm.load_cohort(inputs=path)
    with refuses("'dti'.*sc .*fc "):
        bm.load_cohort(inputs=f"{path}::dti")


@pytest.mark.parametrize("seed", range(5))
def test_raw_bold_with_large_regional_means_is_not_taken_for_a_matrix(seed):
    rng = np.random.default_rng(seed)
    series = rng.normal(size=(120, 40)) + rng.uniform(1e3, 1e5, 40)
    assert_reads(series, np.corrcoef(series.T))


def test_without_an_atlas_time_is_the_smooth_axis():
    noise = np.random.default_rng(0).normal(size=(40, 90))
    smooth = noise.cumsum(axis=0)
    assert read(smooth)[0].shape == read(smooth.T)[0].shape == (1, 90, 90)
    with refuses("40 x 90.*axis.*--atlas"):
        read(noise)

import numpy as np
import pandas as pd
import pytest
from nibabel import cifti2
from scipy.io import savemat

import brainmix as bm
from tests import writers
from tests.helpers import brain, clustered, names_of, refuses

NAMES = names_of("desikan68")
MATRIX = brain()[0]


@pytest.fixture(scope="module")
def expected():
    return clustered(MATRIX, atlas="desikan68")


def assert_same(result, expected):
    pd.testing.assert_series_equal(result.clusters(), expected.clusters())
    np.testing.assert_allclose(result.connectivity, expected.connectivity, rtol=1e-5)


@pytest.mark.parametrize("writer", writers.UNNAMED + writers.NAMED)
def test_every_format_gives_the_same_result(writer, tmp_path, expected):
    # Without a threshold, rounding in the last digit cannot move an edge across it.
    result = clustered(writer(tmp_path, MATRIX, NAMES), atlas="desikan68", density=1)
    assert_same(result, clustered(MATRIX, atlas="desikan68", density=1))
    assert result.clusters().equals(expected.clusters())


@pytest.mark.parametrize("writer", writers.NAMED)
def test_shuffled_regions_are_put_back_by_name(writer, tmp_path, expected):
    order = np.random.default_rng(0).permutation(68)
    source = writer(tmp_path, MATRIX[np.ix_(order, order)], [NAMES[i] for i in order])
    result = clustered(source, atlas="desikan68")
    assert_same(result, expected)
    assert any("reordered" in note for note in result.notes)


def test_rows_and_columns_may_be_shuffled_differently(tmp_path, expected):
    frame = pd.DataFrame(MATRIX, NAMES, NAMES)
    frame.sample(frac=1, random_state=0).sample(frac=1, axis=1, random_state=1).to_csv(
        tmp_path / "m.csv"
    )
    assert_same(clustered(tmp_path / "m.csv", atlas="desikan68"), expected)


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
    result = clustered(writer(tmp_path, series), atlas="desikan68")
    assert_same(result, clustered(np.corrcoef(series.T), atlas="desikan68"))


def test_time_series_may_have_a_row_a_region(tmp_path):
    series = time_series(200)
    savemat(tmp_path / "s.mat", {"tc": series.T})
    assert_same(
        clustered(tmp_path / "s.mat", atlas="desikan68"),
        clustered(np.corrcoef(series.T), atlas="desikan68"),
    )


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
    with refuses("no variable 'dti'. It holds: sc"):
        bm.load_cohort(inputs=f"{path}::dti")


@pytest.mark.parametrize("seed", range(5))
def test_raw_bold_with_large_regional_means_is_not_taken_for_a_matrix(seed):
    rng = np.random.default_rng(seed)
    series = rng.normal(size=(120, 40)) + rng.uniform(1e3, 1e5, 40)
    expected = clustered(np.corrcoef(series.T)).connectivity
    np.testing.assert_allclose(clustered(series).connectivity, expected, rtol=1e-4)


def test_without_an_atlas_time_is_the_smooth_axis():
    noise = np.random.default_rng(0).normal(size=(40, 90))
    assert len(clustered(noise.cumsum(axis=0)).regions) == 90
    assert len(clustered(noise.cumsum(axis=0).T).regions) == 90
    with refuses("40 x 90, and it is unclear which axis is time.*--atlas"):
        clustered(noise)

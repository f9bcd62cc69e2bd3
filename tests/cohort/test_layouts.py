"""Every layout gives the very matrices that were packed into it, or a question."""

import numpy as np
import pandas as pd
import pytest
from nilearn.connectome import sym_matrix_to_vec
from scipy.io import savemat
from scipy.ndimage import gaussian_filter1d

import brainmix as bm
from tests.helpers import assert_reads, correlations, names_of, no_warning, read, refuses, series

SIZE = 24
NAMES = [f"{side}_{part}" for part in "abcdefghijkl" for side in ("lh", "rh")]
UPPER, LOWER = np.triu_indices(SIZE, 1), np.tril_indices(SIZE, -1)


@pytest.fixture
def matrices():
    return correlations(8)


def edge_list(matrix, labels):
    labels = np.array(labels)
    return pd.DataFrame({"a": labels[UPPER[0]], "b": labels[UPPER[1]], "w": matrix[UPPER]})


PACKINGS = {
    "upper": lambda m: m[:, *UPPER],
    "lower": lambda m: m[:, *LOWER],
    "a column each": lambda m: m[:, *UPPER].T,
    "nilearn": sym_matrix_to_vec,
    "upper with diagonal": lambda m: m[:, *np.triu_indices(SIZE)],
    "netmats": lambda m: m.reshape(len(m), -1),
    "blocks below": np.vstack,
    "blocks beside": np.hstack,
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_subjects_in_one_table(tmp_path, matrices, packing):
    np.savetxt(tmp_path / "a.txt", PACKINGS[packing](matrices))
    assert_reads(tmp_path / "a.txt", matrices)


def test_named_edges_and_ids_are_joined_on(matrices):
    table = pd.DataFrame(
        matrices[:, *UPPER],
        columns=[f"{NAMES[i]}--{NAMES[j]}" for i, j in zip(*UPPER, strict=True)],
    )
    table.insert(0, "subject", range(101, 109))
    ids = {"participant_id": range(108, 100, -1)}
    assert_reads(table, matrices[::-1], participants=ids, atlas=NAMES)


def test_a_line_for_each_subject_is_unfolded(tmp_path, matrices):
    for i, matrix in enumerate(matrices):
        np.save(tmp_path / f"{i}.npy", matrix[LOWER])
    assert_reads([tmp_path / f"{i}.npy" for i in range(8)], matrices)


def test_an_order_that_the_values_do_not_show_is_asked_for():
    lines = np.random.default_rng(0).uniform(size=(8, len(UPPER[0])))
    with refuses("--kind upper"):
        read(lines, atlas=NAMES)
    assert np.allclose(read(lines, atlas=NAMES, kind="lower")[0][:, *LOWER], lines)


@pytest.mark.parametrize("shape", [(120, 45), (190, 36), (300, 100), (210, 120)])
@pytest.mark.parametrize("level", [0, 5000])
def test_time_series_of_a_triangular_or_square_length_stay_so(shape, level):
    rng = np.random.default_rng(1)
    values = series(rng, shape[1], shape[0]) + level * rng.uniform(1, 2, shape[1])
    assert_reads(values, np.corrcoef(values.T))


@pytest.mark.parametrize("labels", [NAMES, range(SIZE), range(1, SIZE + 1)])
@pytest.mark.parametrize("header", [False, ["source", "target", "weight"], ["p", "q", "fibres"]])
def test_edge_lists(tmp_path, matrices, labels, header):
    edges = edge_list(matrices[0], labels).sample(frac=1, random_state=0)
    edges.to_csv(tmp_path / "e.csv", header=header, index=False)
    assert_reads(tmp_path / "e.csv", matrices[0], atlas=NAMES)


def test_an_edge_list_with_several_measures_asks_which(tmp_path, matrices):
    edge_list(matrices[0], NAMES).assign(length=3.5).to_csv(tmp_path / "e.csv", index=False)
    with refuses("FILE::COLUMN"):
        read(tmp_path / "e.csv")
    assert_reads(f"{tmp_path}/e.csv::w", matrices[0])


def test_long_tables_give_each_subject_their_own(tmp_path, matrices):
    parts = [edge_list(m, NAMES).assign(subject=f"s{i}") for i, m in enumerate(matrices)]
    pd.concat(parts).to_csv(tmp_path / "long.csv", index=False)
    assert_reads(tmp_path / "long.csv", matrices[[3, 1]], participants={"id": ["s3", "s1"]})
    with refuses("more than once"):
        read(pd.concat(parts).drop(columns="subject"))

    scans = [series(np.random.default_rng(n), n_times=n) for n in (50, 70)]
    frames = [pd.DataFrame(scan, columns=NAMES).assign(subject=f"s{len(scan)}") for scan in scans]
    assert_reads(pd.concat(frames), [np.corrcoef(scan.T) for scan in scans])
    with refuses("holds no edges"):
        read(frames[0].melt("subject", var_name="region"))


@pytest.mark.parametrize("diagonal", [0, 1])
def test_a_ragged_triangle(tmp_path, matrices, diagonal):
    rows = [" ".join(map(str, row[: i + diagonal])) for i, row in enumerate(matrices[0])]
    (tmp_path / "a.txt").write_text("\n".join(rows))
    assert_reads(tmp_path / "a.txt", matrices[0])


def test_afni_blocks(tmp_path, matrices):
    def block(values):
        return "\n".join("\t".join(map(str, row)) for row in values)

    head = f"# {SIZE}  # Number of network ROIs\n# 2  # Number of netcc matrices\n"
    body = f"{block([range(1, SIZE + 1)])}\n# CC\n{block(matrices[0])}\n# FZ\n{block(matrices[1])}"
    (tmp_path / "a.netcc").write_text(head + body)
    assert_reads(tmp_path / "a.netcc", matrices[0])
    assert_reads(f"{tmp_path}/a.netcc::FZ", matrices[1])


def test_labels_and_totals_among_the_numbers_are_named(tmp_path, matrices):
    table = pd.DataFrame(matrices[0], columns=NAMES)
    table = table.assign(Total=table.sum(), network=["a", "b"] * 12, region=NAMES)
    table.iloc[::-1].to_csv(tmp_path / "a.csv", index=False)
    notes = " ".join(assert_reads(tmp_path / "a.csv", matrices[0]).notes)
    assert "'Total'" in notes
    assert "left out: network" in notes


def test_a_precision_matrix_is_questioned_or_converted(matrices):
    precision = np.linalg.inv(matrices.mean(axis=0))
    with refuses("--kind precision"):
        read(precision)
    scale = np.sqrt(precision.diagonal())
    assert_reads(precision, -precision / np.outer(scale, scale), kind="precision")


def test_a_code_in_a_matrix_is_refused_until_declared(matrices):
    matrices[0, 2, 5] = matrices[0, 5, 2] = -999
    with refuses("-999.*--missing"):
        read(matrices)
    with pytest.warns(bm.BrainmixWarning, match="no data"):
        assert np.isnan(read(matrices, missing=[-999])[0][0, 2, 5])


def labelled(labels, n_times=120):
    values = series(np.random.default_rng(0), max(labels), n_times)
    return pd.DataFrame(values[:, np.array(labels) - 1], columns=[f"Mean_{n}" for n in labels])


def test_labels_are_joined_across_subjects_without_an_atlas():
    lacking = [labelled([*range(1, 24)]), labelled([1, 2, *range(4, 25)]), labelled(range(1, 25))]
    with pytest.warns(bm.BrainmixWarning, match="Mean_3"):
        found, cohort = read(lacking)
    assert list(cohort.atlas.regions["name"]) == [f"Mean_{n}" for n in range(1, 25)]
    assert np.isnan(found[1, 2, 0])
    assert found[1, 3, 23] == pytest.approx(np.corrcoef(lacking[1].T)[2, 22])


def test_a_header_of_labels_decides_the_axis():
    assert read(labelled(range(1, 41), n_times=30))[0].shape == (1, 40, 40)
    with refuses("100 regions"):
        read(labelled(range(1, 41), n_times=100), atlas="schaefer100")


def test_stray_labels_are_named():
    with refuses("label Mean_101.*label 5"):
        read(labelled([1, 2, 3, 4, *range(6, 102)]), atlas="schaefer100")
    with pytest.warns(bm.BrainmixWarning, match="Mean_223"):
        assert read(labelled([*range(1, 101), 223]), atlas="schaefer100")[0].shape[1] == 100


def test_a_first_row_of_background_is_refused(matrices):
    counts = np.pad((100 * matrices[0].clip(0)).round(), (1, 0), constant_values=4000)
    with refuses("background"):
        read(counts)


def test_rows_of_units_and_totals_are_left_out_and_marks_can_be_declared(tmp_path, matrices):
    rows = [f"{name},{'?' if i == 3 else 2 + i / 50}" for i, name in enumerate(NAMES)]
    (tmp_path / "r.csv").write_text("\n".join(["region,depth", ",mm", *rows, "Mean,2.2"]))
    (tmp_path / "p.csv").write_text(
        "id,age\n" + "".join(f"s{i},3{i}\n" for i in range(8)) + "Total,99"
    )
    options = {"participants": tmp_path / "p.csv", "atlas": NAMES, "attributes": tmp_path / "r.csv"}
    with refuses("--missing"):
        read(matrices, **options)
    with pytest.warns(bm.BrainmixWarning, match=f"no value for {NAMES[3]}"):
        _, cohort = read(matrices, missing=["?"], **options)
    assert len(cohort) == 8
    assert all(word in " ".join(cohort.notes) for word in ("(mm)", "'Mean'", "'Total'"))


def test_spaces_for_a_tab_are_found(tmp_path, matrices):
    (tmp_path / "p.tsv").write_text("id\tgroup\ns1\ta\ns2 b\ns3\tb\n")
    with refuses("line 3.*spaces"):
        read(matrices[:3], participants=tmp_path / "p.tsv")


@pytest.mark.parametrize("seed", range(5))
def test_a_small_clean_matrix_gets_no_warning(seed):
    matrix = np.corrcoef(series(np.random.default_rng(seed), 12, 300).T)
    with no_warning():
        cohort = bm.load_cohort(inputs=matrix, attributes={"part": list("aaaabbbbcccc")})
        bm.cluster_regions(cohort, n_clusters=3)
        bm.cluster_regions(bm.load_cohort(inputs=matrix), n_clusters=3)


def test_names_bring_their_atlas():
    names = [name.removeprefix("7Networks_") for name in names_of("tian_s1+schaefer100")][::-1]
    _, cohort = read(pd.DataFrame(series(np.random.default_rng(0), 116), columns=names))
    assert list(cohort.atlas.regions["name"]) == names
    assert (
        list(cohort.atlas.regions["x"])
        == list(bm.load_atlas("tian_s1+schaefer100").regions["x"])[::-1]
    )
    assert "tian_s1" in " ".join(cohort.notes)


def test_correlations_that_are_all_lowered_are_no_precision_matrix(matrices):
    lowered = matrices[0] - 0.6 * (1 - np.eye(SIZE))
    assert_reads(lowered, lowered)


def test_ids_that_count_from_one_are_still_joined_on(matrices):
    table = pd.DataFrame(matrices[:, *UPPER])
    table.insert(0, "subject", range(1, 9))
    assert_reads(table, matrices[::-1], participants={"participant_id": range(8, 0, -1)})


RNG = np.random.default_rng(0)
THICKNESS = RNG.uniform(2, 3, SIZE) + 0.15 * RNG.normal(size=(60, SIZE))
SERIES = series(RNG)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (THICKNESS, "a row a subject"),
        (pd.DataFrame(SERIES).assign(scan_id=[f"P{n}" for n in range(120)]), "table of subjects"),
        (np.c_[RNG.integers(9, size=(200, 2)), RNG.random(200), np.arange(200) % 3], "edge list"),
        (np.c_[0.72 * np.arange(120), SERIES], "columns count"),
        (40 * SERIES[:, :3], "a few measures"),
        (RNG.poisson(0.7, (50, 13)) * RNG.random((50, 13)), "two sets of regions"),
    ],
)
def test_what_is_left_over_is_no_time_series_until_it_is_declared(table, cause):
    with refuses(f"{cause}.*--kind timeseries"):
        read(table)
    assert len(read(table, kind="time_by_regions")[1]) == 1


def test_the_axis_that_all_files_share_is_that_of_the_regions():
    scans = [series(RNG, n_times=n_times) for n_times in (SIZE, 20, 70)]
    assert_reads([scan.T for scan in scans], [np.corrcoef(scan.T) for scan in scans])


def test_an_axis_that_nothing_shows_or_that_the_values_contradict_is_asked_for():
    white = series(RNG, 90, 40)
    for values in white, white.T:
        with refuses("which axis is time.*regions_by_time"):
            read(values)
    assert_reads(white.T, np.corrcoef(white.T), kind="regions_by_time")
    smooth = gaussian_filter1d(series(RNG, n_times=100), 1, axis=0)
    with refuses("follow each other"):
        read(smooth, atlas="schaefer100")
    with refuses("100 x 23.* has 24 regions"):  # a masker dropped an empty region
        read([smooth, smooth[:, 1:]])


def test_all_files_of_an_input_have_one_layout(matrices):
    for source in [SERIES, SERIES, matrices[0]], [matrices[0], SERIES], [matrices[0], SERIES[0]]:
        with refuses("one layout"):
            read(source)
    with refuses("several matrices"):
        read([matrices[:5].T, matrices[3:].T])


@pytest.fixture(scope="module")
def abide(data):
    """Real time series, and their matrices when the axes are declared."""
    scans = [np.loadtxt(file) for file in sorted(data.glob("ABIDE_pcp/dparsf/filt_global/*.1D"))]
    return scans, read(scans, kind="time_by_regions")[0]


@pytest.mark.parametrize("atlas", [None, "aal116"])
def test_real_series_with_a_row_a_region(abide, atlas):
    scans, expected = abide
    assert len(expected) == 104
    np.testing.assert_allclose(
        read([scan.T for scan in scans], atlas=atlas)[0], expected, atol=1e-9
    )
    for scan, matrix in zip(scans[::8], expected[::8], strict=True):
        np.testing.assert_allclose(read(scan.T, atlas=atlas)[0][0], matrix, atol=1e-9)


def test_a_row_for_each_named_edge_and_a_column_for_each_subject(matrices):
    edges = [f"{NAMES[i]}--{NAMES[j]}" for i, j in zip(*UPPER, strict=True)]
    table = pd.DataFrame(matrices[:, *UPPER].T, edges, [f"sub-0{n}" for n in range(8)])
    assert_reads(table, matrices[::-1], participants={"id": table.columns[::-1]})


@pytest.mark.parametrize("walls", [[50], [0, 50], [0] * 49 + [50], [0] * 49], ids=len)
def test_micapipes_medial_walls_are_left_out_if_they_are_empty(walls):
    matrix = np.abs(correlations(1, 100)[0]) * 100
    whole = np.insert(np.insert(matrix, walls, 0, axis=0), walls, 0, axis=1)
    whole[: max(walls.count(0) - 1, 0), -1] = whole[-1, : max(walls.count(0) - 1, 0)] = 5
    assert_reads(np.triu(whole), matrix, atlas="schaefer100")
    with refuses("medial walls"):
        read(whole + 1, atlas="schaefer100")


def test_conns_centres_are_the_regions_coordinates(matrices, tmp_path):
    centres, xyz = RNG.uniform(-50, 50, (SIZE, 3)), np.empty((1, SIZE), dtype=object)
    xyz[0], names = list(centres), np.array([f"own.area{n}" for n in range(SIZE)], dtype=object)
    savemat(tmp_path / "a.mat", {"Z": matrices.T, "names": names, "names2": names, "xyz": xyz})
    np.testing.assert_allclose(read(tmp_path / "a.mat")[1].atlas.regions[[*"xyz"]], centres)


def test_names_may_end_in_their_measure(matrices):
    names = [f"{name}_thickness" for name in NAMES]
    assert_reads(pd.DataFrame(matrices[0], names, names).iloc[::-1, ::-1], matrices[0], atlas=NAMES)


def test_a_stack_of_booleans(matrices):
    assert_reads(matrices > 0.3, matrices > 0.3)


@pytest.mark.parametrize("triangle", [np.triu_indices, np.tril_indices])
def test_a_triangle_may_hold_a_diagonal_that_varies(triangle):
    labels = np.random.default_rng(0).permutation(SIZE) % 3
    upper = np.triu(RNG.poisson(np.where(labels[:, None] == labels, 200, 9), (8, SIZE, SIZE)), 1)
    counts = upper + upper.mT + RNG.poisson(20, (8, SIZE, SIZE)) * np.eye(SIZE)
    assert_reads(counts[:, *triangle(SIZE)], counts)


def test_what_a_list_of_all_correlations_lacks_is_missing(matrices):
    assert np.isnan(read(edge_list(matrices[0], NAMES)[1:], atlas=NAMES)[0][0, 0, 1])


def test_time_and_confounds_are_no_regions_and_one_transposed_file_is_named():
    table = pd.DataFrame(SERIES, columns=NAMES).assign(
        time=range(120), global_signal=SERIES.mean(1)
    )
    assert_reads(table, np.corrcoef(SERIES.T))
    with refuses("other axis"):
        read([SERIES, SERIES, SERIES.T], atlas=NAMES)

"""The four rules: what is declared, what is stated, what is guessed, and what can be overruled."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.stats import zscore

import brainmix as bm
from tests.helpers import (
    QUICK,
    assert_reads,
    correlations,
    no_warning,
    read,
    refuses,
    series,
    study,
)

SIZE = 24
NAMES = [f"{side}_{part}" for part in "abcdefghijkl" for side in ("lh", "rh")]
HOLLOW = 1 - np.eye(SIZE)


def counts(n_scans, seed=0):
    return np.round(3000 * correlations(n_scans, seed=seed).clip(min=0) * HOLLOW)


def edge_list(matrix, first=0):
    rows, columns = np.nonzero(np.triu(matrix))
    ends = {"source": rows + first, "target": columns + first}
    return pd.DataFrame(ends | {"weight": matrix[rows, columns]})


def packed(unit, layout, rng):
    """Return matrices in a unit, and the same packed into a layout."""
    scans = [series(rng, n_times=rng.choice([60, 120, 190, 276])) for _ in range(6)]
    r = np.array([np.corrcoef(scan.T) for scan in scans]) * HOLLOW
    in_unit = {"correlation": r, "fisher_z": 2 * np.arctanh(r), "weights": np.exp(4 * r) * HOLLOW}
    matrices = in_unit[unit]
    layouts = {
        "matrix": matrices,
        "upper": matrices[:, *np.triu_indices(SIZE, 1)],
        "lower": matrices[:, *np.tril_indices(SIZE, -1)],
        "edges_from_0": [edge_list(matrix) for matrix in matrices],
        "edges_from_1": [edge_list(matrix, 1) for matrix in matrices],
        "timeseries": scans,
    }
    return matrices, layouts[layout]


UNITS = "correlation", "fisher_z", "weights"
LAYOUTS = "matrix", "upper", "lower", "edges_from_0", "edges_from_1"
# Each pair comes once. Seeds take turns with and without an atlas, so each layout meets both.
READINGS = [*product(UNITS, LAYOUTS), *[("correlation", "timeseries")] * 2]


@pytest.mark.parametrize("seed", range(len(READINGS)))
def test_declaring_what_a_guess_would_choose_changes_nothing(seed):
    unit, layout = READINGS[seed]
    matrices, source = packed(unit, layout, np.random.default_rng(seed))
    atlas = [None, NAMES][seed % 2]
    guessed = assert_reads(source, matrices, atlas=atlas)
    assert guessed.kinds == {"connectivity": unit}
    for kind in layout, unit, f"{layout},{unit}":
        declared = assert_reads(source, matrices, atlas=atlas, kind=kind)
        assert (declared.kinds, declared.notes) == (guessed.kinds, guessed.notes)


@pytest.mark.parametrize("order", ["upper", "lower"])
@pytest.mark.parametrize(("seed", "code"), list(enumerate([-1, 0.5, 7, 999, -9999])))
def test_no_guess_changes_a_declared_reading(seed, code, order):
    matrices = correlations(12, seed=seed) * HOLLOW
    upper, lower = np.triu_indices(SIZE, 1), np.tril_indices(SIZE, -1)
    declared, looks = (upper, lower) if order == "upper" else (lower, upper)
    unit, lines = UNITS[seed % 3], matrices[:, *looks]
    lines[0, 0] = code
    found, cohort = read(lines, kind=f"{order},{unit}", missing=[code])
    np.testing.assert_array_equal(found[:, *declared], np.where(lines == code, np.nan, lines))
    assert cohort.kinds == {"connectivity": unit}
    for values in matrices[0], matrices[1:, *looks], matrices[:3].reshape(-1, SIZE):
        atlas = [f"n{i}x" for i in range(values.shape[1])]
        assert_reads(values, np.corrcoef(values.T), kind="timeseries", atlas=atlas)


@pytest.mark.parametrize(
    ("code", "dtype"),
    [(-9999, float), (999, int), (999.9, np.float32), (-1, float), (-9999, np.float16)],
)
def test_a_declared_code_is_missing_whatever_the_other_values(code, dtype):
    matrices = (8 * counts(4)).astype(dtype)
    matrices[0, 1, 2] = matrices[0, 2, 1] = code
    found, cohort = read(matrices, missing=[code])
    assert np.argwhere(np.isnan(found)).tolist() == [[0, 1, 2], [0, 2, 1]]
    assert any("among" in text for text in cohort.warnings) == (code > 0)


def test_a_declared_code_is_no_node_and_a_declared_mark_is_missing_in_a_matrix(tmp_path):
    [matrix] = counts(1) + 100 * HOLLOW
    assert_reads(edge_list(matrix), matrix, missing=[9])
    table = pd.DataFrame(matrix, NAMES, NAMES, dtype=object)
    table.iloc[0, 1] = table.iloc[1, 0] = "Lost"
    table.to_csv(tmp_path / "a.csv")
    for source in table, tmp_path / "a.csv":
        assert np.isnan(read(source, missing=["lost"])[0]).sum() == 2


def test_a_negative_code_among_large_counts_is_refused_until_it_is_trusted():
    matrices = 8 * counts(2)
    matrices[0, 1, 2] = matrices[0, 2, 1] = -9999
    with refuses("-9999.*--trust connectivity"):
        read(matrices)
    assert_reads(matrices, matrices, trust=["connectivity"])


@pytest.mark.parametrize(
    ("n_times", "smoothing"), list(product([120, 190, 210, 300], [0.01, 0.8, 2]))
)
@pytest.mark.parametrize("seed", range(3))
def test_series_with_a_global_signal_are_no_triangles(n_times, smoothing, seed):
    rng = np.random.default_rng(seed)
    values = gaussian_filter1d(
        series(rng, 40, n_times) + rng.normal(size=(n_times, 1)), smoothing, 0
    )
    values = values[:, rng.permutation(40)]
    with no_warning():
        assert_reads(values, np.corrcoef(values.T))


def test_regions_may_outnumber_time_points():
    values = gaussian_filter1d(series(np.random.default_rng(0), 60, 40), 2, 0)
    for given in values, values.T:
        assert_reads(given, np.corrcoef(values.T))


def test_what_could_be_edges_or_series_stops_the_run_until_it_is_declared():
    rng = np.random.default_rng(0)
    values = 0.2 * rng.normal(size=(190, 1)) + 0.1 * rng.normal(size=(190, 30))
    with refuses("--kind upper.*--kind timeseries"):
        read(values)
    assert_reads(values, np.corrcoef(values.T), kind="timeseries")
    assert_reads(values, np.corrcoef(values.T), atlas=[f"Area {n}" for n in range(30)])


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        (None, [f"S{i + 1}" for i in range(SIZE)]),
        ([f"{2 * t}s" for t in range(60)], NAMES),
        ([f"{0.72 * t:.2f} s" for t in range(60)], None),
        ([f"run{t // 30}_vol{t % 30}" for t in range(60)], NAMES),
        ([f"img{t:03}" for t in range(60)], NAMES),
        (None, ["SD", *NAMES[1:-2], "Max", "SUM"]),
        (None, ["Sub", *NAMES[1:]]),
    ],
)
@pytest.mark.parametrize("is_transposed", [False, True])
def test_labels_that_only_look_like_something_else(rows, columns, is_transposed, tmp_path):
    values = gaussian_filter1d(series(np.random.default_rng(0), n_times=60), 1.5, 0)
    table = pd.DataFrame(values, rows, columns)
    (table.T if is_transposed else table).to_csv(tmp_path / "a.csv")
    assert_reads(tmp_path / "a.csv", np.corrcoef(values.T))


def test_summaries_go_by_their_numbers_and_an_atlas_overrules_their_names(tmp_path):
    [matrix] = counts(1)
    table = pd.DataFrame(matrix, NAMES, NAMES)
    pd.concat([table, table.agg(["mean", "std", "max"])]).to_csv(tmp_path / "a.csv")
    assert_reads(tmp_path / "a.csv", matrix)
    margins = np.block([[matrix, matrix.sum(1)[:, None]], [matrix.sum(0), matrix.sum()]])
    assert_reads(margins, matrix)
    assert_reads(table.assign(degree=table.sum()), matrix)
    names = [*NAMES[:-1], "Mean"]
    atlas = bm.Atlas("own", pd.DataFrame({"name": names}))
    assert_reads(pd.DataFrame(matrix, names, names), matrix, atlas=atlas)


def test_a_person_and_a_region_may_be_called_sd(tmp_path):
    (tmp_path / "p.csv").write_text("id,age\nMax,20\nAB,31\nCD,44\nSD,27\n")
    assert len(read(counts(4), tmp_path / "p.csv", atlas=[*NAMES[1:], "SD"])[1]) == 4
    (tmp_path / "p.csv").write_text("id,age\nEF,20\nAB,31\nCD,44\nMean,31.7\nSD,12.0\n")
    assert len(read(counts(3), tmp_path / "p.csv")[1]) == 3


@pytest.mark.parametrize("heading", ["count", "mean", "total"])
def test_an_edge_lists_weights_are_no_summary(heading, tmp_path):
    [matrix] = counts(1)
    edges = edge_list(matrix).rename(columns={"weight": heading})
    edges.assign(length=np.linspace(20, 90, len(edges))).to_csv(tmp_path / "e.csv", index=False)
    assert_reads(f"{tmp_path}/e.csv::{heading}", matrix)
    assert_reads(edges, matrix)


@pytest.mark.parametrize("atlas", [None, NAMES])
@pytest.mark.parametrize("first", [0, 1])
def test_the_edge_lists_of_a_cohort_share_one_numbering(first, atlas):
    matrices = counts(4)
    for matrix, lost in zip(matrices, [[0, 23], [0], [23], [0, 7]], strict=True):
        matrix[lost] = matrix[:, lost] = 0
    found, _ = read([edge_list(matrix, first) for matrix in matrices], atlas=atlas)
    np.testing.assert_array_equal(np.nan_to_num(found), matrices)


@pytest.mark.parametrize(("first", "lost"), [(0, 0), (1, 23)])
def test_a_numbering_that_no_subject_shows_must_be_declared(first, lost):
    [matrix] = counts(1)
    matrix[lost] = matrix[:, lost] = 0
    with refuses("--kind edges_from_0.* or .*--kind edges_from_1"):
        read(edge_list(matrix, first), atlas=NAMES)
    found, _ = read(edge_list(matrix, first), atlas=NAMES, kind=f"edges_from_{first}")
    np.testing.assert_array_equal(np.nan_to_num(found[0]), matrix)


def test_edge_lists_that_count_differently_are_refused():
    with refuses("node 24.*0 to 23"):
        read([edge_list(matrix, first) for first, matrix in enumerate(counts(2))], atlas=NAMES)


def test_anisotropy_is_no_correlation_and_stops_the_run_if_it_could_be():
    rng = np.random.default_rng(0)
    upper = np.triu(rng.uniform(0.2, 0.7, (4, SIZE, SIZE)), 1)
    sparse = upper * (rng.random(upper.shape) < 0.95)
    assert bm.Cohort.from_arrays({"fa": sparse + sparse.mT}).kinds == {"fa": "weights"}
    with refuses("--kind fa=correlation.*--kind fa=weights"):
        bm.Cohort.from_arrays({"fa": upper + upper.mT})
    assert not bm.Cohort.from_arrays({"fa": upper + upper.mT}, kind="weights").warnings


def strong(n_scans, gains):
    rng = np.random.default_rng(0)
    scans = (series(rng) + gain * rng.normal(size=(120, 1)) for gain in np.resize(gains, n_scans))
    return np.array([np.corrcoef(scan.T) for scan in scans]) * HOLLOW


@pytest.mark.parametrize(
    "pair",
    [
        (strong(1, 1.7)[0] + np.eye(SIZE), np.arctanh(strong(1, 1.7)[0])),
        (correlations(1)[0], counts(1)[0]),
        (counts(1)[0], 80.5 * np.sqrt(counts(1)[0] / 3000)),
        (counts(1)[0] / 7, counts(1)[0] / 7e4),
    ],
)
def test_files_of_different_kinds_are_not_averaged_unless_trusted(pair, tmp_path):
    for name, matrix in zip("ab", pair, strict=True):
        np.save(tmp_path / f"{name}.npy", matrix)
    with refuses("different kinds.*a.npy, b.npy.*--trust"):
        read(tmp_path / "*.npy", average=True)
    assert_reads(tmp_path / "*.npy", np.mean(pair, axis=0), average=True, trust="connectivity")


@pytest.mark.parametrize("level", [0, 1000])
@pytest.mark.parametrize("is_transposed", [False, True])
def test_scrubbed_volumes_count_for_nothing(level, is_transposed):
    values = level + gaussian_filter1d(series(np.random.default_rng(0)), 1.5, 0)
    values[[0, 50, 51]] = 0
    expected = np.corrcoef(values[values.any(axis=1)].T)
    cohort = assert_reads(values.T if is_transposed else values, expected)
    assert "scrubbed" in " ".join(cohort.notes)


def test_scrubbed_volumes_are_found_after_the_series_were_standardised():
    values = 1000 + 10 * gaussian_filter1d(series(np.random.default_rng(0)), 1.5, 0)
    values[[3, 50, 51]] = 0
    assert_reads(zscore(values), np.corrcoef(values[values.any(axis=1)].T))


def test_runs_in_z_are_averaged_though_only_one_passes_1(tmp_path):
    runs = np.arctanh(strong(2, [0.2, 1.1]))
    for name, matrix in zip("ab", runs, strict=True):
        np.save(tmp_path / f"{name}.npy", matrix)
    assert_reads(tmp_path / "*.npy", runs.mean(axis=0), average=True)
    with no_warning():
        read(tmp_path / "*.npy", average=True, kind="fisher_z")


def test_silent_moments_among_events_are_no_scrubbed_volumes():
    events = (series(np.random.default_rng(0), n_times=400) > 2.2).astype(float)
    assert_reads(events, np.corrcoef(events.T), kind="timeseries")


MATRICES, TABLE = study((12, 12), 12)
TABLE = TABLE.drop(columns="site")
PLANTED = np.arange(12) % 3  # given, so that no time goes into clustering


def compared(trust=(), strata=None, **columns):
    cohort = bm.Cohort.from_arrays({"sc": MATRICES}, TABLE.assign(**columns), trust=trust)
    design = {"covariates": "x" if "x" in columns else None, "strata": strata}
    return bm.compare_groups(
        cohort, "group", **design, n_permutations=19, networks=PLANTED, **QUICK
    )


def of_columns(result):
    return [text for text in result.warnings if "--trust" in text]


@pytest.mark.parametrize(
    "columns",
    [
        {"x": [76, 76, 88] * 8},
        {"x": [*np.linspace(20, 35, 23), 77]},
        {"participant_id": [f"S{n // 2}_{n % 2}" for n in range(24)]},
        {"participant_id": [f"S{n // 2}{'ab'[n % 2]}" for n in range(24)]},
        {"subject": np.arange(24) % 12},
        {"subject": np.arange(24) // 2, "site": ["north", "south"] * 12},
        {"group": ["typical", "atypical", "typical"] * 8},
        {"group": ["male", "female", "male"] * 8},
        {"group": ["EMCI", "LMCI", "LMCI"] * 8},
        {"group": ["+", "-"] * 12},
        {"group": ["+", "-", "+/-"] * 8},
        {"participant_id": [f"site{n // 8}_T{n % 8}" for n in range(24)]},
        {"participant_id": [f"S{n // 12}_TP{n % 12:02}" for n in range(24)]},
        {"group": ["known", "unknown"] * 12},
        {"participant_id": [f"sub-{part}{n:02}" for part in ("HC", "TP") for n in range(12)]},
        {"participant_id": [f"{part}{n:02}" for part in ("NYU_FU", "UM_FU") for n in range(12)]},
    ],
)
def test_ordinary_values_raise_no_suspicion(columns):
    result = compared(**columns)
    assert (result.parameters["n_people"], of_columns(result)) == (24, [])


@pytest.mark.parametrize(
    ("columns", "name"),
    [
        ({"x": [*range(23), 999]}, "x"),
        ({"x": [*range(23), 99]}, "x"),
        ({"x": [*np.linspace(8, 18, 21), 88, 88, 88]}, "x"),
        ({"x": [*np.linspace(8, 18, 23), 1050]}, "x"),
        ({"group": ["control", "patient", "patients"] * 8}, "group"),
        ({"group": ["control", "patient"] * 11 + ["patinet"] * 2}, "group"),
        ({"group": ["Bern", "Zürich", "ZÃ¼rich"] * 8}, "group"),
        ({"group": ["a", "b", "?"] * 8}, "group"),
        ({"participant_id": [f"P{n // 2}_tp{n % 2}" for n in range(24)]}, "participant_id"),
        (
            {"participant_id": [f"P{n // 2}_{n % 2}" for n in range(24)], "wave": [1, 2] * 12},
            "participant_id",
        ),
        ({"subject": np.arange(24) // 2, "site": "north", "sex": "F"}, "subject"),
    ],
)
def test_strong_evidence_stops_and_the_message_says_how_to_go_on(columns, name):
    with refuses(f"--trust {name} "):
        compared(**columns)
    result = compared(trust=[name], **columns)
    assert any(note.startswith(name) and "trust" in note for note in result.notes)


def test_an_endless_range_of_clusters_is_refused_without_being_listed():
    def endless():
        yield from range(2, 1000)
        pytest.fail("it was read far beyond the number of regions")

    cohort = bm.Cohort.from_arrays(MATRICES)
    with refuses("12 nodes"):
        bm.cluster_regions(cohort, endless())
    with refuses("12 nodes"):
        bm.SpectralMix(endless()).fit(cohort.to_graph())

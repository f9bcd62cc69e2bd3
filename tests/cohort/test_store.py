"""A cohort keeps what it read, and makes graphs from that."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import brainmix as bm
from tests.cohort.values import attribute_values
from tests.helpers import QUICK, assert_same_result, names_of, refuses, study


def correlations(n_subjects=6):
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(n_subjects, 3, 60))[:, np.arange(30) % 3]
    return np.array([np.corrcoef(s + 0.5 * rng.normal(size=(30, 60))) for s in shared])


def without_diagonal(matrices):
    return matrices * (1 - np.eye(30))


def test_edges_stay_signed_and_unscaled_and_a_missing_one_is_no_zero():
    matrices = 7 * correlations()
    matrices[0, 1, 2] = matrices[0, 2, 1] = 0
    matrices[0, 3, 4] = matrices[0, 4, 3] = np.nan
    matrices[1, 5] = matrices[1, :, 5] = 0
    sizes = np.random.default_rng(0).random((6, 30))
    cohort = bm.Cohort.from_arrays({"fc": matrices}, attributes={"size": sizes})
    matrices[1, 5] = matrices[1, :, 5] = np.nan
    expected = np.where(np.eye(30), 0, matrices)
    np.testing.assert_allclose(cohort.connectomes(), expected, rtol=1e-12)
    np.testing.assert_array_equal(attribute_values(cohort, "size"), sizes)


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        (lambda r: r, "correlation"),
        (without_diagonal, "correlation"),
        (lambda r: np.abs(without_diagonal(r)), "correlation"),
        (lambda r: r * (r > 0.5), "correlation"),
        (lambda r: np.arctanh(without_diagonal(r)), "fisher_z"),
        (lambda r: np.arctanh(without_diagonal(r) / 2) + np.diag([np.inf] * 30), "fisher_z"),
        (lambda r: np.round(without_diagonal(r).clip(min=0) * 500), "weights"),
        (lambda r: without_diagonal(r).clip(min=0) ** 4, "weights"),
        (lambda r: r * np.outer(*[np.linspace(0.5, 1, 30)] * 2), "weights"),
    ],
)
def test_each_input_has_a_kind(change, kind):
    cohort = bm.Cohort.from_arrays({"fc": change(correlations())})
    assert (cohort.kinds, cohort.warnings) == ({"fc": kind}, [])


def test_a_kind_can_be_stated_and_must_be_possible():
    series = np.random.default_rng(0).normal(size=(100, 30))
    assert bm.load_cohort(inputs={"fc": series}).kinds == {"fc": "correlation"}
    assert bm.Cohort.from_arrays({"fc": correlations()}, kind="weights").kinds == {"fc": "weights"}
    with refuses("fc.*passes 1.*sub-01"):
        bm.Cohort.from_arrays({"fc": 2 * correlations()}, kind="correlation")


def test_other_graphs_need_no_second_reading(tmp_path):
    files = [tmp_path / f"{number}.npy" for number in range(6)]
    for file, matrix in zip(files, correlations(), strict=True):
        np.save(file, matrix)
    given = {"inputs": {"fc": files}, "attributes": {"size": np.arange(30.0)}}
    options = {"density": 0.4, "negatives": "absolute", "bins": 4}
    cohort, expected = bm.load_cohort(**given), bm.load_cohort(**given, **options)
    for file in files:
        file.unlink()
    found = bm.cluster_regions(cohort.rebuild(**options), 3, n_bootstraps=3)
    assert_same_result(found, bm.cluster_regions(expected, 3, n_bootstraps=3))
    with refuses("density.*not atlas"):
        cohort.rebuild(atlas="aal90")


@pytest.mark.parametrize("share", [0.2, "equal"])
def test_the_core_finds_a_cohorts_clusters_on_its_graph(share):
    sc, fc = study((4, 4), 68, noise=0.8)[0], study((4, 4), 68, noise=1, seed=1)[0]
    sizes = np.random.default_rng(0).random((8, 68))
    sizes[2] = np.nan
    for matrices in sc, fc:
        matrices[:, 5] = matrices[:, :, 5] = matrices[0, 9] = matrices[0, :, 9] = np.nan
    options = {"atlas": "desikan68", "attribute_share": share, "weights": {"fc": 3}}
    cohort = bm.Cohort.from_arrays(
        {"sc": sc, "fc": fc}, attributes=["lobe", {"size": sizes}], **options
    )
    graph, result = cohort.to_graph(), bm.cluster_regions(cohort, **QUICK)
    model = bm.SpectralMix(weights=graph.weights, refine=False, n_init=300).fit(graph)
    assert list(graph.nodes) == np.delete(names_of("desikan68"), 5).tolist()
    assert list(graph.relations)[7:9] == ["sc/sub-08", "fc/sub-01"]
    assert sum(graph.weights.values()) == pytest.approx(1)
    np.testing.assert_allclose(model.eigenvalues_, result.eigenvalues, rtol=1e-5)
    np.testing.assert_array_equal(model.labels_ + 1, result.clusters().dropna())


def compared(cohort):
    return bm.compare_groups(cohort, "group", n_permutations=99, n_clusters=3, **QUICK)


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize("ignore_index", [False, True])
def test_a_sorted_table_stays_with_its_data(ignore_index):
    matrices, participants = study(moved=[0])
    cohort = bm.Cohort.from_arrays({"sc": matrices}, participants)
    expected = compared(cohort)
    cohort.participants.sort_values("age", inplace=True, ignore_index=ignore_index)
    assert_same_result(compared(cohort), expected)
    assert list(cohort.select(group="b").participants["group"]) == ["b"] * 10


def test_a_table_may_lose_rows_or_get_new_ids_but_not_strangers():
    matrices, participants = study(moved=[0])
    cohort = bm.Cohort.from_arrays({"sc": matrices}, participants)
    table = cohort.participants
    fewer = compared(bm.Cohort.from_arrays({"sc": matrices[2:]}, participants[2:]))
    np.testing.assert_array_equal(
        compared(replace(cohort, participants=table[2:])).null, fewer.null
    )
    renamed = table.assign(participant_id=list("abcdefghijklmnopqrst"))
    assert compared(replace(cohort, participants=renamed)).p_value == compared(cohort).p_value
    for edited in renamed.sort_values("age"), pd.concat([table, table[:1]]):
        with refuses("no loaded data"):
            compared(replace(cohort, participants=edited))

"""Short runs of `benchmarks.validity`. Each limit fails a valid test under once in a hundred."""

import pytest

import brainmix as bm
from benchmarks.brains import load_children
from benchmarks.validity import (
    confounded,
    finds_the_swap,
    planted,
    quick_test,
    rejections,
    relabelled,
)


@pytest.fixture(scope="module")
def children(data):
    return load_children(data)


@pytest.mark.parametrize("size", [50, 25])
def test_relabelled_children_are_seldom_told_apart(children, size):
    table, matrices = children
    results = relabelled(bm.Cohort.from_arrays({"fc": matrices}, table), size, 60)
    assert max(rejections(results)) <= 8 / 60
    assert 0.39 < sum(result.p_value for result in results) / 60 < 0.61


@pytest.mark.parametrize(
    ("cause", "remedy"), [("age", {"covariates": ["age"]}), ("site", {"strata": "site"})]
)
def test_adjusting_removes_a_confound(children, cause, remedy):
    cohorts = [confounded(children[1], cause, seed) for seed in range(20)]
    assert rejections([quick_test(cohort, 0) for cohort in cohorts])[1] >= 0.75
    assert max(rejections([quick_test(cohort, 0, **remedy) for cohort in cohorts])) <= 4 / 20


def test_swapped_regions_are_found(children):
    results = [planted(children[1], seed) for seed in range(10)]
    assert rejections(results)[0] >= 0.9
    assert sum(map(finds_the_swap, results)) >= 9


def test_patients_with_schizophrenia_differ_from_controls(data):
    folder = data / "lausanne_schizophrenia"
    inputs = {name: f"lausanne83/{{participant_id}}_{name}.csv" for name in ("sc", "fc")}
    cohort = bm.load_cohort(folder / "participants.tsv", inputs=inputs, atlas="lausanne83")
    assert quick_test(cohort, 0).p_value <= 0.01

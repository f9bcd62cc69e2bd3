"""Short runs of `benchmarks.validity`. Each limit fails a valid test under once in a hundred."""

from functools import partial

import pytest

import brainmix as bm
from benchmarks import validity
from benchmarks.brains import load_lausanne
from benchmarks.designs import DESIGNS, QUICK


def mean_of(run, n_runs, *given):
    return validity.mean_of(partial(run, *given), n_runs, n_jobs=1)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_predictor_that_does_nothing_is_seldom_found(data, design):
    assert mean_of(validity.rejections, 24, data, design).max() <= 5 / 24


def test_half_length_scans_do_fool_the_embedding_test(data):
    assert mean_of(validity.embedding_rejects, 10, data, list(DESIGNS)[2])[0] >= 0.5


@pytest.mark.parametrize(
    ("design", "without"),
    [("A confounding covariate", "covariates"), ("A noisy, unbalanced site", "strata")],
)
def test_the_confounds_are_real(data, design, without):
    """One of them lies in four regions, so it is that level which must show it."""
    results = [validity.draw(data, design, s).run(s, **{without: None}) for s in range(5)]
    assert all(result.regions["p_fwe"].min() <= 0.05 for result in results)


@pytest.mark.parametrize("design", ["20 with half-length scans against 60", "Two scans a person"])
def test_intervals_cover_a_planted_effect(data, design):
    covered, has_right_sign = mean_of(validity.interval_hits, 24, data, design)
    assert covered >= 19 / 24
    assert has_right_sign >= 22 / 24


def test_swapped_regions_are_found_and_few_others(data):
    found, n_others = mean_of(validity.swap_found, 10, data, 25)
    assert found >= 0.9
    assert n_others <= 0.5


def test_autism_shows_in_200_subjects(data):
    assert sum(validity.autism_sample(data, s).run(s).p_value <= 0.05 for s in range(6)) >= 5


def test_patients_with_schizophrenia_differ_in_structure_and_in_function(data):
    result = bm.compare_groups(load_lausanne(data, 83), "group", **QUICK | {"n_permutations": 999})
    assert (result.tests["p_fwe"][:2] <= 0.02).all()

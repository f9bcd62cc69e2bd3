"""Short runs of `benchmarks.validity`. Each limit fails a valid test under once in a hundred."""

from functools import partial

import pytest

import brainmix as bm
from benchmarks import switches, validity
from benchmarks.brains import load_abide_half, load_lausanne, load_mice
from benchmarks.designs import DESIGNS, QUICK, thousands


def mean_of(run, n_runs, *given):
    return validity.mean_of(partial(run, *given), n_runs, n_jobs=1)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_predictor_that_does_nothing_is_seldom_found(data, design):
    n_runs, most = (4, 2) if DESIGNS[design] is thousands else (10, 3)
    assert mean_of(validity.rejections, n_runs, data, design).max() <= most / n_runs


def test_one_raised_edge_is_found_by_the_omnibus_test(data):
    assert mean_of(validity.edge_found, 8, data)[0] >= 5 / 8


def test_mice_without_a_corpus_callosum_have_lost_tracts_between_the_hemispheres(data):
    cohort = load_mice(data, where={"genotype": ["B6", "BTBR"]})
    result = bm.compare_groups(cohort, "genotype", **QUICK)
    lost = result.edges.query("p_fdr <= 0.05 and estimate < -100")
    assert result.p_value <= 0.01
    assert (lost["region_a"].str[-1] != lost["region_b"].str[-1]).sum() > 1000


def test_motion_is_pointed_out_in_abide_until_it_is_adjusted_for(data):
    table, matrices = load_abide_half(data)
    cohort = bm.Cohort.from_arrays({"fc": matrices[:, :20, :20]}, table)
    for covariates, n_warnings in ([], 1), (["mean_fd"], 0):
        result = bm.compare_groups(cohort, "group", covariates=covariates, **QUICK)
        assert sum("Add --" in warning for warning in result.warnings) == n_warnings


@pytest.mark.parametrize(
    ("design", "without"),
    [
        ("A confounding covariate", "covariates"),
        ("A noisy, unbalanced site", "strata"),
        ("Arm by visit, where one site changes its scanner", "strata"),
    ],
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


def test_planted_switches_are_found_and_noise_switches_nothing(data):
    found, _, n_others = mean_of(switches.planted_found, 8, data)
    assert found >= 0.7
    assert n_others <= 0.25
    n_changed, rate = mean_of(switches.false_switch, 6, data, "Noise of twice their variance")
    assert n_changed > 5
    assert rate <= 1 / 6


def test_autism_shows_in_200_subjects(data):
    assert sum(validity.autism_sample(data, s).run(s).p_value <= 0.05 for s in range(6)) >= 5


def test_patients_with_schizophrenia_differ_in_structure_and_in_function(data):
    result = bm.compare_groups(load_lausanne(data, 83), "group", **QUICK | {"n_permutations": 999})
    assert (result.tests["p_fwe"][:2] <= 0.02).all()

"""Short runs of `benchmarks.validity`. Each limit fails a valid test about once in a hundred."""

from functools import partial

import numpy as np
import pytest

import brainmix as bm
from benchmarks import switches, traps, validity
from benchmarks.brains import load_abide_half, load_lausanne, load_mice
from benchmarks.designs import DESIGNS, QUICK, thousands
from benchmarks.questions import QUESTIONS
from benchmarks.traps import TRAPS
from tests.helpers import happens_at_most


def mean_of(run, n_runs, *given):
    return validity.mean_of(partial(run, *given), n_runs, n_jobs=1)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_predictor_that_does_nothing_is_seldom_found(data, design):
    n_runs, most = (2, 1) if DESIGNS[design] is thousands else (5, 2)
    assert happens_at_most(most, validity.rejections, n_runs, data, design)


def test_one_raised_edge_is_found_by_the_omnibus_test(data):
    assert happens_at_most(3, lambda seed: [not validity.edge_found(data, seed)[0]], 8)


def test_mice_without_a_corpus_callosum_have_lost_tracts_between_the_hemispheres(data):
    cohort = load_mice(data, where={"genotype": ["B6", "BTBR"]})
    result = bm.compare_groups(cohort, "genotype", **QUICK)
    lost = result.edges.query("p_fdr <= 0.05 and estimate < -100")
    assert result.p_value <= 0.01
    assert (lost["region_a"].str[-1] != lost["region_b"].str[-1]).sum() > 1000


@pytest.mark.parametrize("trap", TRAPS)
def test_a_plain_call_seldom_gives_a_false_headline(data, trap):
    assert happens_at_most(1, lambda seed: validity.falls_into(data, trap, seed)[:1], 3)


@pytest.mark.parametrize(
    ("design", "options"),
    [
        (traps.four_sites(0.1, "site"), {"unadjusted": "site"}),
        (traps.shaped_covariate(lambda dose: 2 * dose**2 - 0.3), {"covariates": "linear(dose)"}),
    ],
)
def test_the_traps_are_real(data, design, options):
    for given, n_false in ({}, range(2)), (options, range(2, 4)):
        trap = traps.any_effect(design, **given)
        assert sum(trap(data, np.random.default_rng(seed), seed) for seed in range(3)) in n_false


@pytest.mark.parametrize("alter", [traps.noisier(0.25), traps.halved])
def test_noisier_real_scans_are_found_as_strength(data, alter):
    design = traps.altered_series(alter, traps.absolute if alter is traps.halved else np.corrcoef)
    results = [design(data, np.random.default_rng(seed)).run(seed) for seed in range(5)]
    assert sum("Noisier" in traps.headline(result) for result in results) >= 4


def test_a_plain_call_on_abide_is_adjusted_and_warns_only_of_gaps(data):
    table, matrices = load_abide_half(data)
    result = bm.compare_groups(bm.Cohort.from_arrays({"fc": matrices}, table), "group", **QUICK)
    assert "p = 0.005, adjusted for site and mean_fd" in traps.headline(result)
    assert [warning[:13] for warning in result.warnings] == ["Missing data:"]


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
    options = {without: None, "unadjusted": "site" if without == "strata" else None}
    results = [validity.draw(data, design, seed).run(seed, **options) for seed in range(3)]
    assert all(result.regions["p_fwe"].min() <= 0.05 for result in results)


@pytest.mark.parametrize("design", ["20 with half-length scans against 60", "Two scans a person"])
def test_intervals_cover_a_planted_effect(data, design):
    covered, has_right_sign, of_edges = mean_of(validity.interval_hits, 10, data, design)
    assert covered >= 8 / 10
    assert has_right_sign >= 9 / 10
    assert 0.935 < of_edges < 0.965


def test_swapped_regions_are_found_and_few_others(data):
    found, n_others = mean_of(validity.swap_found, 10, data, 25)
    assert found >= 0.9
    assert n_others <= 0.5


def test_planted_switches_are_found_and_noise_switches_nothing(data):
    found, _, n_others = mean_of(switches.planted_found, 8, data)
    assert found >= 0.7
    assert n_others <= 0.25
    [rate] = mean_of(switches.false_switch, 6, data, "Noise of twice their variance")
    assert rate <= 1 / 6


def test_autism_shows_in_200_subjects(data):
    plain = {"covariates": None, "strata": None}
    assert happens_at_most(2, lambda seed: [not validity.autism_claims(data, plain, seed)[0]], 6)


def test_patients_with_schizophrenia_differ_in_structure_and_in_function(data):
    result = bm.compare_groups(load_lausanne(data, 83), "group", **QUICK | {"n_permutations": 999})
    assert (result.tests["p_fwe"][:2] <= 0.02).all()


@pytest.mark.parametrize("question", list(QUESTIONS)[:1] + list(QUESTIONS)[2:])
def test_a_further_question_finds_a_planted_effect_and_seldom_another(data, question):
    assert happens_at_most(2, validity.answers, 4, data, question, 0)
    assert happens_at_most(1, lambda seed: ~np.array(validity.answers(data, question, 1, seed)), 2)

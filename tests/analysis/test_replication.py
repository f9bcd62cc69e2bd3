"""A first study's finding, tested in new subjects."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import pearsonr
from sklearn.metrics import roc_auc_score

import brainmix as bm
from benchmarks import replication
from benchmarks.validity import mean_of
from brainmix._results import as_plain
from brainmix._words import repeating_call
from tests.helpers import QUICK, assert_same_result, methods, refuses, study

FLIPS = {"n_permutations": 199}
FIRST = QUICK | FLIPS | {"n_clusters": 3}
SAVED = Path(__file__).parents[1] / "results/saved"


def cohort_of(sizes=(15, 15), seed=0, moved=(0,), edit=None, kind="fisher_z", **options):
    matrices, table = study(sizes, moved=moved, seed=seed, **options)
    return bm.Cohort.from_arrays({"fc": matrices}, edit(table) if edit else table, kind=kind)


def finding(result):
    return str(result).partition("\n\n")[0]


@pytest.fixture(scope="module")
def first():
    return bm.compare_groups(cohort_of(), "group", **FIRST)


def test_a_real_effect_replicates_at_every_level_with_both_estimates(first):
    cohort = cohort_of(seed=1)
    again = bm.replicate(first, cohort, **FLIPS)
    assert again.p_value == 0.005
    assert again.ci_low < again.auc <= again.ci_high
    assert "replicates in 30 new subjects" in finding(again)
    assert list(again.clusters()) == list(first.clusters())
    assert set(again.claims["level"]) == {"pairs", "regions", "edges", "switches"}
    assert (again.claims["p_fwe"] <= 0.05).all()
    fresh = bm.compare_groups(cohort, "group", networks=first, **QUICK, **FLIPS)
    for level, name in ("pairs", "cluster_pairs"), ("edges", "edges"), ("switches", "switches"):
        claims, before = again.claims[again.claims["level"] == level], getattr(first, name)
        found = before["p_fwe"] <= 0.05
        np.testing.assert_allclose(claims["estimate_before"], before["estimate"][found])
        shared = [own for own in ("estimate", "ci_low", "ci_high") if own in before]
        np.testing.assert_allclose(claims[shared], getattr(fresh, name)[found][shared], 1e-5)


def test_the_score_and_its_auc_equal_plain_computations(first):
    cohort = cohort_of(seed=1, noise=2)
    again = bm.replicate(first, cohort, **FLIPS)
    score = cohort.connectomes()[:, *np.triu_indices(30, 1)] @ first.edges["estimate"]
    np.testing.assert_allclose(again.subjects["score"], (score - score.mean()) / score.std(ddof=1))
    assert again.auc == pytest.approx(roc_auc_score(cohort.participants["group"], score))
    assert again.auc < 0.98


def test_the_opposite_effect_does_not_replicate(first):
    again = bm.replicate(first, cohort_of(seed=1), levels={"a": "b", "b": "a"}, **FLIPS)
    assert (again.p_value, again.auc) == (1, 0)
    assert (again.claims["p_fwe"] == 1).all()
    assert "was not shown to replicate" in finding(again)
    assert f"rule out a true AUC of up to {again.ci_high:.2f}" in finding(again)


def test_a_switch_holds_only_if_the_margin_changes_sign_again(first):
    matrices, table = study((15, 15), seed=1, noise=0.05)
    matrices[15:, 0, 1::3] = matrices[15:, 1::3, 0] = matrices[15:, 0, 1::3] + 0.2
    cohort = bm.Cohort.from_arrays({"fc": matrices}, table, kind="fisher_z")
    [switch] = bm.replicate(first, cohort, **FLIPS).claims.query("level == 'switches'").itertuples()
    assert (switch.ci_low > 0.1, switch.p_fwe) == (True, 1)


def test_with_few_subjects_every_flip_and_its_opposite_count(first):
    assert bm.replicate(first, cohort_of((4, 4), seed=1, noise=0.05)).p_value == 1 / 2**8


def test_a_score_gets_a_partial_r():
    def dosed(seed, noise):
        matrices, table = study((60,), seed=seed, noise=noise)
        matrices[:, :5, :5] += table["age"].to_numpy()[:, None, None] / 200
        return bm.Cohort.from_arrays({"fc": matrices}, table, kind="fisher_z")

    again = bm.replicate(bm.associate(dosed(0, 0.1), "age", **FIRST), dosed(1, 0.5), **FLIPS)
    expected = pearsonr(again.subjects["age"], again.subjects["score"])
    assert (again.auc, again.partial_r) == (None, pytest.approx(expected.statistic))
    np.testing.assert_allclose(
        [again.ci_low, again.ci_high], expected.confidence_interval(), 0, 0.06
    )


def test_columns_and_groups_can_have_other_names_and_the_model_is_kept():
    model = {"covariates": ["age", "age^2", "sex"], "strata": "site", "levels": ["b", "a"]}
    first = bm.compare_groups(cohort_of(), "group", **model, **FIRST)

    def renamed(table):
        table = table.rename(columns={"group": "dx", "age": "years"})
        return table.replace({"dx": {"a": 2, "b": 1}})

    names = {"columns": {"group": "dx", "age": "years"}, "levels": {"a": 2, "b": 1}}
    again = bm.replicate(first, cohort_of(seed=1, edit=renamed), **names, **FLIPS)
    assert_same_result(again.claims, bm.replicate(first, cohort_of(seed=1), **FLIPS).claims)
    assert "(a minus b) replicates" in finding(again)
    assert "adjusted for age, age^2, sex and site" in finding(again)
    call = repeating_call(as_plain(again))
    assert "bm.replicate(" in call
    assert "columns={'group': 'dx', 'age': 'years'}" in call


def test_a_confounding_site_is_adjusted_away():
    first = bm.compare_groups(cohort_of(), "group", strata="site", **FIRST)

    def confounded(table):
        return table.assign(site=table["group"], group=np.repeat(list("abab"), [25, 5, 5, 25]))

    again = bm.replicate(first, cohort_of((30, 30), 1, edit=confounded), **FLIPS)
    assert roc_auc_score(again.subjects["group"], again.subjects["score"]) > 0.75
    assert again.ci_low < 0.5 < again.ci_high


@pytest.mark.parametrize("kind", ["fisher_z", "weights"])
def test_three_groups_replicate_their_strongest_contrast(kind):
    first = bm.compare_groups(cohort_of((10, 10, 10), kind=kind), "group", **FIRST)
    again = bm.replicate(first, cohort_of((10, 10, 10), 1, kind=kind), **FLIPS)
    assert (again.contrast, again.p_value, again.auc) == ("c minus a", 0.005, 1)
    assert (again.claims["p_fwe"] <= 0.05).mean() > 0.7


def test_blocks_are_the_first_studys_unless_the_new_rows_have_others(first):
    def paired(table):
        return table.assign(person=np.arange(30) % 15)

    within = bm.compare_groups(cohort_of(edit=paired), "group", blocks="person", **FIRST)
    new = cohort_of(seed=1, edit=paired)
    assert "--blocks person" in bm.replicate(first, new, **FLIPS).warnings[0]
    for again in bm.replicate(within, new, **FLIPS), bm.replicate(first, new, blocks="person"):
        assert "replicates in 30 scans of 15 new people" in finding(again)
        assert "within the 15 people" in finding(again)


def test_correlations_replicate_a_study_in_fisher_z(first):
    matrices, table = study((15, 15), moved=[0], seed=1)
    as_r = bm.Cohort.from_arrays({"fc": np.tanh(matrices)}, table, kind="correlation")
    expected = bm.replicate(first, cohort_of(seed=1), **FLIPS).claims
    pd.testing.assert_frame_equal(bm.replicate(first, as_r, **FLIPS).claims, expected, atol=1e-5)


def test_a_missing_region_is_left_out_of_the_score_with_a_note(first):
    matrices, table = study((15, 15), moved=[0], seed=1)
    matrices[:, 0] = matrices[:, :, 0] = np.nan
    cohort = bm.Cohort.from_arrays({"fc": matrices}, table, kind="fisher_z")
    again = bm.replicate(first, cohort, **FLIPS)
    assert "fc: left out of the score, as one of the studies lacks them: region_1" in again.notes
    assert again.claims.query("name.str.contains(r'region_1\\b')")["p_fwe"].isna().all()
    assert "could not be tested" in finding(again)


def test_it_is_saved_loaded_and_reported(first, tmp_path):
    again = bm.replicate(first.save(tmp_path / "first", report=False), cohort_of(seed=1), **FLIPS)
    folder = again.save(tmp_path / "again")
    assert_same_result(bm.load_result(folder), again)
    assert len(pd.read_csv(folder / "claims.tsv", sep="\t")) == len(again.claims)
    assert "First estimate" in (folder / "report.html").read_text()
    assert "one-sided sign-flip score test" in methods(again).text


@pytest.mark.parametrize("name", ["v2-comparison", "v2-association"])
def test_a_result_of_format_version_2_can_be_replicated(name):
    matrices, table = study((10, 10), 12, seed=5)
    cohort = bm.Cohort.from_arrays({"sc": matrices}, table, kind="fisher_z", trust="sc")
    again = bm.replicate(SAVED / name, cohort, **FLIPS)
    score = matrices[:, *np.triu_indices(12, 1)] @ bm.load_result(SAVED / name).edges["estimate"]
    assert np.corrcoef(score, again.subjects["score"])[0, 1] == pytest.approx(1)


def test_subjects_of_the_first_study_are_known_by_their_data(first):
    old, (matrices, table) = study((15, 15), moved=[0])[0], study((15, 15), moved=[0], seed=1)
    assert "30 ids that the first study has too" in str(bm.replicate(first, cohort_of(seed=1)))
    matrices[3] = old[7].astype(np.float16)
    with refuses("very data of subjects in the first study: sub-04\\. "):
        bm.replicate(first, bm.Cohort.from_arrays({"fc": matrices}, table, kind="fisher_z"))
    noise = np.triu(np.random.default_rng(0).normal(0, 0.05, old.shape), 1)
    rescanned = partial(bm.Cohort.from_arrays, {"fc": old + noise + noise.swapaxes(1, 2)}, table)
    with refuses("seem to be the same people.*--trust participant_id"):
        bm.replicate(first, rescanned(kind="fisher_z"))
    assert bm.replicate(first, rescanned(kind="fisher_z", trust="participant_id")).auc == 1


def test_real_subjects_are_known_again_when_rounded_or_without_a_region(data):
    table, matrices = replication.load_abide_half(data)
    first, rows = replication.first_study(data), replication.is_at_first_sites(table)
    rows = np.r_[np.flatnonzero(rows)[:3], np.flatnonzero(~rows)[:60]]
    table = table.iloc[rows].assign(participant_id=[f"new{number:02}" for number in range(63)])
    cropped = matrices[rows].copy()
    cropped[:, 100] = cropped[:, :, 100] = np.nan
    for own in matrices[rows].round(2), cropped:
        with refuses("first study: new00, new01, new02\\. "):
            bm.replicate(first, bm.Cohort.from_arrays({"fc": own}, table), **FLIPS)


def test_renaming_reaches_the_claims(first):
    again = bm.replicate(first, cohort_of(seed=1), **FLIPS).rename_clusters({1: "One", 2: "Two"})
    names = again.claims.query("level == 'switches'")["name"]
    assert not names.str.contains("Cluster [12]").any()
    assert names.str.contains("One").all()


def test_a_predictor_in_another_unit_gets_a_warning():
    first = bm.associate(cohort_of(), "age", **FIRST)
    for factor in 1, 12:
        new = cohort_of(seed=1, edit=lambda table, by=factor: table.assign(age=table["age"] * by))
        warnings = " ".join(bm.replicate(first, new, **FLIPS).warnings)
        assert ("another unit" in warnings) == (factor == 12)


def test_bad_input_gets_its_cause(first):
    new, (matrices, table) = cohort_of(seed=1), study(seed=1)
    embedding = SAVED / "v1-comparison"
    no_group = replace(new, participants=new.participants.drop(columns="group"))
    for message, arguments, options in [
        ("embedding test", (embedding, new), {}),
        ("It got a Clustering", (bm.cluster_regions(new, 3, **QUICK), new), {}),
        ("It got a Cohort", (new, first), {}),
        ("It got 'nowhere'", ("nowhere", new), {}),
        ("has 30 regions .* this cohort 33", (first, cohort_of(n_regions=33)), {}),
        ("input 'fc', and this", (first, bm.Cohort.from_arrays({"sc": matrices}, table)), {}),
        ("held fisher_z .* holds weights", (first, cohort_of(seed=1, kind="weights")), {}),
        ("needs 'group'.*--column group=NAME", (first, no_group), {}),
        ("has a, b, and here a, b, c", (first, cohort_of((5, 5, 5), 1)), {}),
        ("from the first study's names", (first, new), {"columns": {"dx": "group"}}),
        ("levels is a dict", (first, new), {"levels": ["a", "b"]}),
    ]:
        with refuses(message):
            bm.replicate(*arguments, **options)


def test_autism_replicates_at_other_sites_and_not_in_shuffled_groups(data):
    assert mean_of(partial(replication.found_again, data, 100), 6, n_jobs=1)[0] >= 3 / 6
    assert mean_of(partial(replication.shuffled, data), 16, n_jobs=1)[0] <= 4 / 16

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
from tests import helpers
from tests.helpers import (
    QUICK,
    assert_comes_back,
    assert_same_result,
    finding,
    happens_at_most,
    methods,
    refuses,
    saved_call,
)

FLIPS = {"n_permutations": 199}
FIRST = QUICK | FLIPS | {"n_clusters": 3}
SAVED = Path(__file__).parents[1] / "results/saved"


def study(*sizes, seed=0, **options):
    """Each seed gives other people, at one site."""
    matrices, table = helpers.study(*sizes, seed=seed, **options)
    ids = table["participant_id"].str.replace("-", f"-{seed or ''}")
    return matrices, table.assign(participant_id=ids, site="north")


def cohort_of(sizes=(15, 15), seed=0, moved=(0,), edit=None, kind="fisher_z", **options):
    matrices, table = study(sizes, moved=moved, seed=seed, **options)
    return bm.Cohort.from_arrays({"fc": matrices}, edit(table) if edit else table, kind=kind)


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
        shared = [column for column in ("estimate", "ci_low", "ci_high") if column in before]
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
    assert "it goes in the opposite direction" in finding(again)
    assert "rule out" not in finding(again)


def test_no_effect_is_neither_a_replication_nor_its_opposite(first):
    results = [bm.replicate(first, cohort_of(seed=seed, moved=()), **FLIPS) for seed in range(1, 7)]
    undecided = [again for again in results if "was not shown to replicate" in finding(again)]
    assert len(undecided) >= 4
    assert f"rule out a true AUC of up to {undecided[0].ci_high:.2f}" in finding(undecided[0])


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


def test_columns_and_groups_can_have_other_names_and_the_model_is_kept(tmp_path):
    model = {"covariates": ["age", "age^2", "sex"], "strata": "site", "levels": ["b", "a"]}
    first = bm.compare_groups(cohort_of(), "group", **model, **FIRST)

    def renamed(table):
        table = table.rename(columns={"group": "dx", "age": "years"})
        return table.replace({"dx": {"a": 2, "b": 1}})

    names = {"columns": {"group": "dx", "age": "years"}, "levels": {"a": 2, "b": 1}}
    again = bm.replicate(first, cohort_of(seed=1, edit=renamed), **names, **FLIPS)
    assert_same_result(again.claims, bm.replicate(first, cohort_of(seed=1), **FLIPS).claims)
    assert "(a minus b) replicates" in finding(again)
    assert "adjusted for age, age^2 and sex" in finding(again)
    call = saved_call(again, tmp_path)
    assert "bm.replicate(" in call
    assert "columns={'group': 'dx', 'age': 'years'}" in call


def test_a_confounding_site_is_adjusted_away_though_the_first_study_had_one_site(first):
    def confounded(table):
        return table.assign(site=table["group"], group=np.repeat(list("abab"), [25, 5, 5, 25]))

    again = bm.replicate(first, cohort_of((30, 30), 1, edit=confounded), **FLIPS)
    assert roc_auc_score(again.subjects["group"], again.subjects["score"]) > 0.75
    assert again.ci_low < 0.5 < again.ci_high
    assert "adjusted for site" in finding(again)
    plain = bm.replicate(first, cohort_of((30, 30), 1, edit=confounded), unadjusted="site", **FLIPS)
    assert (plain.p_value <= 0.05, "not adjusted for site" in finding(plain)) == (True, True)


def test_a_column_under_another_name_is_adjusted_for_once():
    motion = np.linspace(0.1, 0.4, 30) ** np.resize([1, 2], 30)
    first = cohort_of(edit=lambda table: table.assign(mean_fd=motion))
    first = bm.compare_groups(first, "group", covariates="linear(mean_fd)", **FIRST)
    new = cohort_of(seed=1, edit=lambda table: table.assign(fd=motion))
    again = bm.replicate(first, new, columns={"mean_fd": "fd"}, **FLIPS)
    assert "adjusted for linear(mean_fd))" in finding(again)


@pytest.mark.parametrize("kind", ["fisher_z", "weights"])
def test_three_groups_replicate_their_strongest_contrast(kind):
    first = bm.compare_groups(cohort_of((10, 10, 10), kind=kind), "group", **FIRST)
    again = bm.replicate(first, cohort_of((10, 10, 10), 1, kind=kind), **FLIPS)
    assert (again.contrast, again.p_value, again.auc) == ("c minus a", 0.005, 1)
    assert (again.claims["p_fwe"] <= 0.05).mean() > 0.7


def test_blocks_are_the_first_studys_unless_the_new_rows_have_others(first):
    def paired(table):
        return table.assign(person=np.tile(table["participant_id"][:15], 2))

    within = bm.compare_groups(cohort_of(edit=paired), "group", blocks="person", **FIRST)
    new = cohort_of(seed=1, edit=paired)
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
    assert any("left out" in note and note.endswith("region_1") for note in again.notes)
    assert again.claims.query("name.str.contains(r'region_1\\b')")["p_fwe"].isna().all()
    assert "could not be tested" in finding(again)


def test_it_is_saved_loaded_and_reported(first, tmp_path):
    again = bm.replicate(first.save(tmp_path / "first", report=False), cohort_of(seed=1), **FLIPS)
    assert_comes_back(again, folder := tmp_path / "again")
    assert len(pd.read_csv(folder / "claims.tsv", sep="\t")) == len(again.claims)
    assert "First estimate" in (folder / "report.html").read_text()
    assert "one-sided sign-flip score test" in methods(again)


@pytest.mark.parametrize("name", ["v2-comparison", "v2-association"])
def test_a_result_of_format_version_2_can_be_replicated(name):
    matrices, table = study((10, 10), 12, seed=5)
    cohort = bm.Cohort.from_arrays({"sc": matrices}, table, kind="fisher_z", trust="sc")
    again = bm.replicate(SAVED / name, cohort, **FLIPS)
    score = matrices[:, *np.triu_indices(12, 1)] @ bm.load_result(SAVED / name).edges["estimate"]
    assert np.corrcoef(score, again.subjects["score"])[0, 1] == pytest.approx(1)


def test_subjects_of_the_first_study_are_known_by_their_data(first):
    old, (matrices, table) = study((15, 15), moved=[0])[0], study((15, 15), moved=[0], seed=1)
    matrices[3] = old[7].astype(np.float16)
    with refuses("very data.*: sub-104\\. "):
        bm.replicate(first, bm.Cohort.from_arrays({"fc": matrices}, table, kind="fisher_z"))
    noise = np.triu(np.random.default_rng(0).normal(0, 0.05, old.shape), 1)
    no_ids = table.drop(columns="participant_id")
    rescanned = partial(bm.Cohort.from_arrays, {"fc": old + noise + noise.swapaxes(1, 2)}, no_ids)
    with refuses("seem to be the same people.*--trust participant_id"):
        bm.replicate(first, rescanned(kind="fisher_z"))
    assert bm.replicate(first, rescanned(kind="fisher_z", trust="participant_id")).auc == 1


@pytest.mark.parametrize("id", ["sub-07", "SUB-07", "7", "sub-07_ses-2", "sub-07_followup"])
def test_one_id_of_the_first_study_stops_a_replication_unless_it_is_trusted(first, id):
    matrices, table = study((15, 15), moved=[0], seed=1)
    table.loc[4, "participant_id"] = id
    new = partial(bm.Cohort.from_arrays, {"fc": matrices}, table, kind="fisher_z")
    with refuses(f"participant_id of {id}\\. .*--trust participant_id"):
        bm.replicate(first, new(), **FLIPS)
    text = finding(bm.replicate(first, new(trust="participant_id"), **FLIPS))
    assert "1 subject here" in text
    assert "new subject" not in text


def test_people_are_known_again_by_a_column_of_their_own():
    people = partial(cohort_of, edit=lambda table: table.assign(person=table.index % 15))
    first = bm.compare_groups(people(), "group", blocks="person", **FIRST)
    with refuses("also had the person of.*--trust person"):
        bm.replicate(first, people(seed=1), **FLIPS)


def test_made_up_ids_and_simulated_cohorts_stop_nothing(first):
    new = cohort_of(seed=1, edit=lambda table: table.drop(columns="participant_id"))
    assert "replicates in 30 new subjects" in finding(bm.replicate(first, new, **FLIPS))
    ids = [
        set(bm.datasets.simulate_cohort(seed).participants["participant_id"]) for seed in range(3)
    ]
    assert len(set.union(*ids)) == 120


def test_networks_from_the_same_subjects_are_said_to_be(first):
    same, others = (
        bm.compare_groups(cohort_of(seed=seed), "group", networks=first, **QUICK, **FLIPS)
        for seed in (0, 1)
    )
    assert "had 30 of these" in finding(same)
    assert "those of an earlier result." in finding(others)


def test_a_switch_with_a_score_replicates_in_a_narrower_range():
    def dosed(seed, low, high):
        dose = np.linspace(low, high, 40)
        (before, table), (after, _) = (study((40,), seed=seed, moved=m) for m in ([], [0]))
        matrices = before + dose[:, None, None] * (after - before)
        return bm.Cohort.from_arrays({"fc": matrices}, table.assign(dose=dose), kind="fisher_z")

    again = bm.replicate(bm.associate(dosed(0, 0, 1), "dose", **FIRST), dosed(1, 0.3, 0.7), **FLIPS)
    assert list(again.claims.query("level == 'switches'")["p_fwe"] <= 0.05) == [True]


def test_real_subjects_are_known_again_when_rounded_or_without_a_region(data):
    table, matrices = replication.load_abide_half(data)
    first, rows = replication.first_study(data), replication.is_at_first_sites(table)
    rows = np.r_[np.flatnonzero(rows)[:3], np.flatnonzero(~rows)[:60]]
    table = table.iloc[rows].assign(participant_id=[f"new{number:02}" for number in range(63)])
    cropped = matrices[rows].copy()
    cropped[:, 100] = cropped[:, :, 100] = np.nan
    for altered in matrices[rows].round(2), cropped:
        with refuses("first study: new00, new01, new02\\. "):
            bm.replicate(first, bm.Cohort.from_arrays({"fc": altered}, table), **FLIPS)


def test_renaming_reaches_the_claims(first):
    again = bm.replicate(first, cohort_of(seed=1), **FLIPS).rename_clusters({1: "One", 2: "Two"})
    names = again.claims.query("level == 'switches'")["name"]
    assert not names.str.contains("Cluster [12]").any()
    assert names.str.contains("One").all()
    assert "Cluster 1" not in finding(again)


def test_a_predictor_in_another_unit_gets_a_note():
    first = bm.associate(cohort_of(), "age", **FIRST)
    for factor in 1, 12:
        new = cohort_of(seed=1, edit=lambda table, by=factor: table.assign(age=table["age"] * by))
        notes = " ".join(bm.replicate(first, new, **FLIPS).notes)
        assert ("another unit" in notes) == (factor == 12)


def test_bad_input_gets_its_cause(first):
    new, (matrices, table) = cohort_of(seed=1), study(seed=1)
    embedding = SAVED / "v1-comparison"
    no_group = replace(new, participants=new.participants.drop(columns="group"))
    for message, arguments, options in [
        ("no estimates", (embedding, new), {}),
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
    assert happens_at_most(3, lambda seed: [not replication.found_again(data, 100, seed)[0]], 6)
    assert happens_at_most(4, lambda seed: replication.shuffled(data, seed)[:1], 16)

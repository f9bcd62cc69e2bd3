"""Repeated scans, however a table spells them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import brainmix as bm
from tests.helpers import QUICK, refuses, study

PERSON, VISIT = np.arange(24) // 2, np.arange(24) % 2


def compared(ids, group=PERSON // 6, blocks=None, **columns):
    table = pd.DataFrame({"participant_id": ids, "group": group, **columns})
    cohort = bm.Cohort.from_arrays({"sc": study((12, 12), 12)[0]}, table)
    return bm.compare_groups(
        cohort, "group", blocks=blocks, n_permutations=99, n_clusters=3, **QUICK
    )


@pytest.mark.parametrize(
    "spellings",
    [
        ("sub-{}", "sub-{}"),
        ("sub-{}_ses-1", "sub-{}_ses-2"),
        ("sub-{}_ses-pre_run-1", "sub-{}_ses-post_run-1"),
        ("ses-01_sub-{}", "ses-02_sub-{}"),
        ("P{}_visit1", "P{}_Visit2"),
        ("P{}_baseline", "P{}_followup"),
        ("P{}-pre", "P{}-post"),
        ("S{}_V1", "S{}_V2"),
        ("S{}T1", "S{}T2"),
        ("S{}_20190304", "S{}_2020-05-11"),
        ("S{}", "S{}_retest"),
    ],
)
def test_people_who_repeat_need_blocks(spellings):
    ids = [
        spellings[visit].format(f"{person:02}") for person, visit in zip(PERSON, VISIT, strict=True)
    ]
    with refuses("People repeat.*--blocks participant_id"):
        compared(ids)
    expected = compared(ids, blocks="who", who=PERSON)
    np.testing.assert_array_equal(compared(ids, blocks="participant_id").null, expected.null)
    assert expected.parameters["n_blocks"] == 12


@pytest.mark.parametrize(
    "ids",
    [
        [f"scan{i}" for i in range(24)],
        [f"run-{i}" for i in range(24)],
        [f"site{i % 2}_{i // 2:02}" for i in range(24)],
        [f"UM_{i % 2}_00503{i:02}" for i in range(24)],
        [f"{i % 12:02}_{'CP'[i // 12]}" for i in range(24)],
        [f"sub-{i}_ses-1" for i in range(24)],
    ],
)
def test_different_people_are_not_taken_for_one(ids):
    assert compared(ids).parameters["n_blocks"] == 24


def test_a_column_of_people_stops_and_one_of_families_goes_by_the_data():
    ids = [f"scan{i}" for i in range(24)]
    with refuses("--blocks Subject ID"):
        compared(ids, **{"Subject ID": PERSON})
    assert "Family_ID are no more alike" in " ".join(compared(ids, Family_ID=PERSON).notes)


def test_the_visit_is_no_block():
    with refuses("lie in several blocks of 'session'"):
        compared([f"sub-{person}" for person in PERSON], blocks="session", session=VISIT)


def test_a_few_discordant_families_do_not_cost_all_the_others():
    group = PERSON // 6
    group[0] = 1
    result = compared([f"s{i}" for i in range(24)], group, "family", family=PERSON)
    assert "across 12 blocks of family" in str(result)


@pytest.fixture
def sessions(tmp_path):
    table = pd.DataFrame({"participant_id": [f"sub-{p}" for p in PERSON], "session": VISIT + 1})
    table.to_csv(tmp_path / "p.tsv", sep="\t", index=False)
    for (subject, session), matrix in zip(table.to_numpy(), study((12, 12))[0], strict=True):
        np.save(tmp_path / f"{subject}_{session}.npy", matrix)
    return tmp_path / "p.tsv"


def test_a_table_may_have_a_row_for_each_session(sessions):
    (sessions.parent / "sub-3_2.npy").unlink()
    cohort = bm.load_cohort(sessions, inputs="{participant_id}_{session}.npy", skip_missing=True)
    assert (len(cohort), list(cohort.dropped)) == (23, ["sub-3 (session 2)"])
    design = {"blocks": "participant_id", "n_permutations": 99, "n_bootstraps": 4}
    expected = bm.compare_groups(cohort, "session", **design)
    reversed_table = replace(cohort, participants=cohort.participants[::-1])
    np.testing.assert_array_equal(
        bm.compare_groups(reversed_table, "session", **design).null, expected.null
    )
    assert any("the 1 row of blocks in which session does not vary" in w for w in expected.notes)


def test_rows_are_selected_before_duplicates_are_checked(sessions):
    assert (
        len(bm.load_cohort(sessions, inputs="{participant_id}_1.npy", where={"session": 1})) == 12
    )
    with refuses("duplicate participant: sub-0, .*same file.*--where"):
        bm.load_cohort(sessions, inputs="{participant_id}_1.npy")


def test_a_person_is_resampled_whole():
    matrices = study((6, 6), moved=[0, 4], noise=0.4)[0]
    once = bm.cluster_regions(bm.Cohort.from_arrays({"sc": matrices}), 3)
    twice = bm.Cohort.from_arrays({"sc": matrices.repeat(2, axis=0)}, {"participant_id": PERSON})
    stability = bm.cluster_regions(twice, 3).regions["stability"]
    np.testing.assert_allclose(stability, once.regions["stability"], atol=0.011)


def test_visits_are_seen_though_the_predictor_changes_between_them():
    ids = [f"sub{person:02}_v{visit}" for person, visit in zip(PERSON, VISIT, strict=True)]
    table = pd.DataFrame({"participant_id": ids, "age": 20 + 3 * PERSON + 0.1 * VISIT})
    cohort = bm.Cohort.from_arrays({"sc": study((12, 12), 12)[0]}, table)
    with refuses("People repeat: sub00_v0, sub00_v1"):
        bm.associate(cohort, "age")
    result = bm.associate(cohort, "age", blocks="participant_id", n_permutations=19, **QUICK)
    assert "across 12 blocks" in str(result)


def test_groups_that_each_count_from_one_are_not_merged():
    ids = [f"{person % 6:02}_{'CP'[person // 6]}" for person in PERSON]
    assert compared(ids, blocks="participant_id", session=VISIT).parameters["n_blocks"] == 12


def followed_up(n_people, n_returning, **columns):
    """Those who return have stronger connectivity, and nothing changes with the visit."""
    person = np.r_[range(n_people), range(n_returning)]
    matrices = (
        study((len(person),), 12, noise=0.02)[0] + 0.1 * (person < n_returning)[:, None, None]
    )
    table = {"person": person, "visit": np.repeat(["pre", "then"], [n_people, n_returning])}
    table |= {name: column_of(person) for name, column_of in columns.items()}
    return bm.Cohort.from_arrays({"fc": matrices}, pd.DataFrame(table), kind="fisher_z")


@pytest.mark.parametrize("blocks", ["person", "family"])
def test_a_visit_is_tested_within_those_who_return_however_few(blocks):
    cohort = followed_up(60, 13, family=lambda person: person // 2)
    options = {"blocks": blocks, "n_clusters": 3, "n_permutations": 99, **QUICK}
    result = bm.compare_groups(cohort, "visit", **options)
    assert result.p_value > 0.05
    assert result.edges["estimate"].abs().max() < 0.04
    assert "within the 13 people" in str(result)
    assert "73 scans of 60 people" in str(result)
    labels = bm.plot_cluster_pairs(result).axes[1].get_xticklabels()
    assert [label.get_text() for label in labels] == ["pre\nn = 13", "then\nn = 13"]


def test_too_few_who_return_are_refused_and_not_compared_with_the_rest():
    with refuses("4 blocks.*within blocks"):
        bm.compare_groups(followed_up(30, 4), "visit", blocks="person", **QUICK)


def test_a_diagnosis_that_changes_in_a_few_is_tested_across_people():
    cohort = followed_up(30, 30, dx=lambda person: (person < 15) | (np.arange(60) > 56))
    result = bm.compare_groups(cohort, "dx", blocks="person", n_permutations=19, **QUICK)
    assert not result.parameters["within_blocks"]


def test_six_converters_do_not_displace_a_study_of_cases_and_controls():
    cohort = followed_up(60, 8, dx=lambda person: (person % 2 == 0) != (np.arange(68) > 61))
    result = bm.compare_groups(cohort, "dx", blocks="person", n_permutations=19, **QUICK)
    assert not result.parameters["within_blocks"]


@pytest.mark.parametrize("known_by", ["participant_id", "twin_id", None])
def test_twins_who_return_are_compared_with_themselves_or_the_run_stops(known_by):
    table = followed_up(60, 13, family=lambda person: person // 2).participants
    person = table.pop("person")
    del table["participant_id"]
    if known_by == "participant_id":
        table[known_by] = person.map("sub-{:03}".format) + np.repeat(["_v1", "_v2"], [60, 13])
    elif known_by:
        table[known_by] = person
    cohort = bm.Cohort.from_arrays({"fc": study((73,), 12)[0]}, table)
    design = {"blocks": "family", "n_permutations": 19, **QUICK}
    if known_by:
        assert "within the 13 people" in str(bm.compare_groups(cohort, "visit", **design))
        return
    with refuses("add a column 'person'.*--trust visit"):
        bm.compare_groups(cohort, "visit", **design)


def test_d_z_is_for_pairs_and_not_for_larger_blocks():
    matrices, table = study((18, 18), 12)
    cohort = bm.Cohort.from_arrays({"fc": matrices}, table.assign(ward=np.arange(36) % 6))
    blocked, stratified = (
        bm.compare_groups(cohort, "group", n_permutations=19, **{role: "ward"}, **QUICK).edges
        for role in ("blocks", "strata")
    )
    np.testing.assert_allclose(blocked["cohens_d"], stratified["cohens_d"])


def test_twins_who_return_together_are_compared_within_their_families():
    table = followed_up(60, 14, family=lambda person: person // 2).participants
    cohort = bm.Cohort.from_arrays(
        {"fc": study((74,), 12)[0]}, table.drop(columns=["person", "participant_id"])
    )
    result = bm.compare_groups(cohort, "visit", blocks="family", n_permutations=19, **QUICK)
    assert result.parameters["compared_within"]["n"] == 7


def test_a_mother_is_not_the_person():
    mothers = [99, *PERSON[1:]]
    result = compared(list("abcdefghijklmnopqrstuvwx"), blocks="fam", fam=PERSON, mother_id=mothers)
    assert result.parameters["n_people"] == 24


@pytest.mark.parametrize("name", ["lifetime_mdd", "condition"])
def test_a_diagnosis_is_no_visit_for_the_letters_in_its_name(name):
    cohort = followed_up(60, 8, **{name: lambda person: (person % 2 == 0) != (np.arange(68) > 61)})
    result = bm.compare_groups(cohort, name, blocks="person", n_permutations=19, **QUICK)
    assert not result.parameters["within_blocks"]


def test_a_concordant_pair_leaves_the_others_paired():
    group = np.r_[0, 0, VISIT[2:]]
    assert compared(list("abcdefghijklmnopqrstuvwx"), group, "fam", fam=PERSON).parameters["paired"]


@pytest.mark.parametrize("column", ["participant_id", "person"])
def test_people_given_as_strata_stop_the_run_and_it_asks_for_blocks(column):
    matrices, table = study((10, 10), 12)
    table[column] = [f"sub-{number % 10}" for number in range(20)]
    with refuses(f"--blocks {column}"):
        bm.compare_groups(bm.Cohort.from_arrays({"fc": matrices}, table), "group", strata=column)

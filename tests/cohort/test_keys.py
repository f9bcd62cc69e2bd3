"""Whatever holds several scans joins the participants on their key, or else by order."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import brainmix as bm
from tests.helpers import QUICK, assert_reads, attributes_of, correlations, read, refuses, series

SIZE = 9
NAMES = [f"Area{letter}" for letter in "ABCDEFGHI"]
UPPER = np.triu_indices(SIZE, 1)
MATRICES = correlations(12, SIZE)
SCANS = pd.DataFrame(
    {
        "participant_id": np.repeat([f"sub-0{n}" for n in range(1, 7)], 2),
        "visit": ["pre", "post"] * 6,
        "group": np.repeat(["a", "b"], 6),
        "age": np.repeat([21.5, 33.0, 40.25, 28.0, 57.5, 19.0], 2),
    }
)
PEOPLE = SCANS[::2].drop(columns="visit")
SHUFFLED = np.random.default_rng(0).permutation(12)


def wide(scans=SCANS, heading="{}--{}"):
    names = [
        heading.format(NAMES[i], NAMES[j], n=n) for n, (i, j) in enumerate(zip(*UPPER, strict=True))
    ]
    return scans.join(pd.DataFrame(MATRICES[:, *UPPER], columns=names))


def long(scans=SCANS):
    table = wide(scans).melt(list(scans), var_name="edge", value_name="fc")
    return table.assign(**table["edge"].str.extract("(?P<a>.*)--(?P<b>.*)")).drop(columns="edge")


TABLES = {
    "named edges": wide,
    "underscores": lambda scans: wide(scans.assign(mean_fd=0.1), "{}_{}"),
    "numbered edges": lambda scans: wide(scans, "V{n}"),
    "text last": lambda scans: wide(scans).iloc[:, np.r_[4:40, :4]],
    "long": long,
    "melted": lambda scans: wide(scans).melt(list(scans), var_name="edge", value_name="fc"),
}
KEYS = {
    "alike": SCANS,
    "numbers": SCANS.assign(participant_id=np.repeat(range(1, 7), 2)).rename(
        columns={"participant_id": "subject"}
    ),
    "other words": SCANS.assign(visit="ses-" + SCANS["visit"].str.upper()).rename(
        columns={"participant_id": "ID", "visit": "session_id"}
    ),
}


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize("layout", TABLES)
def test_a_table_of_edges_joins_on_id_and_visit(layout, key, tmp_path):
    source = TABLES[layout](KEYS[key])
    # By turns, so that each layout and each key comes both from a file and from memory.
    if (list(TABLES).index(layout) + list(KEYS).index(key)) % 2:
        source.to_csv(source := tmp_path / "edges.csv", index=False)
    options = {"participants": SCANS.iloc[SHUFFLED], "atlas": NAMES}
    assert_reads(source, MATRICES[SHUFFLED], **options)


@pytest.mark.parametrize("layout", TABLES)
@pytest.mark.parametrize("participants", [None, "itself", "people"])
def test_a_table_of_edges_describes_its_own_scans(layout, participants, tmp_path):
    TABLES[layout](SCANS).to_csv(path := tmp_path / "edges.csv", index=False)
    given = {None: None, "itself": path, "people": PEOPLE}[participants]
    table = assert_reads(path, MATRICES, participants=given, atlas=NAMES).participants
    pd.testing.assert_frame_equal(table[list(SCANS)], SCANS, check_dtype=False)
    assert table.shape[1] <= 5


def test_visits_that_the_participants_do_not_list_can_be_averaged_or_selected():
    means = MATRICES.reshape(6, 2, SIZE, SIZE).mean(axis=1)
    assert_reads(wide(), means, participants=PEOPLE, average=True)
    assert_reads(wide(), MATRICES[1::2], participants=PEOPLE, where={"visit": "post"})


def test_a_scan_that_is_not_listed_never_gets_another_visits_data():
    with refuses(r"sub-01 \(visit post\): not listed"):
        read(wide().drop(index=1), SCANS)
    with refuses("disagree in visit"):
        read(wide()[::2], SCANS[1::2])
    with refuses("more than once"):
        read(wide().drop(columns="visit"), PEOPLE)


def test_rows_without_ids_must_agree_with_the_participants():
    edges = wide().drop(columns="participant_id")
    assert_reads(edges, MATRICES, participants=SCANS.replace({"group": {"a": "1", "b": "2"}}))
    with refuses("another order.*--trust connectivity"):
        read(edges, SCANS.iloc[SHUFFLED])
    assert_reads(edges, MATRICES, participants=SCANS.iloc[SHUFFLED], trust="connectivity")


@pytest.mark.parametrize("column", ["visit", "group", "participant_id"])
@pytest.mark.parametrize("where", [None, "age>25", {"visit": "post"}])
def test_rows_that_name_one_stack_share_it_out(column, where, tmp_path):
    for value, rows in SCANS.groupby(column).indices.items():
        np.save(tmp_path / f"{value}.npy", MATRICES[rows])
    rows = bm.Cohort.from_arrays(MATRICES, SCANS, where=where).connectomes()
    assert_reads(tmp_path / f"{{{column}}}.npy", rows, participants=SCANS, where=where)


def test_a_stack_for_each_visit_joins_on_its_ids_and_must_count_right(tmp_path):
    for visit, rows in SCANS.groupby("visit").indices.items():
        ids = list(SCANS["participant_id"][rows[::-1]])
        np.savez(tmp_path / f"{visit}.npz", fc=MATRICES[rows[::-1]], ids=ids)
        np.save(tmp_path / f"{visit}.npy", MATRICES[rows])
    assert_reads(tmp_path / "{visit}.npz", MATRICES[1:], participants=SCANS[1:])
    with refuses("pre.npy.*6 subjects.* 5"):
        read(tmp_path / "{visit}.npy", SCANS[1:])


def test_a_stack_joins_on_the_visits_beside_it(tmp_path):
    keys = {"subjects": list(SCANS["participant_id"]), "sessions": list(SCANS["visit"])}
    np.savez(tmp_path / "all.npz", fc=MATRICES, **keys)
    assert_reads(tmp_path / "all.npz", MATRICES[SHUFFLED], participants=SCANS.iloc[SHUFFLED])


def grid():
    cell = np.empty((6, 2), dtype=object)
    for place, matrix in zip(np.ndindex(6, 2), MATRICES, strict=True):
        cell[place] = matrix
    return cell


@pytest.mark.parametrize("rows", [range(12), np.r_[0:12:2, 1:12:2], np.r_[0:3, 4:12]])
@pytest.mark.parametrize(
    "content",
    [
        grid(),
        grid().T,
        MATRICES.reshape(6, 2, 9, 9),
        MATRICES.reshape(6, 2, 9, 9).transpose(2, 3, 0, 1),
    ],
)
def test_people_by_conditions(content, rows, tmp_path):
    savemat(tmp_path / "a.mat", {"fc": content})
    cohort = assert_reads(tmp_path / "a.mat", MATRICES[rows], participants=SCANS.iloc[rows])
    assert "visit pre, post" in " ".join(cohort.notes)


def test_a_cell_with_names_and_a_missed_scan(tmp_path):
    cell = grid()
    cell[0, 1] = np.empty((0, 0))
    names = {"subjects": PEOPLE["participant_id"], "conditions": ["pre", "post"]}
    savemat(tmp_path / "a.mat", {"fc": cell} | {k: np.array(v, object) for k, v in names.items()})
    rows = SHUFFLED[SHUFFLED != 1]
    assert_reads(tmp_path / "a.mat", MATRICES[rows], participants=SCANS.iloc[SHUFFLED])
    assert len(read(tmp_path / "a.mat")[1]) == 11


def test_a_cells_conditions_are_never_swapped_in_silence(tmp_path):
    savemat(tmp_path / "a.mat", {"fc": grid()})
    numbered = SCANS.assign(visit=["ses-1", "ses-2"] * 6)
    for table in SCANS, numbered:
        assert_reads(tmp_path / "a.mat", MATRICES[1:], participants=table[1:])
    with refuses("visit post, pre"):
        read(tmp_path / "a.mat", SCANS.sort_values(["participant_id", "visit"]))
    crossover = numbered.assign(drug=["on", "off", "off", "on"] * 3)
    with refuses("unclear which column"):
        read(tmp_path / "a.mat", crossover)
    savemat(tmp_path / "a.mat", {"fc": grid(), "cond_names": np.array(["on", "off"], object)})
    assert_reads(
        tmp_path / "a.mat",
        MATRICES[np.arange(12) ^ np.tile([0, 0, 1, 1], 3)],
        participants=crossover,
    )


@pytest.mark.parametrize("names", ["{}/fc {}/ids", "{} {}_ids", "fc_{} ids_{}"])
def test_each_stack_in_a_file_has_its_own_ids(names, tmp_path):
    content = {}
    for visit, rows in ("pre", np.r_[0:12:2]), ("post", np.r_[11:0:-2]):
        stack, ids = names.format(visit, visit).split()
        content |= {stack: MATRICES[rows], ids: list(SCANS["participant_id"][rows])}
    np.savez(tmp_path / "a.npz", **content)
    key = names.split()[0].format("{visit}")
    assert_reads(f"{tmp_path}/a.npz::{key}", MATRICES, participants=SCANS)


@pytest.mark.parametrize("layout", [wide, long])
def test_a_measure_of_the_scan_is_neither_key_nor_weight(layout):
    scans = SCANS.assign(age=SCANS["age"] + [0, 1] * 6, weight=np.arange(12) + 60.5)
    assert_reads(layout(scans), MATRICES, participants=PEOPLE, atlas=NAMES)


def test_many_rows_of_named_edges_are_no_time_series_and_case_does_not_part_visits():
    scans = pd.DataFrame({"subject": np.repeat(["a", "b"], 6), "dose": [*"uvwxyz", *"UVWXYZ"]})
    assert_reads(wide(scans), MATRICES[::-1], participants=scans[::-1].map(str.lower))


def test_runs_are_no_sessions():
    runs = wide(SCANS.drop(columns="visit").assign(run=[1, 2] * 6))
    means = MATRICES.reshape(6, 2, SIZE, SIZE).mean(axis=1)
    assert_reads(runs, means, participants=PEOPLE.assign(session=1), average=True)


@pytest.mark.parametrize("name", ["PTID", "record_id", "subj"])
@pytest.mark.parametrize("layout", [wide, long])
def test_a_rarer_heading_for_ids_is_still_the_key(layout, name):
    scans = SCANS.rename(columns={"participant_id": name})
    assert_reads(layout(scans), MATRICES[SHUFFLED], participants=scans.iloc[SHUFFLED], atlas=NAMES)


def test_a_sorted_frames_index_holds_no_ids():
    table = wide(SCANS.assign(participant_id=range(1, 13))).iloc[SHUFFLED]
    assert_reads(table.iloc[:, 4:], MATRICES[SHUFFLED], participants=table.iloc[:, :4])
    with refuses("is empty"):
        read(table[:0])


@pytest.mark.parametrize("in_file", [False, True])
def test_any_covariate_may_follow_the_edges(in_file, tmp_path):
    dates, notes = pd.date_range("2020-01-01", periods=12), [None, "moved", "asleep"] * 4
    source = wide().assign(date=dates, apoe=["3/4", "3/3"] * 6, notes=notes, dose=[0, 5] * 6)
    if in_file:
        source.to_csv(source := tmp_path / "edges.csv", index=False)
    table = assert_reads(source, MATRICES, missing={"connectivity": [0]}).participants
    assert (list(table["dose"][:2]), list(table["apoe"][:2])) == ([0, 5], ["3/4", "3/3"])


def test_a_cell_that_does_not_count_as_the_participants_do_is_refused(tmp_path):
    savemat(tmp_path / "a.mat", {"fc": grid()})
    with refuses("5 people"):
        read(tmp_path / "a.mat", SCANS[2:])


def test_an_array_of_voxels_is_no_grid_of_people():
    with refuses("NIfTI"):
        read(np.random.default_rng(0).normal(size=(7, 8, 9, 40)))


def test_long_series_are_cut_by_visit():
    scans = [series(np.random.default_rng(n), SIZE, 30 + n) for n in range(12)]
    frames = [
        pd.DataFrame(scan, columns=NAMES).assign(
            subject=n // 2 + 1, session=n % 2, time=range(len(scan))
        )
        for n, scan in enumerate(scans)
    ]
    table = SCANS.assign(visit=[0, 1] * 6)[::-1]
    assert_reads(
        pd.concat(frames), [np.corrcoef(scan.T) for scan in scans[::-1]], participants=table
    )


THICKNESS = np.random.default_rng(0).uniform(2, 3, (12, SIZE)).round(3)
BY_REGION = SCANS.join(pd.DataFrame(THICKNESS, columns=NAMES))
LONG = BY_REGION.melt(list(SCANS), var_name="region", value_name="thickness")


@pytest.mark.parametrize(
    "table",
    [
        BY_REGION,
        LONG,
        LONG.replace({"region": dict(zip(NAMES, map(str, range(1, 10)), strict=True))}),
        LONG.assign(area=LONG["thickness"] + 1).melt([*SCANS, "region"], var_name="measure"),
    ],
)
def test_attributes_join_on_id_and_visit(table, tmp_path):
    table.sample(frac=1, random_state=0).to_csv(tmp_path / "a.csv", index=False)
    found = attributes_of({"thickness": tmp_path / "a.csv"}, NAMES, SCANS)
    np.testing.assert_allclose([row["thickness"] for row in found], THICKNESS)


def test_a_persons_attributes_serve_each_visit_and_their_age_is_none():
    found = attributes_of(LONG.query("visit == 'pre'").drop(columns="visit"), NAMES, SCANS)
    np.testing.assert_allclose([row["thickness"] for row in found], THICKNESS[::2].repeat(2, 0))
    assert list(found[0]) == ["thickness"]
    with refuses("more than once"):
        attributes_of(LONG, NAMES, PEOPLE)


def test_participants_tables_join_on_their_key(tmp_path):
    scores = SCANS[["participant_id", "visit"]].assign(score=range(12), age=SCANS["age"] + 1)
    scores.iloc[:0:-1].to_csv(tmp_path / "ados.tsv", sep="\t", index=False)
    tables = [PEOPLE, SCANS[["participant_id", "visit"]], tmp_path / "ados.tsv"]
    with pytest.warns(bm.BrainmixWarning, match="age_ados"):
        table = bm.Cohort.from_arrays(MATRICES, tables).participants
    pd.testing.assert_frame_equal(table[list(SCANS)], SCANS, check_dtype=False)
    np.testing.assert_array_equal(table["score"], [np.nan, *range(1, 12)])
    with refuses("shares no id"):
        bm.Cohort.from_arrays(MATRICES[:6], [PEOPLE, {"id": list("uvwxyz"), "iq": range(6)}])
    with refuses("sub-01 more than once"):
        bm.Cohort.from_arrays(MATRICES[:6], [PEOPLE, {"id": [1, 1], "iq": [90, 110]}])
    by_order = bm.Cohort.from_arrays(MATRICES[:6], [PEOPLE, {"iq": range(6)}])
    assert list(by_order.participants["iq"]) == list(range(6))


def test_connectomes_follow_the_table_and_show_what_is_missing():
    matrices = MATRICES * (1 - np.eye(SIZE))
    matrices[0, 1, 2] = matrices[0, 2, 1] = np.nan
    cohort = bm.Cohort.from_arrays({"fc": matrices, "sc": 5 * np.abs(MATRICES)}, SCANS, density=0.1)
    cohort = replace(cohort, participants=cohort.participants.sort_values("age"))
    np.testing.assert_allclose(cohort.connectomes("fc"), matrices[cohort.participants.index])
    with refuses("one of fc, sc"):
        cohort.connectomes()


def test_a_column_that_was_added_can_be_compared_on():
    cohort = bm.Cohort.from_arrays(MATRICES)
    cohort.participants["half"] = SCANS["group"]
    result = bm.compare_groups(cohort, "half", n_clusters=3, n_permutations=19, **QUICK)
    assert list(result.groups["group"]) == ["a", "b"]


@pytest.mark.parametrize("heading", ["BIDS_ID", "subjectkey", "animal_id", "scan_id", "Proband"])
def test_ids_are_known_by_their_heading_or_by_what_they_hold(heading):
    people = PEOPLE[["group"]].assign(**{heading: [f"K{n}" for n in (5, 3, 9, 1, 7, 2)]})
    ages = {"id": sorted(people[heading]), "age": [1, 2, 3, 5, 7, 9]}
    table = bm.Cohort.from_arrays(MATRICES[:6], [people, ages]).participants
    assert list(table["participant_id"]) == [f"K{age}" for age in table["age"]]


def test_nothing_joins_on_ids_that_were_made_up(tmp_path):
    without_ids = PEOPLE[["group"]]
    assert_reads(wide(PEOPLE[["participant_id"]]), MATRICES[::2], participants=without_ids)
    with refuses("not sorted"):
        read(wide(PEOPLE[["participant_id"]])[::-1], without_ids)
    with refuses("no column 'participant_id'"):
        read(tmp_path / "{participant_id}.npy", without_ids)


@pytest.mark.parametrize("name", ["group", "dx", "age"])
def test_a_stack_without_ids_must_agree_with_what_it_stores_beside_it(name, tmp_path):
    stored = 12 * SCANS["age"] if name == "age" else list(SCANS["group"])
    np.savez(tmp_path / "a.npz", fc=MATRICES, **{name: stored})
    assert_reads(tmp_path / "a.npz", MATRICES, participants=SCANS)
    with refuses("another order.*(group|age)"):
        read(tmp_path / "a.npz", SCANS.iloc[SHUFFLED])

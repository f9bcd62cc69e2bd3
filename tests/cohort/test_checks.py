"""The two checks of a whole cohort: that its scans are of one kind, and independent."""

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d

import brainmix as bm
from benchmarks import checks
from tests.helpers import QUICK, no_warning, refuses

SIZE = 40
NETWORKS = np.arange(SIZE) // 10
HOLLOW = 1 - np.eye(SIZE)
IS_B = np.arange(24) >= 12
TABLE = pd.DataFrame({"group": np.where(IS_B, "b", "a")})


def signals(rng, gain=1):
    shared = rng.normal(size=(150, 4)) * [gain, 1, 1, 1]
    return gaussian_filter1d(shared[:, NETWORKS] + rng.normal(size=(150, SIZE)), 0.8, axis=0)


def correlations(gains=(2.5,) * 24):
    rng = np.random.default_rng(0)
    return np.array([np.corrcoef(signals(rng, gain).T) for gain in gains]) * HOLLOW


def tracts():
    """Counts that fall with the distance between regions, which lie on two lines side by side."""
    rng, places = np.random.default_rng(0), np.arange(SIZE) % 20
    upper = np.triu(rng.poisson(500 * 0.6 ** np.abs(places[:, None] - places), (24, SIZE, SIZE)), 1)
    return (upper + upper.mT).astype(float)


def run_test(scans, table=TABLE, blocks=None, **options):
    cohort = bm.Cohort.from_arrays({"fc": scans}, table, **options)
    return bm.compare_groups(
        cohort, "group", blocks=blocks, n_clusters=2, n_permutations=19, **QUICK
    )


def strongest(scans, share):
    return scans * (scans > np.quantile(scans, 1 - share, axis=(1, 2), keepdims=True))


R, COUNTS, SHUFFLED = correlations(), tracts(), np.random.default_rng(0).permutation(SIZE)
PRECISION = np.linalg.inv(R + np.eye(SIZE))
SCALES = np.einsum("sii->si", PRECISION) ** -0.5
PARTIAL = -PRECISION * SCALES[:, None] * SCALES[..., None] * HOLLOW
FAULTS = {
    "densities": (COUNTS, COUNTS / COUNTS.sum(axis=(1, 2), keepdims=True), "unit"),
    "per cent": (R, 100 * R, "scale"),
    "counts": (R, COUNTS, "unit"),
    "z": (R, np.arctanh(R), "Fisher's z"),
    "z with its diagonal": (
        R + np.eye(SIZE),
        np.where(HOLLOW, np.arctanh(R), np.inf),
        "Fisher's z",
    ),
    "zeroed": (R, R.clip(min=0), "negative"),
    "blanked": (R, np.where(R < 0, np.nan, R), "negative"),
    "absolute": (R, np.abs(R), "negative"),
    "threshold": (np.abs(R), strongest(np.abs(R), 0.2), "threshold"),
    "partial": (R, PARTIAL, "partial|scale"),
    "least count": (COUNTS, COUNTS * (COUNTS > 4), "threshold"),
    "order": (COUNTS, COUNTS[:, SHUFFLED][:, :, SHUFFLED], "order"),
}


@pytest.mark.parametrize("rows", [[3], np.flatnonzero(IS_B), range(0, 24, 3)], ids=len)
@pytest.mark.parametrize("fault", FAULTS)
def test_scans_of_another_kind_stop_a_test_and_are_named(fault, rows):
    usual, other, cause = FAULTS[fault]
    scans = np.where(np.isin(range(24), rows)[:, None, None], other, usual)
    with refuses(f"unlike.*{cause}.*--trust fc") as caught:
        run_test(scans)
    named = [row for row in range(24) if f"sub-{row + 1:02}" in str(caught.value)]
    assert list(rows) in (named, np.setdiff1d(range(24), named).tolist())


def test_two_densities_are_two_thresholds():
    with refuses("threshold"):
        run_test(np.r_[strongest(R[:12], 0.2), strongest(R[12:], 0.1)])


def test_the_check_can_be_overruled_and_leaving_a_scan_out_settles_the_unit_again():
    scans = np.r_[np.arctanh(R[:1]), R[1:]]
    assert any("fc" in note and "trust" in note for note in run_test(scans, trust="fc").notes)
    rest = bm.Cohort.from_arrays({"fc": scans}, TABLE).select("participant_id!=sub-01")
    assert rest.kinds == {"fc": "correlation"}


def test_clustering_stops_only_for_what_would_change_its_clusters():
    for fault in "counts", "order":
        usual, other, cause = FAULTS[fault]
        with refuses(cause):
            bm.cluster_regions(bm.Cohort.from_arrays(np.r_[usual[:12], other[12:]]), 2, **QUICK)
    cohort = bm.Cohort.from_arrays(np.r_[R[:12], R[12:].clip(min=0)])
    assert "would stop" in bm.cluster_regions(cohort, 4, **QUICK).warnings[0]


ACROSS = (np.arange(SIZE)[:, None] < 20) != (np.arange(SIZE) < 20)
MOVED = np.r_[10:15, 5:10, 0:5, 15:SIZE]
EFFECTS = {
    "a stronger network": correlations(1 + 1.5 * IS_B),
    "the same in z": np.arctanh(correlations(1 + 1.5 * IS_B)),
    "z that straddles 1": np.arctanh(correlations(np.linspace(1, 2.5, 24))),
    "no negative edge": (R + 0.6 * IS_B[:, None, None] * HOLLOW) / 1.6,
    "half the streamlines": np.r_[COUNTS[:12], COUNTS[12:] // 2],
    "no corpus callosum": np.r_[COUNTS[:12], COUNTS[12:] * ~ACROSS],
    "a quarter of the regions moved": np.r_[R[:12], R[12:, MOVED][:, :, MOVED]],
}


@pytest.mark.parametrize("effect", EFFECTS)
def test_a_true_effect_passes(effect):
    assert run_test(EFFECTS[effect]).p_value == 0.05


def test_singular_correlations_tell_fishers_z_from_an_added_effect():
    rng = np.random.default_rng(0)
    short = np.array([np.corrcoef(signals(rng)[::5].T) for _ in range(24)]) * HOLLOW
    one_network = np.outer(NETWORKS == 0, NETWORKS == 0) * HOLLOW
    assert run_test(np.r_[short[:12], short[12:] - 0.4 * one_network]).p_value == 0.05
    with refuses("Fisher's z"):
        run_test(np.r_[short[:12], np.arctanh(short[12:])])


@pytest.mark.parametrize("copy", [R[2], R[2].round(3), 0.9 * R[2]])
def test_a_scan_that_was_given_twice_stops_a_test(copy):
    with refuses("twice.*sub-03 and sub-24"):
        run_test(np.r_[R[:23], [copy]])


PERSON, SCAN = np.arange(24) // 2, np.arange(24) % 2


def rescans():
    rng = np.random.default_rng(0)
    people = [signals(rng) for _ in range(12)]
    return np.array([np.corrcoef((people[person] + signals(rng)).T) for person in PERSON])


RESCANS = rescans()


def ids(form):
    return [
        form.format(person + 1, scan + 1, "AB"[scan])
        for person, scan in zip(PERSON, SCAN, strict=True)
    ]


@pytest.mark.parametrize(
    "columns",
    [
        *(
            {"participant_id": ids(form)}
            for form in ("S{0}_{1}", "S{0}{2}", "{2}_S{0}", "1{0:02}{1}", "T{1}S{0:02}")
        ),
        {"family_id": PERSON},
        {"litter": 7 * PERSON % 12},
        {"born": [f"1990-{month + 1:02}-11" for month in PERSON]},
    ],
)
def test_what_ids_or_a_column_suggest_stops_a_test_only_if_the_data_confirm_it(columns):
    table = TABLE.assign(**columns)
    with refuses("strangers.*--blocks"):
        run_test(RESCANS, table)
    assert run_test(RESCANS, table.assign(who=PERSON), "who").parameters["n_blocks"] == 12
    with no_warning():
        assert run_test(R, table).parameters["n_blocks"] == 24


def test_relatives_are_found_beyond_the_blocks_of_people():
    table = TABLE.assign(participant_id=[f"P{n}" for n in range(24)], family=PERSON)
    with refuses("--blocks family"):
        run_test(RESCANS, table, "participant_id")


def test_a_stack_by_visits_is_not_paired_with_a_table_by_people():
    table = pd.DataFrame({"participant_id": PERSON, "group": SCAN})
    with refuses("another order.*table"):
        run_test(np.r_[RESCANS[::2], RESCANS[1::2]], table, "participant_id")
    assert run_test(RESCANS, table, "participant_id").parameters["paired"]


@pytest.mark.parametrize(
    ("scans", "unit"),
    [
        (np.where(HOLLOW, np.arctanh(R), np.resize([np.inf, 18.7], SIZE)), "fisher_z"),
        ((R + np.eye(SIZE)) * 1.007, "correlation"),
        ((R + np.eye(SIZE)) * 1e-4, "weights"),
        (R * 1e-4, "weights"),
        (2 * (R - R[::-1]), "weights"),
        (np.triu(betas := np.sin(1000 * R), 1) * 0.9 + np.tril(betas, -1) * 0.9, "weights"),
    ],
)
def test_the_unit_goes_by_what_the_values_can_be(scans, unit):
    assert bm.Cohort.from_arrays({"fc": scans}).kinds == {"fc": unit}


def test_a_change_that_is_negative_throughout_is_not_left_out():
    change = np.r_[R[:23], -np.abs(R[23:])]
    with refuses("sub-24.*only negative"):
        bm.Cohort.from_arrays(change, kind="weights")
    assert len(bm.Cohort.from_arrays(change, kind="weights", negatives="absolute")) == 24


def test_real_subsets_pass_and_real_faults_and_rescans_stop(data):
    stops = [checks.subset_stops(data, name, 1) for name in checks.real_cohorts(data)]
    assert not any(stops)
    assert sum(checks.fault_found(data, fault, 0)[0] for fault in checks.FAULTS) >= 9
    assert checks.rescans_found(data, 12, 0) == [True, False]


def test_one_region_in_another_place_shifts_the_others_and_stops_a_test(data):
    scans, order = checks.real_cohorts(data)["Lausanne, 68 regions"][1]["fc"], np.r_[:34, 35:68, 34]
    with refuses("one place off"):
        run_test(np.r_[scans[:12], scans[12:24, order][:, :, order]])

"""One person against the controls."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import brainmix as bm
from benchmarks import norms as benchmark
from benchmarks.brains import load_mice
from brainmix._cli import main
from brainmix.stats._norms import norm_scores
from tests.helpers import assert_same_result, finding, methods, no_warning, refuses, series

NETWORKS = np.repeat(list("xyz"), 8)


def study(n_controls=39, n_patients=3, seed=0):
    """Time series in three networks. The first patient's first region has moved from x to z."""
    rng, n_subjects = np.random.default_rng(seed), n_controls + n_patients
    scans = [series(rng) for _ in range(n_subjects)]
    scans[n_controls][:, 0] = scans[n_controls][:, 16:].mean(axis=1) + rng.normal(size=120)
    table = {
        "participant_id": [f"c{i:03}" for i in range(n_controls)]
        + [f"p{i}" for i in range(n_patients)],
        "group": ["control"] * n_controls + ["patient"] * n_patients,
        "age": np.r_[np.linspace(20, 60, n_controls).round(1), np.full(n_patients, 40)],
    }
    return scans, pd.DataFrame(table)


def tracts(n_subjects=42):
    rng = np.random.default_rng(0)
    usual = rng.lognormal(3, 0.6, (24, 24)) * (1 + 4 * (NETWORKS[:, None] == NETWORKS))
    upper = np.triu(rng.poisson(usual * rng.lognormal(0, 0.3, (n_subjects, 24, 24))), 1)
    return (upper + upper.mT).astype(float)


def judged(scans, table, controls="group=control", loading=None, **options):
    inputs = scans if isinstance(scans, dict) else {"fc": scans}
    cohort = bm.Cohort.from_arrays(inputs, table, **loading or {})
    return bm.compare_to_norms(cohort, controls, **{"networks": NETWORKS} | options)


@pytest.fixture(scope="module")
def norms():
    with no_warning():
        return judged(*study(), covariates="age")


def test_a_moved_region_is_found_with_where_it_went(norms):
    first, *others = norms.subjects.to_dict("records")
    assert (first["p_value"], first["leading_region"]) == (1 / 40, "region_1")
    assert min(person["p_value"] for person in others) > 0.05
    np.testing.assert_allclose(
        norms.subjects["p_fdr"], stats.false_discovery_control(norms.subjects["p_value"])
    )
    by_person = norms.deviations.groupby("participant_id")["p_fwe"].min()
    assert by_person.tolist() == norms.subjects["p_value"].tolist()
    profile = norms.region_profile.query("name == 'region_1'").set_index("cluster_name")
    assert profile["expected"].tolist() == pytest.approx([0.5, 0, 0], abs=0.05)
    assert profile["value"].tolist() == pytest.approx([0, 0, 0.5], abs=0.2)
    assert "1 of 3 subjects deviates" in finding(norms)
    assert "region_1 has an unusual pattern of fc" in finding(norms)
    assert "higher with z and lower with x" in finding(norms)
    assert "is no diagnosis" in finding(norms)
    assert norms.regions["share_deviating"][0] == 1 / 3


def test_a_z_score_is_the_studentised_residual_of_a_fit_without_that_row():
    rng = np.random.default_rng(0)
    nuisance = np.column_stack([np.ones(31), rng.normal(size=(31, 2))])
    values = rng.normal(size=(31, 2)) + 100
    values[30, 0] += 8
    values[:5, 1] = np.nan
    z_scores = norm_scores(values, nuisance, 30)[0]
    for column, row in (0, 3), (0, 30), (1, 7), (1, 30):
        rows = [i for i in range(30) if i != row and not np.isnan(values[i, column])] + [row]
        fit = sm.OLS(values[rows, column], nuisance[rows]).fit()
        t = fit.get_influence().resid_studentized_external[-1]
        expected = np.sign(t) * stats.norm.isf(stats.t.sf(abs(t), fit.df_resid - 1))
        assert z_scores[row, column] == pytest.approx(expected, abs=0.01)


def test_the_norm_is_fitted_to_the_controls_alone(norms):
    scans, table = study()
    alone = judged(scans[:40], table[:40], covariates="age")
    pd.testing.assert_frame_equal(alone.deviations, norms.deviations[:24])
    assert finding(alone).startswith("p0 deviates from the 39 controls in ")
    healthy = judged(scans[:39] + scans[41:], table.drop([39, 40]))
    assert finding(healthy).startswith("There is no evidence that p2 deviates")


def test_sites_and_covariates_are_allowed_for():
    """At the second site the first region is out of view, and the third fades with age."""
    scans, table = study(79, 2)
    rng = np.random.default_rng(1)
    table["site"] = ["b"] * 3 + ["a"] * 76 + ["b", "a"]
    table.loc[80, "age"] = 59
    scans[79] = series(rng)
    for scan, site, age in zip(scans, table["site"], table["age"], strict=True):
        if site == "b":
            scan[:, 0] = rng.normal(size=120)
        scan[:, 2] -= (age - 20) / 45 * scan[:, 3:8].mean(axis=1)
    table.loc[80, "age"] = 25  # with the region of someone of 59

    def z_scores(**options):
        found = judged(scans, table, **options).deviations.set_index(["participant_id", "name"])
        return found["z_score"][[("p0", "region_1"), ("p1", "region_3")]].to_numpy()

    plain, adjusted = z_scores(unadjusted="site"), z_scores(covariates="age")
    assert (np.abs(plain) > 3).tolist() == [True, False]
    assert (np.abs(adjusted) > 3).tolist() == [False, True]


def test_whoever_is_beyond_the_controls_gets_the_reason_and_no_p_value(tmp_path):
    scans, table = study(n_patients=5)
    table = table.assign(site="a", mean_fd=np.r_[np.linspace(0.05, 0.3, 39), [0.1] * 5])
    table.loc[40, "age"], table.loc[41, "site"], table.loc[42, "mean_fd"] = 600, "b", np.nan
    table.loc[20, "site"], table.loc[43, "mean_fd"] = "b", 0.01
    with no_warning():
        result = judged(scans, table, covariates="age")
    assert "from the 38 controls" in finding(result)
    assert result.subjects["reason"].fillna("").tolist() == [
        "",
        "age 600 is beyond the controls' 20 to 60",
        "too few controls have site b",
        "no value for mean_fd",
        "",
    ]
    assert result.subjects["p_value"].notna().tolist() == [True, False, False, False, True]
    assert set(result.deviations["participant_id"]) == {"p0", "p4"}
    with refuses("p2 was not judged: too few controls have site b"):
        bm.plot_deviations(result, "p2")
    nobody = judged(scans[:39] + scans[41:42], table.drop([39, 40, 42, 43]))
    assert finding(nobody).startswith("The 38 controls cannot judge p2.")
    assert_same_result(
        bm.load_result(nobody.save(tmp_path)).subjects["reason"], nobody.subjects["reason"]
    )


def test_repeated_scans_count_once_and_nobody_meets_their_own():
    scans, table = study()
    table["family"] = [*range(39), 0, None, None]
    again = [scan + np.random.default_rng(1).normal(0, 0.5, scan.shape) for scan in scans[:20]]
    rescans = table[:20].assign(participant_id=table["participant_id"][:20] + "_ses-2")
    both = pd.concat([table, rescans], ignore_index=True)
    result = judged(scans + again, both, blocks="family")
    assert len(result.controls) == 39
    assert result.subjects["p_value"][0] == 1 / 39
    without = judged(scans[1:], table[1:].drop(columns="family"))
    assert result.deviations["z_score"][0] == pytest.approx(without.deviations["z_score"][0], 0.01)
    scans[0][:, 0] = scans[39][:, 0]  # were the relative in the norm, it would excuse this region
    assert judged(scans, table, blocks="family").deviations["z_score"][0] == pytest.approx(
        result.deviations["z_score"][0], abs=0.05
    )
    assert len(judged(scans + again, both.drop(columns="family")).controls) == 39


def test_a_short_or_noisy_scan_is_called_that_and_no_region_deviates():
    scans, table = study()
    scans[40] = scans[40][:25]
    scans[41] = scans[41] + np.random.default_rng(0).normal(0, 1.5, (120, 24))
    result = judged(scans, table)
    assert (result.subjects["p_value"][1:] > 0.05).all()
    assert "a short scan, with 21% of" in result.subjects["remark"][1]
    assert result.subjects["remark"][1:].str.contains("everywhere").all()
    assert "Far shorter than the controls' median scan: p1." in finding(result)


def test_a_region_without_tracts_deviates_and_one_without_data_is_named():
    counts, table = tracts(), study()[1]
    counts[39, 5] = counts[39, :, 5] = 0
    counts[40, 5] = counts[40, :, 5] = np.nan
    counts[41] *= 2  # more streamlines were seeded
    with pytest.warns(bm.BrainmixWarning):
        result = judged({"sc": counts}, table)
    people = result.subjects
    assert (people["p_value"] <= 0.05).tolist() == [True, False, False]
    assert people["leading_region"][0] == "region_6"
    assert "region_6 has relatively weaker sc" in finding(result)
    assert "p0: no tract of sc at region_6" in finding(result)
    assert "no data for region_6" in people["remark"][1]
    assert ["p0" in line for line in result.warnings] == [False]
    assert (result.region_profile.query("name == 'region_6'")["value"] == 0).all()


def test_a_region_that_a_list_of_named_edges_omits_has_no_tracts(tmp_path):
    counts, table = tracts(), study()[1]
    counts[[3, 39], 5] = counts[[3, 39], :, 5] = 0
    names = np.array([f"area_{letter}" for letter in "abcdefghijklmnopqrstuvwx"])
    for name, matrix in zip(table["participant_id"], counts, strict=True):
        first, second = np.nonzero(np.triu(matrix))
        edges = {"source": names[first], "target": names[second], "weight": matrix[first, second]}
        pd.DataFrame(edges).to_csv(tmp_path / f"{name}.csv", index=False)
    with pytest.warns(bm.BrainmixWarning):
        cohort = bm.load_cohort(table, inputs={"sc": f"{tmp_path}/{{participant_id}}.csv"})
    result = bm.compare_to_norms(cohort, "group=control")
    assert result.subjects.loc[0, "leading_region"] == "area_f"
    assert "p0: no tract of sc at area_f" in finding(result)
    assert "a region has no tract in c003" in finding(result)


def test_a_site_that_no_control_states_is_said_to_be_unadjusted():
    scans, table = study()
    assert "not adjusted for site" in finding(
        judged(scans, table.assign(site=[None] * 39 + [*"aab"]))
    )
    assert "site" not in finding(judged(scans, table.assign(site="a")))


def test_a_value_where_no_control_has_any_deviates():
    load = np.random.default_rng(0).poisson(2, (42, 24)).astype(float)
    load[:, 1] = 0
    load[40, 1] = 50
    result = judged(*study(), loading={"attributes": {"load": load}, "trust": "load"})
    assert "In p1, region_2 has relatively higher load" in finding(result)


def test_attributes_are_judged_beyond_the_size_of_the_head():
    (scans, table), rng = study(), np.random.default_rng(0)
    heads = rng.lognormal(0, 0.15, (42, 1))
    volumes = rng.lognormal(8, 1, 24) * heads * rng.lognormal(0, 0.03, (42, 24))
    volumes[40, 7] *= 0.75
    volumes[41] *= 0.4
    attributes = {"volume": volumes, "side": np.tile(["left", "right"], (42, 12))}
    result = judged(scans, table, loading={"attributes": attributes})
    assert "In p1, region_8 has relatively lower volume" in finding(result)
    assert result.subjects.loc[2, "p_overall"] <= 0.05 < result.subjects.loc[2, "p_value"]
    assert set(result.deviations["input"]) == {"fc", "volume"}
    assert "side not compared" in str(result)


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({}, {"controls": "age<38.5"}, "Too few controls: 18 have age<38.5"),
        ({}, {"controls": "age>0"}, "Everyone is a control"),
        ({}, {"controls": "control"}, "--controls.*condition"),
        ({}, {"controls": None}, "needs a condition"),
        ({}, {"controls": "group=healthy"}, "values are: control, patient"),
        ({"family": np.arange(42) // 3}, {"blocks": "family"}, "13 are independent"),
        ({"site": np.arange(42).clip(max=25)}, {}, "14 share their site"),
        ({"dose": [None] * 39 + [1, 2, 3]}, {"covariates": "dose"}, "No control has .* dose"),
        ({"age": [-9999, *range(20, 61)]}, {"covariates": "age"}, "-9999"),
    ],
)
def test_what_has_no_norm_is_refused(columns, options, cause):
    scans, table = study()
    with refuses(cause):
        judged(scans, table.assign(**columns), **options)


def test_it_is_saved_whole_whatever_the_number_of_jobs(norms, tmp_path):
    assert_same_result(bm.load_result(norms.save(tmp_path)), norms)
    assert_same_result(judged(*study(), covariates="age", n_jobs=2), norms)
    assert bm.reporting.sample_table(norms).iloc[0].tolist() == ["n", "39", "3"]
    assert "Crawford JR" in methods(norms)


def test_the_command_gives_a_report_of_people_and_draws_one(tmp_path):
    counts, table = tracts(), study()[1].assign(name="Ada")
    counts[40, 5] = counts[40, :, 5] = 0
    np.save(tmp_path / "sc.npy", counts)
    table.to_csv(tmp_path / "people.csv", index=False)
    regions = bm.load_atlas("aal116").regions[:24]
    regions.to_csv(tmp_path / "atlas.csv", index=False)
    out = tmp_path / "norms"
    inputs = [f"--participants={tmp_path}/people.csv", f"--input=sc={tmp_path}/sc.npy"]
    inputs += [f"--atlas={tmp_path}/atlas.csv", "--controls=group=control", "--controls=age>25"]
    assert main(["norms", *inputs, f"--out={out}"]) == 0
    page = (out / "report.html").read_text(encoding="utf-8")
    for part in 'id="people"', 'id="figure-deviations"', 'id="figure-overlap"', "no diagnosis":
        assert part in page
    assert "Ada" not in page + (out / "tables.json").read_text(encoding="utf-8")
    assert main(["plot", str(out), "--subject=p1", f"--out={tmp_path}/p1.svg"]) == 0
    drawn = (tmp_path / "p1.svg").read_text(encoding="utf-8")
    assert f"1  {regions['name'][5]} (strength, z = \N{MINUS SIGN}" in drawn


def test_the_figures_show_the_results_values(norms):
    [among] = bm.plot_deviations(norms).axes
    assert among.lines[0].get_xdata()[0] == norms.subjects["largest_z"][0]
    assert sum(bar.get_height() for bar in among.patches) == 39
    assert bm.plot_overlap(norms).axes[0].patches[0].get_width() == pytest.approx(100 / 3)


@pytest.mark.parametrize("design", list(benchmark.HEALTHY)[:-1])
def test_few_healthy_real_people_are_flagged(data, design):
    assert benchmark.healthy_run(data, design, 0)[0] <= 0.2


def test_a_real_region_that_is_shuffled_in_time_is_found(data):
    assert benchmark.power_run(data, 0)[0, [2, 4]].tolist() == [1, 1]


def test_mice_without_a_corpus_callosum_deviate_there(data):
    result = bm.compare_to_norms(load_mice(data), "genotype!=BTBR")
    assert (result.subjects["p_value"] <= 0.05).sum() >= 6
    assert result.regions.set_index("name")["n_deviating"]["Corpus_Callosum_L"] >= 6

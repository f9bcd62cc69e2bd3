import numpy as np
import pandas as pd
import pytest

import brainmix as bm
from tests.helpers import QUICK, assert_same_result, no_warning, refuses, study


def compared(matrices, participants, group="group", **options):
    cohort = bm.Cohort.from_arrays({"sc": matrices}, participants)
    return bm.compare_groups(cohort, group, **{"n_permutations": 199, **QUICK} | options)


@pytest.mark.parametrize("sizes", [(12, 12), (12, 10, 14)])
def test_moved_regions_are_found_and_named(sizes):
    result = compared(*study(sizes, moved=[4, 9]), n_bootstraps=20)
    regions, last = result.regions, "abc"[len(sizes) - 1]
    assert result.p_value == 1 / 200
    assert set(regions["effect"].nlargest(2).index) == {4, 9}
    assert list(regions.index[regions["p_fwe"] <= 0.05]) == [4, 9]
    assert list(regions.index[regions["cluster_a"] != regions[f"cluster_{last}"]]) == [4, 9]
    assert (regions[f"stability_{last}"] > 0.9).all()
    assert list(result.groups["n_subjects"]) == list(sizes)


def test_groups_of_one_population_give_no_evidence():
    with no_warning():
        result = compared(*study((12, 12)))
    assert str(result).startswith("There is no evidence")


def test_the_effect_size_follows_the_change_and_not_the_number_of_subjects():
    small, large, more = (
        compared(*study((size, size), moved=moved)).effect_size
        for size, moved in [(10, [0]), (40, [0]), (10, [0, 1, 5, 9])]
    )
    assert small == pytest.approx(large, rel=0.15)
    assert more > 1.5 * small > 0


def test_the_findings_leave_the_atlases_columns_as_they_are():
    cohort = bm.Cohort.from_arrays({"sc": study(n_regions=68)[0]}, study()[1], atlas="desikan68")
    regions = bm.compare_groups(cohort, "group", n_permutations=19, **QUICK).regions
    pd.testing.assert_frame_equal(regions[list(cohort.atlas.regions)], cohort.atlas.regions)


def test_p_values_do_not_depend_on_k():
    first, second = (compared(*study(), n_clusters=k) for k in (2, 5))
    np.testing.assert_array_equal(first.null, second.null)


def test_a_seed_gives_the_same_result_for_any_number_of_jobs():
    def run(n_jobs, seed=3):
        matrices, participants = study((20, 20), moved=[0], noise=0.5)
        cohort = bm.Cohort.from_arrays({"sc": matrices}, participants, n_jobs=n_jobs)
        design = {
            "covariates": ["age"],
            "strata": "site",
            "n_permutations": 1999,
            "n_bootstraps": 30,
        }
        return bm.compare_groups(cohort, "group", **design, random_state=seed, n_jobs=n_jobs)

    alone = run(1)
    assert_same_result(alone, run(2))
    assert not np.array_equal(alone.null, run(1, seed=4).null)


def test_subjects_without_a_group_or_covariate_are_counted_and_named():
    matrices, participants = study()
    participants.loc[1, "group"], participants.loc[12, "age"] = None, np.nan
    with pytest.warns(bm.BrainmixWarning, match="2 subjects left out: sub-02.*group.*sub-13.*age"):
        result = compared(matrices, participants, covariates=["age"])
    kept = participants.drop([1, 12])
    expected = compared(matrices[kept.index], kept, covariates=["age"])
    np.testing.assert_array_equal(result.null, expected.null)


def test_a_region_that_a_whole_group_lacks_is_not_tested():
    matrices, participants = study()
    matrices[10:, 3] = matrices[10:, :, 3] = np.nan
    with pytest.warns(bm.BrainmixWarning, match="region_4.*29 edges untested"):
        regions = compared(matrices, participants).regions
    assert regions.loc[3, ["effect", "p_fwe", "cluster_b"]].isna().all()
    assert regions["effect"].count() == 29


def test_a_noisier_group_has_the_larger_spread():
    matrices, participants = study(noise=0.1)
    matrices[10:] = study(noise=0.6, seed=1)[0][10:]
    first, second = compared(matrices, participants).groups["spread"]
    assert second > 1.3 * first


@pytest.mark.parametrize(
    ("sizes", "options", "message"),
    [
        ((9, 9), {"group": "dx"}, "'dx'.*group, age"),
        ((9, 9), {"covariates": ["iq"]}, "no column 'iq'"),
        ((9,), {}, "two or more groups.*only 'a'"),
        ((3, 3), {}, r"too small to test: a \(3\), b \(3\).* is 0.1\."),
        ((30, 1), {}, "at least 2 subjects"),
        ((9, 9), {"covariates": ["ward"]}, "covariate 'ward' coincides with the group"),
        ((9, 9), {"covariates": ["dose"]}, "covariate 'dose' coincides with the group"),
        ((9, 9), {"covariates": ["age", "sum"]}, "Together, .* coincide with the group"),
        ((9, 9), {"strata": "ward"}, "stratum 'ward' coincides with the group"),
        ((9, 9), {"levels": ["a", "c"]}, "levels names 'c'.*Its values are: a, b"),
        ((9, 9, 9), {"levels": ["b", "a"]}, "must name each value of 'group' once"),
        ((9, 9), {"blocks": "ward"}, r"too small to test: a \(1\), b \(1\), in blocks"),
        ((5, 5), {"blocks": "person"}, "Too few blocks: with 5 blocks.*cannot reach 0.05"),
        ((4, 4), {"covariates": ["age", "sex", "site"]}, "8 subjects are too few.*fewer cov"),
        ((9, 9), {"group": "age"}, "looks like a score.*associate"),
        ((9, 9), {"n_permutations": 0}, "from 19 to"),
    ],
)
def test_a_design_that_cannot_be_tested_says_why(sizes, options, message):
    matrices, table = study(sizes)
    dose = 2.5 * (table["group"] == "a")
    table = table.assign(ward="ward " + table["group"], dose=dose, sum=dose + table["age"])
    if "blocks" in options:
        table["person"] = table.index % sizes[0]
    with refuses(message):
        compared(matrices, table, **options)


def test_a_covariate_with_a_far_value_is_refused():
    matrices, table = study()
    table = table.assign(age=[4000, *table["age"][1:]])
    with refuses("age holds 4000"):
        compared(matrices, table, covariates="age")


def test_groups_with_numeric_codes_are_named_with_their_column():
    matrices, table = study()
    result = compared(matrices, table.assign(dx=np.repeat([1, 2], 10)), "dx")
    assert "dx = 1 (n = 10) and dx = 2 (n = 10)" in str(result)


def weakened(sizes=(15, 15), by=0.1):
    """In the last group, the edges within the cluster of regions 0, 3, 6... are lower."""
    matrices, table = study(sizes, noise=0.05)
    members = np.arange(30) % 3 == 0
    matrices[-sizes[-1] :] -= by * (np.outer(members, members) & ~np.eye(30, dtype=bool))
    return matrices, table


@pytest.mark.parametrize(
    ("levels", "sign", "words"),
    [
        (None, -1, "lower in b than in a (b minus a: -0."),
        (["B", "a"], 1, "higher in a than in b"),
    ],
)
def test_the_finding_says_where_which_way_and_how_much(levels, sign, words):
    result = compared(*weakened(), levels=levels, unadjusted="site", n_clusters=3)
    cluster = result.clusters()[0]
    [pair] = result.cluster_pairs.query("p_fwe <= 0.05").to_dict("records")
    assert (pair["cluster_a"], pair["cluster_b"]) == (cluster, cluster)
    assert pair["ci_low"] < 0.1 * sign < pair["ci_high"]
    assert words in str(result)
    edges = result.edges.query("p_fwe <= 0.05")
    assert len(edges) > 30
    assert (np.sign(edges[["estimate", "z_score"]]) == sign).all(axis=None)
    np.testing.assert_allclose(result.regions["estimate"][::3], sign * 0.1 * 9 / 29, atol=0.012)


def test_a_null_result_gives_the_interval_that_bounds_it():
    result = compared(*study((12, 12)))
    low, high = result.cluster_pairs["ci_low"].min(), result.cluster_pairs["ci_high"].max()
    assert f"(b minus a) all lie within {low:+.3f} to {high:+.3f} for sc" in str(result)


def test_three_groups_are_each_set_against_the_first():
    result = compared(*weakened((12, 12, 12)), n_clusters=3)
    pair = result.cluster_pairs.sort_values("p_fwe").iloc[0]
    assert pair["contrast"] == "c minus a"
    estimates = list(pair[["estimate", "estimate_b", "estimate_c"]])
    assert estimates == pytest.approx([-0.1, 0, -0.1], abs=0.01)
    assert pair["z_score"] < 0
    assert "lower in c than in a" in str(result)
    assert "in b than" not in str(result)


@pytest.mark.parametrize("carrier", ["sc", "fc", "size", "kind"])
def test_the_result_says_which_input_or_attribute_carries_the_difference(carrier):
    (changed, table), rng = weakened(), np.random.default_rng(0)
    inputs = {name: study((15, 15), seed=seed)[0] for seed, name in enumerate(["sc", "fc"], 5)}
    attributes = {"size": rng.normal(size=(30, 30)), "kind": rng.choice(["x", "y"], (30, 30))}
    if carrier in inputs:
        inputs[carrier] = changed
    else:
        attributes[carrier][15:, :8] = {"size": 2.5, "kind": "x"}[carrier]
    attributes["side"] = ["left", "right"] * 15
    cohort = bm.Cohort.from_arrays(inputs, table, attributes=attributes)
    result = bm.compare_groups(cohort, "group", n_permutations=199, **QUICK)
    tests = result.tests.query("kind != 'measure'").set_index("name")
    assert list(tests.index[tests["p_fwe"] <= 0.05]) == [carrier]
    assert np.isnan(tests["p_fwe"]["side"])
    assert f"The difference is in {carrier} (p = " in str(result)


@pytest.mark.parametrize(
    ("values", "options", "order"),
    [
        ([10, 2], {}, ["2", "10"]),
        (["10", "2"], {"categorical": "dose"}, ["2", "10"]),
        ([0.5, -2], {}, ["-2", "0.5"]),
        (["dose10", "dose2"], {}, ["dose2", "dose10"]),
        (
            pd.Categorical(["high", "low"], ["low", "mid", "high"], ordered=True),
            {},
            ["low", "high"],
        ),
    ],
)
def test_groups_keep_their_own_order(values, options, order):
    matrices, table = study()
    table["dose"] = pd.Series(values).repeat(10).array
    cohort = bm.Cohort.from_arrays({"sc": matrices}, table, **options)
    result = bm.compare_groups(cohort, "dose", n_permutations=19, **QUICK)
    assert list(result.groups["group"]) == order


def test_a_noisier_group_is_no_finding_and_no_warning():
    matrices, participants = study((15, 15), noise=0.02)
    matrices[15:] = study((15, 15), noise=0.08, seed=1)[0][15:]
    result = compared(matrices, participants)
    assert result.p_value > 0.05
    assert not any("groups differ" in warning for warning in result.warnings)


def test_identical_subjects_cannot_be_tested():
    matrices, participants = study()
    with refuses("same data"):
        compared(np.broadcast_to(matrices[0], matrices.shape), participants)


@pytest.mark.parametrize("n_scrambled", [0, 3])
def test_a_subject_is_an_outlier_only_against_what_the_model_expects(n_scrambled):
    matrices, table = study((30, 10), moved=range(9), noise=0.05)
    order = np.ix_(*[np.random.default_rng(0).permutation(30)] * 2)
    scrambled = list(range(30, 30 + n_scrambled))
    for row in scrambled:
        matrices[row] = matrices[row][order]
    cohort = bm.Cohort.from_arrays({"fc": matrices}, table, trust=["fc"] if scrambled else [])
    result = bm.compare_groups(cohort, "group", n_clusters=3, n_permutations=19, **QUICK)
    assert list(np.flatnonzero(result.subjects["unusual"])) == scrambled
    assert bm.cluster_regions(cohort, 3, **QUICK).subjects["unusual"][30:].all()


def test_a_group_that_varies_more_is_judged_by_its_own_spread():
    noises = np.r_[np.linspace(0.1, 0.35, 10), np.full(20, 0.05)]
    matrices = [study((1,), seed=seed, noise=noise)[0][0] for seed, noise in enumerate(noises)]
    cohort = bm.Cohort.from_arrays({"fc": matrices}, study((10, 20))[1])
    result = bm.compare_groups(cohort, "group", n_clusters=3, n_permutations=19, **QUICK)
    agreement = result.subjects["agreement"][:10]
    assert agreement.min() < agreement.median() - 0.1
    assert not result.subjects["unusual"].any()


@pytest.mark.parametrize(
    "design", [{"covariates": ["age", "sex", "fd"]}, {"strata": "site"}, {"predictor": "fd"}]
)
def test_no_extreme_covariate_or_site_of_its_own_excuses_a_scrambled_scan(design):
    matrices, table = study((10, 10), noise=0.1)
    matrices[0] = matrices[0][np.ix_(*[np.random.default_rng(0).permutation(30)] * 2)]
    table["fd"] = np.r_[0.8, np.random.default_rng(0).uniform(0.05, 0.3, 19)]
    table.loc[0, "site"] = "east"
    cohort = bm.Cohort.from_arrays({"fc": matrices}, table, trust="fc")
    design = {"predictor": "group"} | design
    result = bm.associate(cohort, **design, n_clusters=3, n_permutations=19, **QUICK)
    assert list(np.flatnonzero(result.subjects["unusual"])) == [0]


def test_the_effect_size_is_the_root_of_the_explained_share_of_all_edges_variance():
    matrices, participants = study((100, 100), moved=[0])
    cohort = bm.Cohort.from_arrays({"fc": matrices}, participants[["group"]], kind="fisher_z")
    result = bm.compare_groups(cohort, "group", n_permutations=199, **QUICK)
    edges = matrices[:, *np.triu_indices(30, 1)]
    explained = ((edges[100:].mean(axis=0) - edges[:100].mean(axis=0)) / 2) ** 2
    share, by_chance = explained.sum() / edges.var(axis=0).sum(), 1 / 199
    pooled = np.sqrt((share - by_chance) / (1 - by_chance))
    assert result.effect_size == pytest.approx(pooled, rel=0.01)
    assert pooled > 1.2 * np.sqrt(np.mean(explained / edges.var(axis=0)))
    assert f"pooled partial r over all edges = {result.effect_size:.2f}" in str(result)

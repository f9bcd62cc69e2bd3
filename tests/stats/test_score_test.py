"""The batched single-precision test, against plain loops in double precision and statsmodels."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import ndtri
from scipy.stats import rankdata

import brainmix as bm
from brainmix.stats._design import make_design
from brainmix.stats._features import _normal_scores
from brainmix.stats._flips import draw_flips
from brainmix.stats._formula import Formula
from tests.helpers import QUICK, finding, study

N_REGIONS, N_FLIPS = 12, 99
FIRST, SECOND = np.triu_indices(N_REGIONS, 1)


def noisy_study(sizes, moved=(0,)):
    """Correlations whose noise differs from subject to subject."""
    matrices, table = study(sizes, N_REGIONS, moved, noise=0.02)
    rng = np.random.default_rng(1)
    noise = rng.normal(size=matrices.shape) * rng.uniform(0.02, 0.08, (len(table), 1, 1))
    matrices = 0.8 * matrices + noise + noise.swapaxes(1, 2)
    rows = np.arange(len(table))
    return matrices, table.assign(pair=rows // 2, twice=rows % (len(table) // 2))


def analysed(matrices, table, kind="correlation", **design):
    cohort = bm.Cohort.from_arrays({"fc": matrices}, table, kind=kind)
    verb = bm.associate if "predictor" in design else bm.compare_groups
    return verb(cohort, **{"n_permutations": N_FLIPS, "n_clusters": 3} | design, **QUICK)


def residual_maker(nuisance):
    return np.eye(len(nuisance)) - nuisance @ np.linalg.pinv(nuisance)


def residuals_of(features, nuisance):
    """Each column's residuals, 0 where it is missing, and its degrees of freedom."""
    residuals, df = np.zeros_like(features), []
    for number, column in enumerate(features.T):
        known = ~np.isnan(column)
        residuals[known, number] = residual_maker(nuisance[known]) @ column[known]
        df.append(known.sum() - np.linalg.matrix_rank(nuisance[known]))
    return residuals, np.array(df)


def skew_corrected(squares, residuals, predictor, nuisance, units):
    """z² with the observed row shrunk. `units` turns the rows into those that are independent."""
    contrasts = np.linalg.qr(residual_maker(nuisance) @ predictor)[0]
    corrected = squares.copy()
    for number, column in enumerate(residuals.T):
        along = contrasts @ contrasts.T @ column
        skew = np.sum((units @ along / np.linalg.norm(along)) ** 3) * np.mean((units @ column) ** 3)
        if skew > 0:  # solve w + skew w²/6 = z
            shrunk = np.roots([skew / 6, 1, -(squares[0, number] ** 0.5)]).max() ** 2
            if stats.chi2.sf(shrunk, predictor.shape[1]) * residuals.shape[1] > 0.05:
                corrected[0, number] = shrunk
    return corrected


def plain_squares(residuals, predictor, nuisance, flips):
    """u², as flips x features."""
    project = residual_maker(nuisance)
    flipped = (np.linalg.qr(project @ (f[:, None] * (project @ predictor)))[0] for f in flips)
    return np.array([((contrasts.T @ residuals) ** 2).sum(axis=0) for contrasts in flipped])


def maximum_p(statistics):
    return (statistics.max(axis=1, keepdims=True) >= statistics[0] - 1e-9).mean(axis=0)


def plain_step_down(squares):
    p_values, floor = np.full(N_REGIONS, np.nan), 0
    while (left := np.flatnonzero(np.isnan(p_values))).size:
        kept = np.isin(FIRST, left) & np.isin(SECOND, left)
        sums = [squares[:, kept & ((i == FIRST) | (i == SECOND))].sum(axis=1) for i in left]
        scores = stats.zscore(np.transpose(sums))
        found, top = maximum_p(scores).clip(min=floor), scores[0].argmax()
        floor = found[top]
        settled = slice(None) if floor > 0.05 else top
        p_values[left[settled]] = found[settled]
    return p_values


@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.parametrize(
    ("sizes", "design"),
    [
        ((14, 14), {"group": "group"}),
        ((10, 22), {"group": "group", "covariates": ["age", "sex"], "strata": "site"}),
        ((10, 12, 14), {"group": "group", "covariates": ["age"]}),
        ((20, 20), {"group": "group", "blocks": "pair"}),
        ((16, 16), {"group": "group", "blocks": "twice", "covariates": ["age"]}),
        ((14, 14), {"predictor": "age", "covariates": ["group"]}),
        ((16, 16), {"predictor": "group:age"}),
    ],
)
def test_all_four_levels_equal_a_plain_loop(sizes, design, has_gaps):
    matrices, table = noisy_study(sizes)
    if has_gaps:
        matrices[:4, 5] = matrices[:4, :, 5] = matrices[-2:, 1, 2] = matrices[-2:, 2, 1] = np.nan
    result = analysed(matrices, table, **design)

    model = make_design(table, Formula.parse(table, **design)).model
    flips = draw_flips(model, N_FLIPS, 0)
    nuisance = model.nuisance
    if design.get("blocks") == "twice":
        nuisance = np.hstack([nuisance, pd.get_dummies(table["twice"], dtype=float)])
    features = np.arctanh(matrices[:, FIRST, SECOND])
    predictor, units = model.predictor, np.eye(len(table))
    residuals, df = residuals_of(features, nuisance)
    if design.get("blocks") == "pair":
        units = pd.get_dummies(table["pair"], dtype=float).to_numpy().T / np.sqrt(2)
        df = np.array([table["pair"][~np.isnan(column)].nunique() - 1 for column in features.T])

    def z_squares_of(columns, df):
        columns = columns / np.sqrt(((units @ columns) ** 2).sum(axis=0) / df)
        squares = plain_squares(columns, predictor, nuisance, flips)
        return skew_corrected(squares, columns, predictor, nuisance, units)

    clusters = result.clusters().to_numpy(dtype=int)
    ends = np.sort([clusters[FIRST], clusters[SECOND]], axis=0)
    means = pd.DataFrame(residuals.T).groupby(list(ends)).mean().to_numpy().T
    z_squares, pair_squares = z_squares_of(residuals, df), z_squares_of(means, df.max())
    squares = plain_squares(residuals, predictor, nuisance, flips)

    totals = stats.zscore(squares.sum(axis=1))
    np.testing.assert_allclose([result.statistic, *result.null], totals, atol=1e-4)
    assert result.tests["p_fwe"][0] == np.mean(totals >= totals[0])
    for found, expected in (result.edges, z_squares), (result.cluster_pairs, pair_squares):
        np.testing.assert_allclose(found["z_score"] ** 2, expected[0], atol=1e-3)
        np.testing.assert_allclose(found["p_fwe"], maximum_p(expected), atol=0.0101)
    np.testing.assert_allclose(result.regions["p_fwe"], plain_step_down(squares), atol=0.0101)
    for block in range(model.blocks.max() + 1):
        assert not np.ptp(flips[:, model.blocks == block], axis=1).any()


def within_first_cluster(result, matrices):
    members = (result.clusters() == 1).to_numpy(dtype=bool)
    edges = members[FIRST] & members[SECOND]
    return matrices[:, FIRST[edges], SECOND[edges]].mean(axis=1), result.cluster_pairs.iloc[0]


@pytest.mark.parametrize(
    ("design", "formula", "terms"),
    [
        ({"group": "group"}, "group + site", {"_b": "group[T.b]", "_c": "group[T.c]"}),
        ({"predictor": "age", "strata": "site"}, "age + site", {"": "age"}),
        (
            {"predictor": "sex:age", "covariates": ["group", "linear(age)"], "unadjusted": "site"},
            "sex * age + group * (sex + age)",
            {"": "sex[T.M]:age"},
        ),
    ],
)
def test_estimates_and_errors_equal_statsmodels(design, formula, terms):
    matrices, table = noisy_study((8, 12, 16))
    matrices[:4, 0, 1] = matrices[:4, 1, 0] = np.nan
    result = analysed(matrices, table, **design)

    def fitted(values):
        data = result.subjects.assign(y=values).dropna(subset="y")
        return sm.OLS.from_formula(f"y ~ {formula}", data).fit()

    means, pair = within_first_cluster(result, matrices)
    of_pair, of_edge = fitted(means), fitted(matrices[:, 0, 1])
    for ending, term in terms.items():
        for found, fit in (pair, of_pair), (result.edges.iloc[0], of_edge):
            errors = pd.Series(np.asarray(fit.HC2_se), fit.params.index)
            assert found[f"estimate{ending}"] == pytest.approx(fit.params[term])
            assert found[f"std_error{ending}"] == pytest.approx(errors[term])
            if "group" in design:
                d = fit.params[term] / fit.scale**0.5
                assert found[f"cohens_d{ending}"] == pytest.approx(d)
            else:
                t = fit.tvalues[term]
                assert found["partial_r"] == pytest.approx(t / np.sqrt(t**2 + fit.df_resid))


def test_a_person_with_eight_scans_counts_as_one_person():
    matrices, table = noisy_study((30, 30))
    table["person"] = np.repeat(range(20), [8, 1, 1, 2, 3, 1, 8, 1, 2, 3] * 2)
    table["age"] = table.groupby("person")["age"].transform("first")
    design = {
        "kind": "fisher_z",
        "group": "group",
        "covariates": "linear(age)",
        "unadjusted": "site",
    }
    of_scans = analysed(matrices, table, **design, blocks="person")
    means = np.array([matrices[table["person"] == person].mean(axis=0) for person in range(20)])
    of_means = analysed(means, table.drop_duplicates("person"), **design)
    for name, columns in {
        "edges": ["estimate", "z_score", "p_fwe"],
        "cluster_pairs": ["estimate", "ci_low", "z_score", "p_fwe"],
        "tests": ["statistic", "effect_size"],
    }.items():
        found, expected = (getattr(result, name)[columns] for result in (of_scans, of_means))
        if name == "tests":  # segregation is linearised about the mean of the scans
            found, expected = found[:3], expected[:3]
        np.testing.assert_allclose(np.sort(found, axis=0), np.sort(expected, axis=0), atol=1e-4)
    assert "a (10 people, 30 scans)" in str(of_scans)


def test_before_and_after_give_the_interval_of_a_paired_t_test():
    matrices, table = noisy_study((12, 12))
    result = analysed(matrices, table, group="group", blocks="twice")
    means, pair = within_first_cluster(result, matrices)
    expected = stats.ttest_rel(means[12:], means[:12]).confidence_interval()
    assert (pair["ci_low"], pair["ci_high"]) == pytest.approx(expected)
    changes = means[12:] - means[:12]
    assert pair["cohens_d"] == pytest.approx(changes.mean() / changes.std(ddof=1))


def test_with_few_blocks_every_flip_comes_once():
    matrices, table = noisy_study((7, 7))
    design = {"group": "group", "blocks": "twice", "unadjusted": "site"}
    model = make_design(table, Formula.parse(table, **design)).model
    flips = draw_flips(model, 9999, 0)[:, :7]
    assert {*map(tuple, flips), *map(tuple, -flips)} == set(product([1, -1], repeat=7))
    result = analysed(matrices, table, **design, n_permutations=9999)
    assert (result.p_value, len(result.null)) == (1 / 64, 63)


def test_fisher_z_is_not_transformed_twice():
    matrices, table = noisy_study((10, 10))
    of_r = analysed(matrices, table, group="group")
    of_z = analysed(np.arctanh(matrices), table, "fisher_z", group="group")
    np.testing.assert_allclose(of_z.edges["z_score"], of_r.edges["z_score"], atol=1e-4)
    assert of_z.edges["estimate"].abs().max() > of_r.edges["estimate"].abs().max()


def test_weights_are_tested_by_rank_however_few_subjects_have_the_edge():
    matrices, table = noisy_study((10, 10))
    matrices = np.abs(matrices)
    matrices[2:, 3, 4] = matrices[2:, 4, 3] = matrices[:, 0, 1] = matrices[:, 1, 0] = 0
    plain, stretched = (
        analysed(m, table, "weights", group="group") for m in (matrices, matrices**5)
    )
    pd.testing.assert_series_equal(plain.edges["p_fwe"], stretched.edges["p_fwe"])
    untested = plain.edges.loc[plain.edges["p_fwe"].isna(), ["region_a", "region_b", "estimate"]]
    assert untested.to_numpy().tolist() == [["region_1", "region_2", 0]]


def test_normal_scores_are_those_of_scipys_ranks():
    rng = np.random.default_rng(0)
    values = np.asfortranarray(rng.poisson(rng.uniform(0.1, 50, 3000), (30, 3000)), float)
    values[rng.random(values.shape) < 0.01], values[:, :20] = np.nan, rng.normal(size=(30, 20))
    values[:, 20], values[:, 2000] = 1 + 3e-16 * rng.permutation(30), [0.0, -0.0, -1] * 10
    ranks = rankdata(values, axis=0, nan_policy="omit")
    expected = ndtri((ranks - 0.5) / np.isfinite(values).sum(axis=0))
    np.testing.assert_array_equal(_normal_scores(values), expected)


def with_lost_tracts(absent):
    """Sparse counts, with five tracts between clusters that the 22 of group b lack."""
    matrices, table = study((18, 22), noise=0.05)
    matrices = np.round(200 * matrices * (matrices > 0.5))
    lost = np.arange(0, 15, 3)
    matrices[:18, lost, lost + 1] = np.random.default_rng(0).poisson(300, (18, 5))
    matrices[18:, lost, lost + 1] = absent
    return np.triu(matrices) + np.triu(matrices).swapaxes(1, 2), table


def test_a_lost_tract_is_found_and_its_pair_is_estimated_as_it_is_drawn():
    result = analysed(*with_lost_tracts(0), "weights", group="group")
    assert result.p_value <= 0.05
    np.testing.assert_allclose(result.edges.query("p_fwe <= 0.05")["estimate"], [-300] * 5, 0.05)
    [(_, pair)] = result.cluster_pairs.query("p_fwe <= 0.05").iterrows()
    dots = bm.plot_cluster_pairs(result).axes[1].collections
    first, second = (each.get_offsets()[:, 1] for each in dots if len(each.get_offsets()) > 2)
    assert pair["estimate"] == pytest.approx(second.mean() - first.mean())
    assert pair["ci_low"] < -5 * 300 / 100 < pair["ci_high"]


def test_tracts_that_one_group_has_no_data_for_are_not_dropped_in_silence():
    result = analysed(*with_lost_tracts(np.nan), "weights", group="group")
    assert "leave 5 edges untested" in str(result)
    assert "missing is associated with group for 5 edges" in finding(result)


def test_a_small_study_is_told_of_such_tracts_among_many_other_gaps():
    matrices, table = study((6, 6), N_REGIONS)
    gaps = np.triu(np.random.default_rng(0).random(matrices.shape) < 0.15, 2)
    gaps[:, 0, 1] = np.arange(12) >= 6
    matrices[gaps | gaps.swapaxes(1, 2)] = np.nan
    assert "between region_1 and region_2" in str(
        analysed(matrices, table, "weights", group="group")
    )


def test_one_gap_at_the_end_of_a_skewed_score_shows_nothing():
    matrices, table = study((40,), N_REGIONS)
    matrices[0, 0] = matrices[0, :, 0] = np.nan
    table["age"] = [90, *np.linspace(20, 30, 39)]
    assert "having data" not in str(analysed(matrices, table, "weights", predictor="age"))


def test_a_lost_region_is_pointed_out_though_two_patients_keep_it():
    matrices, table = with_lost_tracts(300)
    matrices[20:, 0] = matrices[20:, :, 0] = 0
    result = analysed(matrices, table, "weights", group="group")
    assert "missing is associated with group for 29 edges" in finding(result)


@pytest.mark.parametrize("size", [0.2, 0.6])
def test_a_large_effect_in_a_small_group_is_not_taken_for_skew(size):
    matrices, table = study((80, 6), N_REGIONS, noise=0.05)
    matrices[80:, 0, 1] = matrices[80:, 1, 0] = matrices[80:, 0, 1] + size
    result = analysed(matrices, table, "fisher_z", group="group", n_permutations=999)
    assert result.edges["p_fwe"][0] <= 0.02


def test_a_pair_of_weights_is_tested_in_the_direction_of_its_estimate():
    matrices, table = study((15, 15), N_REGIONS, noise=0.02)
    matrices[15:] *= 0.8
    matrices[15:, 0, 3] = matrices[15:, 3, 0] = 9
    pairs = analysed(matrices, table, "weights", group="group").cluster_pairs
    assert (pairs["p_fwe"] <= 0.05).all()
    assert sorted(np.sign(pairs["estimate"])) == [-1] * 5 + [1]
    assert (pairs["z_score"] * pairs["estimate"] > 0).all()


def test_a_region_has_a_direction_to_each_cluster():
    matrices, table = noisy_study((14, 14))
    result = analysed(matrices, table, group="group", unadjusted="site")
    profile, clusters = result.region_profile, result.clusters().to_numpy(dtype=int)
    assert list(profile["name"]) == list(result.regions.query("p_fwe <= 0.05")["name"].repeat(3))
    for row in profile[:3].itertuples():
        means = matrices[:, 0, 1:][:, clusters[1:] == row.cluster].mean(axis=1)
        expected = stats.ttest_ind(means[14:], means[:14])
        assert row.estimate == pytest.approx(means[14:].mean() - means[:14].mean())
        assert (row.ci_low, row.ci_high) == pytest.approx(expected.confidence_interval())
    assert profile["ci_high"].min() < 0 < profile["ci_low"].max()
    assert result.rename_clusters({1: "First"}).region_profile["cluster_name"][0] == "First"


def test_sparse_graphs_that_share_few_edges_are_still_told_apart():
    result = bm.compare_groups(bm.datasets.simulate_cohort(), "group", n_permutations=199, **QUICK)
    assert result.p_value == 1 / 200


def test_equal_totals_of_streamlines_tie_in_a_pairs_ranks():
    cohort = bm.datasets.simulate_cohort()
    result = bm.compare_groups(cohort, "group", n_clusters=4, n_permutations=19, **QUICK)
    counts, clusters = cohort.connectomes(), result.clusters().to_numpy(int)
    totals = np.column_stack(
        [
            counts[:, clusters == a][:, :, clusters == b].sum(axis=(1, 2))
            for a, b in result.cluster_pairs[["cluster_a", "cluster_b"]].to_numpy()
        ]
    )
    assert any(len(set(column)) < len(column) for column in totals.T)
    scores = ndtri((rankdata(totals, axis=0) - 0.5) / len(totals))
    expected = bm.stats.sign_flip_test(scores, cohort.participants["group"], n_permutations=19)
    np.testing.assert_allclose(result.cluster_pairs["z_score"], expected.effects["z_score"], 1e-5)

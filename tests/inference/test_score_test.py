"""The batched single-precision test, against plain loops in double precision and statsmodels."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import brainmix as bm
from brainmix._design import Columns, make_design
from brainmix._draws import Draws
from brainmix._inference import weights
from brainmix._inference.flips import draw_flips
from tests.helpers import QUICK, study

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


def plain_scales(features, nuisance):
    residuals, df = residuals_of(features, nuisance)
    deviations = np.sqrt((residuals**2).sum(axis=0) / df)
    shared = np.column_stack([deviations, np.ones(len(df)), np.nanmean(features, axis=0)])
    mean_squares = []
    for own in residuals:
        known = np.abs(own) > 1e-12
        fit = sm.WLS(own[known], shared[known], weights=deviations[known] ** -2).fit()
        mean_squares.append(fit.scale)
    variances = np.linalg.lstsq(residual_maker(nuisance) ** 2, mean_squares, 1e-6)[0]
    return (variances / np.median(variances)).clip(min=0.2) ** -0.5


def plain_squares(residuals, predictor, nuisance, flips):
    """u², as flips x features."""
    project = residual_maker(nuisance)
    flipped = (np.linalg.qr(project @ (f[:, None] * (project @ predictor)))[0] for f in flips)
    return np.array([((contrasts.T @ residuals) ** 2).sum(axis=0) for contrasts in flipped])


def maximum_p(statistics):
    return (statistics.max(axis=1, keepdims=True) >= statistics[0] - 1e-9).mean(axis=0)


def plain_peeling(squares):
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
        matrices[:3, 5] = matrices[:3, :, 5] = matrices[-1, 1, 2] = matrices[-1, 2, 1] = np.nan
    result = analysed(matrices, table, **design)

    model = make_design(table, Columns.find(table, **design)).model
    flips = draw_flips(model, N_FLIPS, Draws(0, 0, None))
    nuisance = model.nuisance
    if design.get("blocks") == "twice":
        nuisance = np.hstack([nuisance, pd.get_dummies(table["twice"], dtype=float)])
    features = np.arctanh(matrices[:, FIRST, SECOND])
    scales = plain_scales(features, nuisance)[:, None]
    predictor, nuisance = scales * model.predictor, scales * nuisance
    residuals, df = residuals_of(scales * features, nuisance)
    squares = plain_squares(residuals, predictor, nuisance, flips)
    z_squares = squares / ((residuals**2).sum(axis=0) / df)

    clusters = result.clusters().to_numpy(dtype=int)
    ends = np.sort([clusters[FIRST], clusters[SECOND]], axis=0)
    means = pd.DataFrame(residuals.T).groupby(list(ends)).mean().to_numpy().T
    pair_squares = plain_squares(means, predictor, nuisance, flips) / (means**2).sum(0) * df.max()

    totals = stats.zscore(squares.sum(axis=1))
    np.testing.assert_allclose(result.subjects["weight_fc"], scales[:, 0] ** 2, rtol=1e-6)
    np.testing.assert_allclose([result.statistic, *result.null], totals, atol=1e-4)
    assert result.p_value == np.mean(totals >= totals[0])
    for found, expected in (result.edges, z_squares), (result.cluster_pairs, pair_squares):
        np.testing.assert_allclose(found["z_score"] ** 2, expected[0], atol=1e-3)
        np.testing.assert_allclose(found["p_fwe"], maximum_p(expected), atol=0.0101)
    np.testing.assert_allclose(result.regions["p_fwe"], plain_peeling(squares), atol=0.0101)
    for block in range(model.blocks.max() + 1):
        assert not np.ptp(flips[:, model.blocks == block], axis=1).any()


def within_first_cluster(result, matrices):
    members = (result.clusters() == 1).to_numpy(dtype=bool)
    edges = members[FIRST] & members[SECOND]
    return matrices[:, FIRST[edges], SECOND[edges]].mean(axis=1), result.cluster_pairs.iloc[0]


@pytest.mark.parametrize(
    ("design", "formula", "terms"),
    [
        ({"group": "group"}, "group", {"_b": "group[T.b]", "_c": "group[T.c]"}),
        ({"predictor": "age", "strata": "site"}, "age + site", {"": "age"}),
        (
            {"predictor": "sex:age", "covariates": "group"},
            "sex * age + group",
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
        return sm.WLS.from_formula(f"y ~ {formula}", data, weights=data["weight_fc"]).fit()

    means, pair = within_first_cluster(result, matrices)
    of_pair, of_edge = fitted(means), fitted(matrices[:, 0, 1])
    errors = pd.Series(np.asarray(of_pair.HC2_se), of_pair.params.index)
    for ending, term in terms.items():
        assert pair[f"estimate{ending}"] == pytest.approx(of_pair.params[term])
        assert pair[f"std_error{ending}"] == pytest.approx(errors[term])
        assert result.edges[f"estimate{ending}"][0] == pytest.approx(of_edge.params[term])


@pytest.fixture
def unweighted(monkeypatch):
    monkeypatch.setattr(weights, "_unmixed", lambda _, squares: np.ones(len(squares)))


@pytest.mark.usefixtures("unweighted")
def test_two_scans_a_person_give_the_errors_of_each_persons_mean():
    matrices, table = noisy_study((16, 24))
    means, pair = within_first_cluster(
        analysed(matrices, table, group="group", blocks="pair"), matrices
    )
    people = table.assign(y=means).groupby("pair").agg({"y": "mean", "group": "first"})
    expected = sm.OLS.from_formula("y ~ group", people).fit(cov_type="HC2")
    assert pair["estimate"] == pytest.approx(expected.params.iloc[1])
    assert pair["std_error"] == pytest.approx(expected.bse.iloc[1])


@pytest.mark.usefixtures("unweighted")
def test_before_and_after_give_the_interval_of_a_paired_t_test():
    matrices, table = noisy_study((12, 12))
    result = analysed(matrices, table, group="group", blocks="twice")
    means, pair = within_first_cluster(result, matrices)
    expected = stats.ttest_rel(means[12:], means[:12]).confidence_interval()
    assert (pair["ci_low"], pair["ci_high"]) == pytest.approx(expected)


def test_with_few_blocks_every_flip_comes_once():
    matrices, table = noisy_study((7, 7))
    design = {"group": "group", "blocks": "twice"}
    model = make_design(table, Columns.find(table, **design)).model
    flips = draw_flips(model, 9999, Draws(0, 0, None))[:, :7]
    assert {*map(tuple, flips), *map(tuple, -flips)} == set(product([1, -1], repeat=7))
    result = analysed(matrices, table, **design, n_permutations=9999)
    assert (result.p_value, len(result.null)) == (1 / 64, 63)


def test_fisher_z_is_not_transformed_twice():
    matrices, table = noisy_study((10, 10))
    of_r = analysed(matrices, table, group="group")
    of_z = analysed(np.arctanh(matrices), table, "fisher_z", group="group")
    np.testing.assert_allclose(of_z.edges["z_score"], of_r.edges["z_score"], atol=1e-4)
    assert of_z.edges["estimate"].abs().max() > of_r.edges["estimate"].abs().max()


def test_weights_are_tested_by_rank_and_only_where_half_of_the_subjects_have_the_edge():
    matrices, table = noisy_study((10, 10))
    matrices = np.abs(matrices)
    matrices[9:, 3, 4] = matrices[9:, 4, 3] = 0
    plain, stretched = (
        analysed(m, table, "weights", group="group") for m in (matrices, matrices**5)
    )
    pd.testing.assert_series_equal(plain.edges["p_fwe"], stretched.edges["p_fwe"])
    untested = plain.edges[plain.edges["p_fwe"].isna()]
    assert untested[["region_a", "region_b"]].to_numpy().tolist() == [["region_4", "region_5"]]


def test_weights_for_thousands_of_subjects_are_near_the_exact_ones(monkeypatch):
    matrices, table = noisy_study((60, 60))
    exact = analysed(matrices, table, group="group").subjects["weight_fc"]
    monkeypatch.setattr(weights, "_MOST_FOR_EXACT", 10)
    quick = analysed(matrices, table, group="group").subjects["weight_fc"]
    np.testing.assert_allclose(quick, exact, rtol=0.05)
    assert not quick.equals(exact)


def test_sparse_graphs_that_share_few_edges_are_still_told_apart():
    result = bm.compare_groups(bm.datasets.simulate_cohort(), "group", n_permutations=199, **QUICK)
    assert result.p_value == 1 / 200
    assert result.edges["p_fwe"].count() < 50 < 3000 < result.edges["estimate"].count()
    assert any("rarer edges counted" in note for note in result.notes)


def test_an_effect_along_what_all_edges_share_is_not_shrunk_by_the_weights():
    matrices, table = study((100, 100), N_REGIONS, noise=0.05)
    shifts = np.random.default_rng(0).normal(0, 0.05, 200) + 0.05 * (table["group"] == "b")
    result = analysed(matrices + shifts.to_numpy()[:, None, None], table, "fisher_z", group="group")
    true = shifts[100:].mean() - shifts[:100].mean()
    np.testing.assert_allclose(result.cluster_pairs["estimate"], true, atol=0.007)

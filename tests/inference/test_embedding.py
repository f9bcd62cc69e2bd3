"""The batched single-precision test, against a loop that refits a linear model in double."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

import brainmix as bm
from brainmix._compute import random_stream
from brainmix._design import Formula, make_design
from tests.helpers import QUICK, edges_of, study

N_PERMUTATIONS = 99


def gram(operator):
    """The Gram matrix of the full eigenvalue-scaled embedding, from an eigendecomposition."""
    linked = operator + 0.05 * operator.mean()
    roots = np.sqrt(linked.sum(axis=1))
    values, vectors = np.linalg.eigh(linked / np.outer(roots, roots))
    trivial = np.abs(roots @ vectors).argmax()
    embedding = np.delete(vectors * values, trivial, axis=1)
    return embedding @ embedding.T


def freedman_lane(operators, groups, covariates, shuffle):
    """Each group's adjusted mean, refitted to the reduced model's fit plus permuted residuals."""
    reduced = np.column_stack([np.ones(len(groups)), covariates])
    full = np.column_stack([np.eye(groups.max() + 1)[groups], covariates - covariates.mean(axis=0)])

    def contrasts(data, shuffle):
        fitted = reduced @ np.linalg.lstsq(reduced, data)[0]
        permuted = fitted + (data - fitted)[np.argsort(shuffle)]
        return np.linalg.lstsq(full, permuted)[0][: groups.max() + 1] - data.mean(axis=0)

    def length(shuffle):
        return np.sqrt(np.bincount(groups) @ (contrasts(np.eye(len(groups)), shuffle) ** 2).sum(1))

    edges = operators.reshape(len(groups), -1)
    rescaled = contrasts(edges, shuffle) * length(np.arange(len(groups))) / length(shuffle)
    return (edges.mean(axis=0) + rescaled).reshape(-1, *operators.shape[1:])


@pytest.mark.parametrize(
    ("sizes", "covariates", "strata"),
    [
        ((10, 10), [], None),
        ((8, 16), ["age", "sex"], None),
        ((12, 12), ["age"], "site"),
        ((8, 10, 12), ["age", "sex"], "site"),
    ],
)
def test_the_batched_test_equals_a_plain_loop(sizes, covariates, strata):
    matrices, table = study(sizes, noise=0.5, moved=[0])
    cohort = bm.Cohort.from_arrays({"sc": matrices}, table)
    design = {"covariates": covariates, "strata": strata, "n_permutations": N_PERMUTATIONS}
    result = bm.compare_groups(cohort, "group", test="embedding", **design, **QUICK)

    graphs = np.array([edges_of(matrix) for matrix in matrices])
    graphs /= graphs.sum(axis=(1, 2), keepdims=True)
    groups, shares = pd.factorize(table["group"])[0], np.divide(sizes, sum(sizes))
    numeric = table.assign(sex=table["sex"] == "F", site=table["site"] == "north")
    nuisance = numeric[covariates + [strata] * bool(strata)].to_numpy(dtype=float)
    shuffles = make_design(
        table, Formula.parse(table, group="group", covariates=covariates, strata=strata)
    ).grouping.shuffles(N_PERMUTATIONS + 1, random_stream(0, "permutation", range(1)))
    shuffles[0] = np.arange(len(groups))
    scatter = []
    for shuffle in shuffles:
        assert strata is None or list(table[strata][shuffle]) == list(table[strata])
        grams = np.array(list(map(gram, freedman_lane(graphs, groups, nuisance, shuffle))))
        scatter.append(shares @ ((grams - np.average(grams, 0, shares)) ** 2).sum(axis=2))

    totals, norms = np.sum(scatter, axis=1), np.sqrt(scatter)
    scores = (norms - norms.mean(axis=0)) / norms.std(axis=0)
    np.testing.assert_allclose([result.statistic, *result.null], totals, rtol=1e-4)
    np.testing.assert_allclose(result.regions["z_score"], scores[0], atol=1e-3)
    np.testing.assert_allclose(result.regions["effect"] + 1, norms[0] / norms[1:].mean(0), 1e-4)
    assert result.p_value == np.mean(totals >= totals[0])
    for name, null in ("p_fwe", scores.max(axis=1, keepdims=True)), ("p_uncorrected", scores):
        # A near tie counts as a tie, so p is never below the exact one.
        exact, with_ties = ((null >= scores[0] - slack).mean(axis=0) for slack in (0, 1e-3))
        assert result.regions[name].between(exact, with_ties).all()
    adjusted = false_discovery_control(result.regions["p_uncorrected"])
    np.testing.assert_allclose(result.regions["p_fdr"], adjusted)


def test_a_permutation_that_repeats_the_split_counts():
    matrices, table = study((4, 4), moved=range(0, 30, 2), noise=0.05)
    cohort = bm.Cohort.from_arrays({"sc": matrices}, table)
    result = bm.compare_groups(cohort, "group", test="embedding", n_permutations=9999, **QUICK)
    assert result.p_value == pytest.approx(2 / 70, abs=0.005)

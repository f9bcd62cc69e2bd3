"""Measures of each subject's whole graph."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import brainmix as bm
from tests.helpers import QUICK, assert_comes_back, finding, methods, no_warning, refuses, study

EDGES = np.triu_indices(30, 1)
WITHIN = np.outer(*[np.arange(30) % 3 == 0] * 2) & ~np.eye(30, dtype=bool)


def compared(inputs, table, measures, **options):
    kinds = {name: "weights" if name == "sc" else "correlation" for name in inputs}
    cohort = bm.Cohort.from_arrays(inputs, table.drop(columns="site"), kind=kinds)
    options = {"n_clusters": 3, "n_permutations": 199, **QUICK} | options
    return bm.compare_groups(cohort, "group", measures=measures, **options)


@pytest.fixture(scope="module")
def brains():
    """In group b, one cluster of fc outweighs the others."""
    fc, table = study((12, 12), noise=0.25)
    fc[12:] += 0.5 * WITHIN
    sc = study((12, 12), seed=1)[0]
    return {"fc": fc / 2.5, "sc": np.round(100 * sc * (sc > 0.3))}, table


@pytest.fixture(scope="module")
def result(brains):
    with no_warning():
        return compared(*brains, ["Modularity", "efficiency", "coupling", {"mean": np.max}, "age"])


def strongest(matrix):
    return matrix >= np.sort(matrix[EDGES])[-87]


def test_modularity_and_efficiency_are_those_of_networkx(brains, result):
    fc = brains[0]["fc"]
    clusters = [set(rows) for rows in result.regions.groupby("cluster").indices.values()]
    for subject, matrix in enumerate(fc[:3]):
        graph = nx.Graph(matrix * strongest(fc.sum(axis=0) - matrix))
        expected = nx.community.modularity(graph, clusters)
        assert result.subjects["modularity_fc"][subject] == pytest.approx(expected)

        lengths = strongest(matrix) * matrix[strongest(matrix)].mean() / matrix.clip(min=1e-9)
        expected = np.mean(1 / nx.floyd_warshall_numpy(nx.Graph(lengths))[EDGES])
        assert result.subjects["efficiency_fc"][subject] == pytest.approx(expected)


def test_coupling_is_a_slope_on_the_ranks_of_the_tracts(brains, result):
    def slope(structure, function):
        ranks = stats.zscore(stats.rankdata(structure[structure > 0]))
        return np.polyfit(ranks, function[structure > 0], 1)[0]

    scans = zip(brains[0]["sc"], brains[0]["fc"], strict=True)
    slopes = [[slope(sc[EDGES], fc[EDGES]), slope(sc[4], fc[4])] for sc, fc in scans]
    whole, of_region = np.transpose(slopes) / result.subjects["strength_fc"].to_numpy()
    np.testing.assert_allclose(result.subjects["coupling_sc_fc"], whole)
    region = result.coupling.set_index("name").loc["region_5"]
    assert region["mean"] == pytest.approx(of_region.mean())
    assert region["estimate"] == pytest.approx(of_region[12:].mean() - of_region[:12].mean())


def test_measures_are_a_level_with_intervals_a_sentence_and_a_figure(result, tmp_path):
    measures = result.measures.fillna({"input": ""}).set_index(["measure", "input"])
    values = result.subjects["modularity_fc"]
    expected = stats.ttest_ind(values[12:], values[:12]).confidence_interval()
    assert list(measures.loc[("modularity", "fc"), ["ci_low", "ci_high"]]) == pytest.approx(
        expected
    )
    assert measures["p_fwe"]["modularity", "fc"] <= 0.05 < measures["p_fwe"]["age", ""]
    assert result.omnibus.set_index("level")["p_uncorrected"]["graph_measures"] == 1 / 200
    assert (result.subjects["measure_mean_fc"] > result.subjects["mean_fc"]).all()
    assert "modularity of fc is lower in b" in finding(result)
    assert methods(result).count("for the authors to judge") == 2
    assert len(bm.plot_measures(result).axes) == len(measures) == 8
    assert_comes_back(result, tmp_path, report=False)


def test_a_column_that_alone_differs_is_not_called_connectivity(tmp_path):
    matrices, table = study((12, 12))
    table["volume"] = np.arange(24.0)
    result = compared({"fc": matrices / 2}, table, "volume")
    assert result.p_value <= 0.05
    assert "differ in the table's measures" in finding(result)
    assert "No difference was detected in the brain's data" in finding(result)
    assert "volume is higher in b" in finding(result)
    assert "exploratory" in bm.plot_cluster_pairs(result).axes[0].get_xlabel()
    assert "exploratory" not in bm.plot_measures(result).axes[0].get_title("left")
    assert "volume" in bm.load_result(result.save(tmp_path, report=False)).subjects


def test_subjects_without_a_value_are_named(brains):
    fc, table = brains[0]["fc"].copy(), brains[1]
    fc[2, 0] = fc[2, :, 0] = np.nan
    fc[5, 0, 1] = fc[5, 1, 0] = -0.5
    with pytest.warns(bm.BrainmixWarning, match="root of fc is NaN for sub-06"):
        result = compared({"fc": fc}, table, {"root": lambda r: np.nan if r.min() < 0 else r.sum()})
    assert list(np.flatnonzero(result.subjects["root_fc"].isna())) == [2, 5]
    assert any("root of fc" in note and note.endswith("sub-03") for note in result.notes)


@pytest.mark.parametrize(
    ("measures", "message"),
    [
        ({"mine": lambda matrix: matrix[99]}, "mine of fc failed for subject sub-01.*IndexError"),
        ({"mine": np.diag}, "sub-01.*one number"),
        ({"mine": lambda _: np.nan}, "NaN for every subject"),
        ([np.mean], "'name': function"),
        ("clustering", "no measure 'clustering'"),
        ("coupling", "fc holds correlation"),
        ("sex", "holds text"),
        ("group", "in the model"),
        ("mean_fd", "in the model"),
        ("iq", "-9999"),
        (["efficiency", "Efficiency"], "twice"),
    ],
)
def test_a_measure_that_cannot_be_had_says_why(brains, measures, message):
    table = brains[1].assign(
        iq=pd.Series([-9999, *range(90, 113)]), mean_fd=np.resize([0.1, 0.2, 0.3], 24)
    )
    with refuses(message):
        compared({"fc": brains[0]["fc"]}, table, measures)


def test_a_variant_with_one_input_goes_without_the_coupling(brains):
    options = {"robustness": True, "n_clusters": "auto", "networks": np.arange(30) % 3 + 1}
    variants = compared(*brains, "coupling", n_permutations=19, **options).robustness
    assert variants.query("kind == 'inputs'")["p_value"].count() == 2

"""The network-based statistic."""

from itertools import product

import networkx as nx
import numpy as np
import pytest

import brainmix as bm
from tests.helpers import QUICK, assert_comes_back, finding, methods, refuses, study


def compared(matrices, table, threshold=3.1, **options):
    cohort = bm.Cohort.from_arrays({"fc": matrices}, table.drop(columns="site"), kind="fisher_z")
    options = {"n_clusters": 3, "n_permutations": 199, **QUICK} | options
    return bm.compare_groups(cohort, "group", components=threshold, **options)


def with_chains(sizes):
    """In the last group, a chain of 9 edges is lower, and one of 6 through its end is higher."""
    matrices, table = study(sizes, noise=0.03)
    for start, length, change in (0, 9, -0.1), (9, 6, 0.1):
        chain = start + np.arange(length)
        matrices[-sizes[-1] :, chain, chain + 1] += change
        matrices[-sizes[-1] :, chain + 1, chain] += change
    return matrices, table


def sizes_of(z_scores, n_regions, threshold):
    """The number of edges in each component, in either direction."""
    ends = np.column_stack(np.triu_indices(n_regions, 1))
    graphs = [nx.Graph(ends[sign * z_scores > threshold].tolist()) for sign in (1, -1)]
    return [
        graph.subgraph(part).size() for graph in graphs for part in nx.connected_components(graph)
    ]


def test_each_direction_has_its_components_and_no_edge_is_claimed(tmp_path):
    result = compared(*with_chains((15, 15)))
    found = result.components.query("p_fwe <= 0.05")
    columns = ["direction", "n_edges", "n_regions"]
    assert found[columns].to_numpy().tolist() == [["negative", 9, 10], ["positive", 6, 7]]
    assert (result.edges.query("component == 1")["estimate"] < 0).sum() == 9
    assert "components" in list(result.omnibus["level"])
    assert all(words in finding(result) for words in ("10 regions, fc is lower in b", "as a whole"))
    assert "Zalesky" in methods(result)
    assert len(bm.plot_components(result).axes[0].collections[0].get_offsets()) == 15
    assert_comes_back(result, tmp_path, report=False)


def test_its_p_is_that_of_networkx_under_every_flip():
    matrices, table = study((8, 8), 12, noise=0.05)
    result = compared(matrices, table.assign(person=np.tile(range(8), 2)), 1.5, blocks="person")
    changes = (matrices[8:] - matrices[:8])[:, *np.triu_indices(12, 1)]
    scores = np.array(list(product([1, -1], repeat=8))) @ changes / np.linalg.norm(changes, axis=0)
    largest = np.array([max(sizes_of(z_scores, 12, 1.5), default=0) for z_scores in scores])
    sizes = sorted(sizes_of(scores[0], 12, 1.5), reverse=True)
    assert list(result.components["n_edges"]) == sizes
    assert list(result.components["p_fwe"]) == [np.mean(largest >= size) for size in sizes]


def test_with_three_groups_a_component_has_no_direction():
    [component] = (
        compared(*with_chains((12, 12, 12))).components.query("p_fwe <= 0.05").itertuples()
    )
    assert (component.direction, component.n_edges) == ("any", 15)


def test_no_edge_need_pass(tmp_path):
    result = compared(*study(), threshold=9)
    assert result.components.empty
    assert "No connected component" in finding(result)
    assert_comes_back(result, tmp_path, report=False)


@pytest.mark.parametrize("threshold", [0.001, True, "3.1"])
def test_the_threshold_is_a_z(threshold):
    with refuses("components.*z"):
        compared(*study(), threshold)

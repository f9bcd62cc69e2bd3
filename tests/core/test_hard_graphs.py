"""Graphs on which a plain spectral clustering goes wrong without saying so."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

import brainmix as bm
from brainmix.core import MultiGraph, SpectralMix, make_planted_graph
from tests.helpers import blocks, brain, no_warning, refuses, same_partition


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sizes", [(500, 25), (450, 30, 20)])
def test_one_cluster_holds_most_of_the_nodes(sizes, seed):
    planted = np.repeat(range(len(sizes)), sizes)
    graph, _ = make_planted_graph(labels=planted, n_relations=1, strength=0.7, random_state=seed)
    assert adjusted_rand_score(planted, SpectralMix(len(sizes)).fit_predict(graph)) > 0.95


@pytest.mark.parametrize("seed", range(5))
def test_a_few_huge_weights_do_not_collapse_the_refinement(seed):
    graph, _ = make_planted_graph(450, degree=30, strength=0.7, random_state=seed)
    rng, relations = np.random.default_rng(seed), []
    for relation in graph.relations.values():
        upper = sparse.triu(relation).tocsr()
        upper.data = rng.lognormal(0, 2, upper.nnz)
        relations.append(upper + upper.T)
    assert np.bincount(SpectralMix(3).fit_predict(relations)).min() >= 40


@pytest.mark.parametrize("seed", range(5))
def test_a_large_graph_with_repeated_eigenvalues(seed):
    parts = (nx.to_scipy_sparse_array(nx.random_regular_graph(10, 150, i)) for i in range(10))
    labels = SpectralMix(10, random_state=seed).fit_predict(sparse.block_diag(list(parts)))
    assert same_partition(labels, np.arange(1500) // 150)


def test_isolated_nodes_are_counted_and_take_no_cluster():
    matrix, planted = brain(90)
    with pytest.warns(bm.BrainmixWarning, match="60 nodes"):
        labels = SpectralMix(3).fit_predict(np.pad(matrix, (0, 60)))
    assert same_partition(labels[:90], planted)


def test_more_clusters_than_the_range_holds_get_a_warning():
    graph, _ = make_planted_graph(600, 10, strength=0.8, random_state=0)
    with pytest.warns(bm.BrainmixWarning, match="more than 6 clusters"):
        SpectralMix().fit(graph)
    with no_warning():
        assert SpectralMix(range(2, 19)).fit(graph).n_clusters_ == 10


def test_faint_but_clear_clusters_in_a_dense_graph_get_no_warning():
    planted = np.arange(120) % 3
    with no_warning():
        labels = SpectralMix(3).fit_predict(5 + blocks(planted, np.random.default_rng(0)))
    assert same_partition(labels, planted)


def test_frames_whose_nodes_are_numbers_are_joined_by_them():
    matrix, planted = brain(30)
    order = np.random.default_rng(0).permutation(30)
    frame, kinds = pd.DataFrame(matrix), pd.DataFrame({"kind": planted})
    graph = MultiGraph({"a": frame, "b": frame.iloc[order, order]}, kinds)
    np.testing.assert_array_equal(graph.relations["b"], matrix)
    assert list(graph.nodes) == list(range(30))
    for graph in MultiGraph(frame, kinds.iloc[order]), MultiGraph(frame.iloc[order, order], kinds):
        profile = bm.core.category_profile(graph, planted[graph.nodes])
        assert set(profile["share"]) == {0, 1}


def test_an_edge_table_is_never_half_read():
    graph = MultiGraph.from_edges([("a", "b", 2), ("b", "c", 5)])
    assert [relation.sum() for relation in graph.relations.values()] == [14]
    with refuses("weights.*unused"):
        MultiGraph.from_edges({"source": [0], "target": [1], "weights": [2]})
    with refuses("numbered from 0"):
        MultiGraph.from_edges([(1, 2), (2, 3)], pd.DataFrame({"kind": list("xxy")}))
    with refuses("from_networkx"):
        MultiGraph.from_edges(nx.path_graph(3).edges(data=True))

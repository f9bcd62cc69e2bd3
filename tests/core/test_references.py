"""The estimator against computations that share no code with it."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.manifold import spectral_embedding

from brainmix.core import MultiGraph, SpectralMix, make_planted_graph, ncut
from brainmix.core._kmeans import kmeans
from tests.helpers import brain, largest_angle, same_partition


def categories(n_nodes, seed=0, missing=0.0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {f"a{size}": rng.choice(list("pqrst")[:size], n_nodes) for size in (2, 3, 5)}
    )
    return table.mask(rng.random(table.shape) < missing)


@pytest.mark.parametrize("solver", ["dense", "sparse"])
def test_one_graph_spans_laplacian_eigenmaps(solver):
    matrix, _ = brain()
    model = SpectralMix(3, n_components=5, regularization=0, solver=solver).fit(matrix)
    expected = spectral_embedding(matrix, n_components=5, random_state=0)
    assert largest_angle(model.embedding_, expected) < 1e-6


def test_attributes_alone_are_multiple_correspondence_analysis():
    table = categories(80)
    shares = pd.get_dummies(table).to_numpy(dtype=float) / table.size
    expected = np.outer(shares.sum(axis=1), shares.sum(axis=0))
    rows, singular, _ = np.linalg.svd((shares - expected) / np.sqrt(expected))

    model = SpectralMix(2, n_components=4, regularization=0).fit(MultiGraph(None, table))
    assert largest_angle(model.embedding_, rows[:, :4]) < 1e-6
    np.testing.assert_allclose(model.eigenvalues_, singular[:4] ** 2)


@pytest.mark.parametrize("regularization", [0, 0.05])
def test_objective_is_equation_1_edge_by_edge(regularization):
    relations = {"first": brain(24, seed=1)[0], "second": 7 * brain(24, seed=2)[0]}
    table = categories(24, missing=0.1)
    model = SpectralMix(3, regularization=regularization, weights={"a3": 2})
    model.fit(MultiGraph(relations, table))
    nodes, total = model.embedding_, 0
    for name, matrix in relations.items():
        for i, j in combinations(range(24), 2):
            total += model.alphas_[name] * matrix[i, j] * np.sum((nodes[i] - nodes[j]) ** 2)
    for name, column in table.items():
        for i, category in column.dropna().items():
            position = model.category_embedding_.loc[name, category].to_numpy()
            total += model.alphas_[name] * np.sum((nodes[i] - position) ** 2)
    assert model.objective_ == pytest.approx(total)


def test_every_modality_has_the_same_total_weight_unless_overridden():
    matrix, table = brain(24)[0], categories(24, missing=0.2)
    alphas = SpectralMix(2, weights={"a2": 3}).fit(MultiGraph({"r": matrix}, table)).alphas_
    totals = alphas * [matrix.sum(), *table.count()]
    np.testing.assert_allclose(totals / totals["r"], [1, 3, 1, 1])


@pytest.mark.parametrize("n_nodes", [200, 1300])
def test_dense_and_sparse_solvers_agree(n_nodes):
    graph, _ = make_planted_graph(n_nodes, 4, n_attributes=2, weighted=True, random_state=0)
    dense, arpack = (SpectralMix(4, solver=solver).fit(graph) for solver in ("dense", "sparse"))
    np.testing.assert_allclose(dense.eigenvalues_, arpack.eigenvalues_, atol=1e-9)
    np.testing.assert_allclose(dense.embedding_, arpack.embedding_, atol=1e-6)
    np.testing.assert_array_equal(dense.labels_, arpack.labels_)
    gram = dense.embedding_.T @ (dense.degrees_[:, None] * dense.embedding_)
    np.testing.assert_allclose(gram, np.eye(9), atol=1e-9)


def test_the_fast_solver_of_large_graphs_gives_the_exact_clusters():
    graph, truth = make_planted_graph(3000, 4, n_attributes=2, random_state=0)
    fast, exact = (SpectralMix(4, solver=solver).fit(graph) for solver in ("auto", "sparse"))
    assert largest_angle(fast.embedding_[:, :3], exact.embedding_[:, :3]) < 1e-3
    assert same_partition(fast.labels_, exact.labels_)
    assert same_partition(fast.labels_, truth)


@pytest.mark.parametrize("identical", [False, True])
def test_the_fast_solver_finds_every_component(identical):
    """Identical components give one eigenvalue many times, of which Lanczos sees only one."""
    parts = [
        make_planted_graph(400, 1, n_relations=1, random_state=0 if identical else seed)[0]
        for seed in range(5)
    ]
    matrix = sparse.block_diag([part.relations["relation_0"] for part in parts])
    assert same_partition(SpectralMix(5).fit_predict(matrix), np.repeat(range(5), 400))


def nearly_bipartite():
    rng = np.random.default_rng(0)
    side, cluster = np.arange(120) % 2, np.arange(120) // 40
    chances = np.where(side[:, None] != side, 0.1 + 0.4 * (cluster[:, None] == cluster), 0.005)
    upper = np.triu(rng.random((120, 120)) < chances, 1)
    return upper + upper.T


@pytest.mark.parametrize(
    "graph", [make_planted_graph(n_attributes=2, random_state=0)[0], nearly_bipartite()]
)
def test_algorithm_1_reaches_the_exact_subspace(graph):
    exact = SpectralMix(3, n_components=2, solver="dense").fit(graph)
    model = SpectralMix(3, n_components=2, solver="iterative", tol=1e-13).fit(graph)
    assert largest_angle(model.embedding_, exact.embedding_) < 1e-4
    assert len(model.objective_history_) == model.n_iter_ > 1
    assert np.diff(model.objective_history_).max() < 1e-12


def test_binary_attributes_equal_their_table():
    ones = np.random.default_rng(0).random((68, 12)) < 0.2
    packed, table = (
        SpectralMix(3).fit(MultiGraph(brain()[0], values))
        for values in (sparse.csr_array(ones), ones.astype(int))
    )
    np.testing.assert_allclose(packed.embedding_, table.embedding_, atol=1e-9)
    pd.testing.assert_frame_equal(
        packed.category_embedding_.sort_index(), table.category_embedding_.sort_index()
    )


def test_ncut_is_the_sum_of_each_clusters_cut_over_its_volume():
    matrix, labels = brain()
    expected = sum(
        matrix[labels == c][:, labels != c].sum() / matrix[labels == c].sum() for c in range(3)
    )
    assert ncut(matrix, labels) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(3))
def test_kmeans_is_as_tight_as_scikit_learns(seed):
    points = np.random.default_rng(seed).normal(size=(300, 4))
    labels = kmeans(points, 5, 20, seed)
    clusters = [points[labels == cluster] for cluster in range(5)]
    inertia = sum(members.var(axis=0).sum() * len(members) for members in clusters)
    assert inertia < 1.02 * KMeans(5, n_init=20, random_state=seed).fit(points).inertia_

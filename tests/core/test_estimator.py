import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

from brainmix import BrainmixWarning
from brainmix.core import MultiGraph, SpectralMix, make_planted_graph
from tests.helpers import brain, no_warning, refuses, same_partition


def test_it_follows_scikit_learns_conventions():
    model = SpectralMix(3, weights={"relation_0": 2}, random_state=4)
    matrix, truth = brain()
    labels = model.fit_predict(matrix)
    copy = clone(model)
    assert copy.get_params() == model.get_params()
    assert not hasattr(copy, "labels_")
    np.testing.assert_array_equal(copy.fit(matrix).labels_, labels)
    assert same_partition(labels, truth)


def test_clusters_are_numbered_by_size():
    truth = np.repeat([0, 1, 2], [30, 90, 60])
    graph, _ = make_planted_graph(labels=truth, random_state=0)
    assert list(np.bincount(SpectralMix(3).fit_predict(graph))) == [90, 60, 30]


@pytest.mark.parametrize("seed", range(6))
def test_order_and_units_do_not_matter(seed):
    # So weak that some nodes are in doubt: a clear partition would come back whatever was done.
    graph, truth = make_planted_graph(150, 4, strength=0.22, weighted=True, random_state=seed)
    first, second = (matrix.toarray() for matrix in graph.relations.values())
    labels = SpectralMix(4).fit_predict([first, second])
    assert not same_partition(labels, truth)

    order = np.random.default_rng(seed).permutation(150)
    shuffled = [matrix[np.ix_(order, order)] for matrix in (first, second)]
    assert same_partition(SpectralMix(4).fit_predict(shuffled), labels[order])
    assert same_partition(SpectralMix(4).fit_predict([second, first]), labels)
    assert same_partition(SpectralMix(4).fit_predict([first, 1e6 * second]), labels)
    assert same_partition(SpectralMix(4).fit_predict([sparse.coo_matrix(first), second]), labels)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("k", range(2, 7))
def test_ncut_finds_the_planted_k(k, seed):
    graph, truth = make_planted_graph(n_clusters=k, random_state=seed)
    with no_warning():
        model = SpectralMix().fit(graph)
    assert model.n_clusters_ == k
    assert list(model.ncut_curve_.index) == [2, 3, 4, 5, 6, 7]
    assert adjusted_rand_score(truth, model.labels_) > 0.98


@pytest.mark.parametrize("n_attributes", [0, 3])
@pytest.mark.parametrize("degree", [6, 20, 400])
def test_a_random_graph_gets_a_warning(degree, n_attributes):
    graph, _ = make_planted_graph(
        strength=0, degree=degree, n_attributes=n_attributes, random_state=0
    )
    with pytest.warns(BrainmixWarning, match="no clear cluster"):
        SpectralMix().fit(graph)


def test_a_weight_decides_between_relations_that_disagree():
    (first, by_first), (second, by_second) = brain(seed=1), brain(seed=2)
    for name, truth in ("first", by_first), ("second", by_second):
        model = SpectralMix(3, weights={name: 20})
        assert same_partition(model.fit_predict({"first": first, "second": second}), truth)


def test_refinement_discounts_a_relation_of_noise():
    signal, truth = make_planted_graph(600, n_relations=1, strength=0.4, random_state=0)
    noise, _ = make_planted_graph(600, n_relations=1, strength=0, random_state=1)
    relations = [*signal.relations.values(), *noise.relations.values()]
    before, after = (
        adjusted_rand_score(truth, SpectralMix(3, refine=refine).fit_predict(relations))
        for refine in (False, True)
    )
    assert after > before + 0.05


def test_isolated_nodes_do_not_take_the_embedding():
    matrix, truth = brain()
    assert same_partition(SpectralMix(3).fit_predict(np.pad(matrix, (0, 5)))[:68], truth)
    with refuses("Node 68"):
        SpectralMix(3, regularization=0).fit(np.pad(matrix, (0, 5)))


def test_algorithm_1_warns_when_it_is_cut_short():
    with pytest.warns(BrainmixWarning, match="converge in 2 "):
        SpectralMix(3, solver="iterative", max_iter=2).fit(brain()[0])


def test_the_callers_data_stay_as_they_were():
    dense = brain()[0] + np.eye(68)
    given = [dense.copy(), sparse.csr_array(dense)]
    table = pd.DataFrame({"side": ["l", "r", None, "l"] * 17})
    kept = table.copy()
    SpectralMix(3).fit(MultiGraph(given, table))
    np.testing.assert_array_equal(given[0], dense)
    np.testing.assert_array_equal(given[1].toarray(), dense)
    pd.testing.assert_frame_equal(table, kept)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_components": 68}, "n_components=68.*67"),
        ({"n_clusters": 68}, "k = 68.*67"),
        ({"n_clusters": 1}, "at least 2"),
        ({"n_clusters": 2.5}, "whole number"),
        ({"n_clusters": "best"}, "'auto'"),
        ({"solver": "lobpcg"}, "solver.*'iterative'"),
        ({"regularization": -1}, "regularization.*at least 0"),
        ({"weights": {"fc": 1}}, "'fc'.*relation_0"),
        ({"weights": {"relation_0": 0}}, "weight is 0"),
    ],
)
def test_bad_settings_say_what_to_do(settings, message):
    with refuses(message):
        SpectralMix(**settings).fit(brain()[0])

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from brainmix.core import MultiGraph, SpectralMix
from tests.helpers import brain, refuses

PATH = np.array([[0, 1, 0], [1, 0, 2], [0, 2, 0.0]])


def test_an_edge_table_gives_a_relation_for_each_name():
    edges = [
        ("b", "a", "road", 1),
        ("b", "c", "road", 1.5),
        ("c", "b", "road", 0.5),
        ("a", "d", "rail", 4),
    ]
    graph = MultiGraph.from_edges(edges, pd.DataFrame({"size": ["big", "small"]}, ["d", "a"]))
    assert list(graph.nodes) == ["a", "b", "c", "d"]
    np.testing.assert_array_equal(graph.relations["road"].toarray(), np.pad(PATH, (0, 1)))
    assert graph.relations["rail"][3, 0] == 4
    model = SpectralMix(2).fit(graph)
    np.testing.assert_allclose(model.category_embedding_.loc["size", "big"], model.embedding_[3])


def test_networkx_graphs_are_joined_by_node():
    club = nx.karate_club_graph()
    backwards = nx.Graph(reversed(list(club.edges(data=True))))
    graph = MultiGraph.from_networkx([club, backwards])
    for matrix in graph.relations.values():
        np.testing.assert_array_equal(matrix.toarray(), nx.to_numpy_array(club))
    assert MultiGraph.from_networkx(club, ["club"]).attribute_names == ("club",)
    np.testing.assert_array_equal(
        SpectralMix(2).fit_predict(club), SpectralMix(2).fit_predict(nx.to_numpy_array(club))
    )


def test_an_edge_attribute_of_a_networkx_multigraph_names_the_relations():
    both = nx.MultiGraph([(0, 1, {"by": "road"}), (0, 1, {"by": "rail"}), (1, 2, {"by": "rail"})])
    relations = MultiGraph.from_networkx(both, relation="by").relations
    assert {name: matrix.sum() for name, matrix in relations.items()} == {"road": 2, "rail": 4}


def test_edges_between_layers_become_a_relation():
    crossing = np.array([[1, 0, 3], [0, 1, 0], [0, 0, 1]])
    graph = MultiGraph.from_layers({"a": PATH, "b": PATH}, {("b", "a"): crossing})
    assert list(graph.relations) == ["a", "b", "a-b"]
    np.testing.assert_array_equal(
        graph.relations["a-b"].toarray(), [[0, 0, 3], [0, 0, 0], [3, 0, 0]]
    )


def test_labelled_matrices_are_joined_by_name():
    names = [f"n{i}" for i in range(68)]
    frame = pd.DataFrame(brain()[0], names, names)
    graph = MultiGraph([frame, frame.sample(frac=1, random_state=0).sample(frac=1, axis=1)])
    np.testing.assert_array_equal(*graph.relations.values())


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (-PATH, "'bad'.*negative"),
        (np.where(PATH == 2, np.nan, PATH), "'bad'.*NaN"),
        (np.where(PATH == 2, np.inf, PATH), "'bad'.*infinite"),
        (np.eye(3), "'bad'.*no edges"),
        (np.triu(PATH), "'bad'.*not symmetric"),
        (PATH[:2], "'bad'.*square"),
        (np.pad(PATH, (0, 1)), "'bad' has 4 nodes"),
    ],
)
def test_a_bad_relation_is_named_with_its_fault(matrix, message, form):
    with refuses(message):
        MultiGraph({"good": PATH, "bad": form(matrix)})


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"thickness": [2.1, 2.5, 2.1]}, "'thickness'.*discretize"),
        ({"side": ["l", "r"]}, "2 rows.*3 nodes"),
        ({"side": [None] * 3}, "'side'.*missing"),
        ({"road": ["l", "r", "l"]}, "named 'road'"),
        (sparse.csr_array([[2], [0], [1]]), "only 0 and 1"),
    ],
)
def test_bad_attributes_say_what_to_do(attributes, message):
    with refuses(message):
        MultiGraph({"road": PATH}, attributes)


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        (pd.DataFrame({"from": [0], "to": [1]}), "source and target"),
        ([(0, 1, "road", -1)], "negative"),
        ([(0, None)], "lacks a value"),
    ],
)
def test_a_bad_edge_table_says_what_to_do(edges, message):
    with refuses(message):
        MultiGraph.from_edges(edges)

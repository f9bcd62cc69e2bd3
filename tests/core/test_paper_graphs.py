"""One seed of the paper's four graphs, as a guard on the defaults. The benchmark runs ten."""

import pytest
from sklearn.metrics import normalized_mutual_info_score

from benchmarks.graphs import load_graph
from brainmix.core import SpectralMix


@pytest.mark.parametrize(
    ("name", "floor"), [("acm", 0.71), ("imdb", 0.14), ("dblp", 0.55), ("flickr", 0.70)]
)
def test_the_defaults_recover_the_classes(data, name, floor):
    graph, truth = load_graph(data, name)
    labels = SpectralMix(len(set(truth))).fit_predict(graph)
    assert normalized_mutual_info_score(truth, labels) >= floor

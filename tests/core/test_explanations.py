"""What the core says about its clusters, and what it predicts from its embedding."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from brainmix import core
from brainmix.core import MultiGraph, SpectralMix, make_planted_graph
from tests.helpers import refuses


@pytest.fixture(scope="module")
def mixed():
    """A relation and an attribute that follow the clusters, and one of each that does not."""
    signal, truth = make_planted_graph(n_relations=1, strength=0.8, random_state=0)
    noise, unrelated = make_planted_graph(n_relations=1, strength=0, random_state=1)
    relations = {"signal": signal.relations["relation_0"], "noise": noise.relations["relation_0"]}
    table = pd.DataFrame({"home": truth, "coin": unrelated})
    return MultiGraph(relations, table), truth, table


def test_contributions_tell_signal_from_noise(mixed):
    graph, truth, table = mixed
    embedding = SpectralMix(3).fit(graph).embedding_
    found = core.modality_contributions(graph, embedding, truth)
    assert list(found["kind"]) == ["relation"] * 2 + ["attribute"] * 2
    assert found.loc[["signal", "home"], "dim_1"].min() > 0.7
    assert found.loc[["noise", "coin"], "dim_1"].max() < 0.1
    assert found.loc["noise", "ncut"] == pytest.approx(core.ncut(graph.relations["noise"], truth))
    assert found.loc["home", "ncut"] == pytest.approx(0)

    coordinate = pd.Series(embedding[:, 0])
    explained = coordinate.groupby(table["coin"]).transform("mean").var() / coordinate.var()
    assert found.loc["coin", "dim_1"] == pytest.approx(explained)


def test_profiles_match_counting_by_hand(mixed):
    graph, truth, table = mixed
    inside = graph.relations["signal"].toarray()[np.ix_(truth == 1, truth == 1)]
    relations = core.relation_profile(graph, truth).set_index(["cluster", "relation"])
    assert relations.loc[(1, "signal"), "density"] == pytest.approx(inside.sum() / (100 * 99))
    assert (
        relations.loc[(1, "signal"), "enrichment"] > 2 > relations.loc[(1, "noise"), "enrichment"]
    )

    found = core.category_profile(graph, truth)
    counts = found[found["attribute"] == "coin"]["count"]
    np.testing.assert_array_equal(counts, pd.crosstab(truth, table["coin"]).to_numpy().ravel())
    home = found[found["attribute"] == "home"]
    np.testing.assert_allclose(home["enrichment"], 3 * np.eye(3).ravel())


@pytest.mark.parametrize("seed", range(3))
def test_planted_outliers_score_highest(seed):
    graph, _ = make_planted_graph(strength=0.8, random_state=seed)
    rng, relations = np.random.default_rng(seed), []
    for relation in graph.relations.values():
        matrix = relation.toarray()
        matrix[:10] = rng.permuted(matrix[:10], axis=1)  # these link to any cluster alike
        relations.append(np.triu(matrix, 1) + np.triu(matrix, 1).T)
    scores = core.outlier_scores(relations, SpectralMix(3).fit_predict(relations))
    assert roc_auc_score(np.arange(300) < 10, scores["outlier_score"]) > 0.98


def test_held_out_links_score_above_absent_ones():
    graph, _ = make_planted_graph(400, 8, n_relations=1, strength=0.9, degree=12, random_state=0)
    matrix, rng = graph.relations["relation_0"].toarray(), np.random.default_rng(0)
    hidden, absent = (
        rng.permutation(np.argwhere(np.triu(where, 1)))[:200] for where in (matrix > 0, matrix == 0)
    )
    matrix[*hidden.T] = matrix[*hidden.T[::-1]] = 0
    pairs, linked = np.vstack([hidden, absent]), np.repeat([1, 0], 200)
    ours = roc_auc_score(linked, SpectralMix(8).fit(matrix).score_links(pairs))
    assert ours > roc_auc_score(linked, (matrix @ matrix)[*pairs.T])


def test_a_few_labels_spread_to_the_rest():
    graph, truth = make_planted_graph(random_state=0)
    names = np.array(["ant", "bee", "cat"])[truth]
    model = SpectralMix(3).fit(graph)
    assert (model.infer_labels(dict(enumerate(names[:15]))) == names).mean() > 0.98
    with refuses("two classes"):
        model.infer_labels({0: "ant"})
    with refuses("no node 300"):
        model.score_links([(0, 300)])


def test_minus_one_is_no_label_except_in_a_dict():
    graph, planted = make_planted_graph(n_clusters=2, random_state=0)
    model, known = SpectralMix(2).fit(graph), np.where(np.arange(300) < 30, planted, -1)
    for given in known, pd.Series(known):
        assert (model.infer_labels(given) == planted).all()
    signs = 2 * planted - 1
    assert (model.infer_labels(dict(enumerate(signs[:30]))) == signs).all()

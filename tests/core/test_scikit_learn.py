import numpy as np
import pytest
from scipy import sparse
from sklearn.model_selection import KFold, cross_validate
from sklearn.utils.estimator_checks import parametrize_with_checks

from brainmix.core import MultiGraph, SpectralMix, ncut
from tests.helpers import brain, refuses, same_partition

ONE_CLUSTER = "it asks for one cluster, which has no cut and no dimension"
NOT_SQUARE = "it passes rows of features whatever the tags say, and a graph is square"
CANNOT_APPLY = {
    "check_dont_overwrite_parameters": ONE_CLUSTER,
    "check_methods_subset_invariance": ONE_CLUSTER,
    "check_fit2d_1feature": ONE_CLUSTER,
    "check_fit2d_predict1d": ONE_CLUSTER,
    "check_clustering": NOT_SQUARE,
    "check_estimators_nan_inf": NOT_SQUARE,
    "check_estimators_empty_data_messages": NOT_SQUARE,
    "check_fit2d_1sample": "a graph of one node is refused for having no edges, in those words",
    "check_dtype_object": "it wants a TypeError, and all bad input is a BrainmixError",
    "check_non_transformer_estimators_n_iter": "only solver='iterative' takes steps to count",
}


@parametrize_with_checks([SpectralMix()], expected_failed_checks=lambda _: CANNOT_APPLY)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_cross_validation_splits_rows_and_columns_alike():
    matrix, labels = brain(60)
    run = cross_validate(
        SpectralMix(3),
        matrix,
        cv=KFold(3),
        scoring=lambda model, X: -model.ncut_curve_[3],
        return_estimator=True,
        return_indices=True,
    )
    for model, nodes in zip(run["estimator"], run["indices"]["train"], strict=True):
        assert model.n_features_in_ == 40
        assert same_partition(model.labels_, labels[nodes])


@pytest.mark.parametrize("layout", ["dok", "lil", "coo", "dia", "bsr", "csc"])
@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_every_sparse_layout_is_one_relation(layout):
    matrix, labels = brain(30)
    model = SpectralMix(3).fit(sparse.csr_array(matrix).asformat(layout))
    assert same_partition(model.labels_, labels)


def test_a_graph_carries_its_weights_and_a_call_can_override_them():
    (first, labels), (second, others) = brain(seed=0), brain(seed=1)
    graph = MultiGraph({"a": first, "b": second}, weights={"b": 0})
    assert same_partition(SpectralMix(3).fit_predict(graph), labels)
    assert same_partition(SpectralMix(3, weights={"a": 0, "b": 1}).fit_predict(graph), others)
    np.testing.assert_allclose(ncut(graph, labels), ncut(first, labels))
    with refuses("weights names 'c'"):
        MultiGraph({"a": first}, weights={"c": 1})

"""Predict missing links and missing labels from an embedding."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from brainmix._utils.messages import BrainmixError
from brainmix.core._nodes import positions_of
from brainmix.core._solvers import Spectrum


def score_links(
    spectrum: Spectrum, degrees: np.ndarray, nodes: pd.Index, pairs: ArrayLike
) -> np.ndarray:
    """The entries of W, rebuilt from its leading eigenvectors."""
    ends = pd.DataFrame(pairs)
    if ends.shape[1] != 2:
        raise BrainmixError(f"pairs must have two columns, not shape {ends.shape}.")
    first, second = (positions_of(column, nodes, "pairs") for _, column in ends.items())
    similarity = (spectrum.embedding[first] * spectrum.embedding[second]) @ spectrum.eigenvalues
    return degrees[first] * degrees[second] * (similarity + 1 / degrees.sum())


def infer_labels(points: np.ndarray, nodes: pd.Index, known: Any) -> pd.Series:
    from sklearn.linear_model import LogisticRegression

    if not isinstance(known, Mapping | pd.Series):
        if np.shape(known) != (len(nodes),):
            raise BrainmixError(f"Give a dict of labels, or one for each of {len(nodes)} nodes.")
        known = pd.Series(list(known), index=nodes)
    if isinstance(known, pd.Series):  # a dict leaves unknown nodes out, so its -1 is a class
        known = known[known != -1]
    known = pd.Series(known).dropna()
    codes, classes = pd.factorize(known, sort=True)
    if len(classes) < 2:
        raise BrainmixError("Label nodes of at least two classes.")
    rows = positions_of(known.index, nodes, "The labels")
    inferred = LogisticRegression(C=10, max_iter=1000).fit(points[rows], codes).predict(points)
    inferred[rows] = codes
    return pd.Series(classes[inferred], index=nodes, name="label")

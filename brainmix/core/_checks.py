"""Checks of the labels and embeddings that go with a graph."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from brainmix._messages import BrainmixError


def encode_labels(labels: ArrayLike, n_nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's code, from 0, and the label of each code."""
    if np.shape(labels) != (n_nodes,):
        raise BrainmixError(
            f"labels must hold one value for each of the {n_nodes} nodes; "
            f"got shape {np.shape(labels)}."
        )
    codes, values = pd.factorize(pd.Series(labels), sort=True)
    if (codes < 0).any():
        raise BrainmixError(f"Every node needs a label, and node {codes.argmin()} has none.")
    return codes, np.asarray(values)


def check_embedding(embedding: ArrayLike, n_nodes: int) -> np.ndarray:
    """Return `embedding` as an array with one finite row a node."""
    coordinates = np.asarray(embedding, dtype=float)
    if coordinates.ndim != 2 or len(coordinates) != n_nodes:
        raise BrainmixError(
            f"embedding must hold one row for each of the {n_nodes} nodes; "
            f"got shape {coordinates.shape}."
        )
    if not np.isfinite(coordinates).all():
        raise BrainmixError("embedding holds NaN or infinite values.")
    return coordinates

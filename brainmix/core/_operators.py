"""Dense operators: of an attribute, and the normalised one whose eigenvectors embed a graph."""

import numpy as np


def category_operator(codes: np.ndarray) -> np.ndarray:
    """G (G'G)^-1 G' for one attribute's indicator matrix G, scaled to a total weight of 1.

    A code of -1 is a missing value.
    """
    codes = codes.astype(np.intp)
    known = codes >= 0
    sizes = np.bincount(codes + 1)[codes + 1]
    return np.equal.outer(codes, codes) * (known / sizes / max(known.sum(), 1))


def normalize(matrices: np.ndarray, regularization: float) -> np.ndarray:
    """Overwrite each W of a stack with D^-1/2 W D^-1/2, less its trivial component.

    `regularization` first links all nodes, by that share of the mean degree.
    """
    n_nodes = matrices.shape[-1]
    degrees = matrices @ np.ones(n_nodes, dtype=matrices.dtype)
    lift = regularization * degrees.mean(axis=-1, keepdims=True)
    # A mean that is adjusted for covariates can have negative weights, and so a negative degree.
    roots = np.sqrt(degrees.clip(min=0) + lift)
    scale = 1 / roots
    matrices *= scale[..., :, None]
    matrices *= scale[..., None, :]
    # The uniform link and the trivial component are both of rank one.
    link = scale * lift / n_nodes
    trivial = roots / np.vecdot(roots, roots)[..., None]
    matrices += np.stack([link, -trivial], axis=-1) @ np.stack([scale, roots], axis=-2)
    return matrices

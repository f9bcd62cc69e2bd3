"""Sign flips, one for each block, and the contrasts that they make of the predictor."""

import numpy as np

from brainmix._compute import Draws, batches
from brainmix._inference.model import NEGLIGIBLE, Model, Projector

_BATCH = 500


def draw_flips(model: Model, n_flips: int, draws: Draws) -> np.ndarray:
    """Return ±1 for each subject, with the observed data first and then `n_flips` rows.

    If there are no more flips than that, each comes once. One and its opposite are the same.
    """
    # A block that the nuisance fits exactly has no residual to flip.
    free = np.unique(model.blocks[Projector(model).diagonal > NEGLIGIBLE])
    n_distinct = 2 ** (len(free) - 1)
    if n_distinct <= n_flips + 1:
        is_flipped = np.arange(n_distinct)[:, None] >> np.arange(len(free)) & 1
    else:
        generator = draws.generator("flips", range(n_flips))
        is_flipped = generator.integers(2, size=(n_flips + 1, len(free)), dtype=np.int8)
        is_flipped[0] = 0
    signs = np.ones((len(is_flipped), model.blocks.max() + 1), dtype=np.int8)
    signs[:, free] = 1 - 2 * is_flipped
    return signs[:, model.blocks]


def flipped_contrasts(project: Projector, flips: np.ndarray) -> np.ndarray:
    """P(f∘c) for each flip f, made orthonormal: flips x contrasts x subjects."""
    contrasts = project.contrast_basis.T
    flipped = np.empty((len(flips), *contrasts.shape), dtype=np.float32)
    for batch in batches(len(flips), _BATCH):
        rows = slice(batch.start, batch.stop)
        signed = flips[rows, None, :] * contrasts
        projected = project(signed.reshape(-1, signed.shape[2]).T).T.reshape(signed.shape)
        squares, axes = np.linalg.eigh(projected @ projected.swapaxes(1, 2))
        axes /= np.sqrt(np.where(squares > NEGLIGIBLE, squares, np.inf))[:, None, :]
        flipped[rows] = axes.swapaxes(1, 2) @ projected
    return flipped

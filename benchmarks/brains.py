"""The real brains, read from the folder of real data."""

from pathlib import Path

import numpy as np
import pandas as pd

ABIDE_TEMPLATE = "ABIDE_pcp/dparsf/filt_global/{participant_id}_rois_aal.1D"


def load_children(data: Path) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the 101 ABIDE children and their correlation matrices."""
    children = pd.read_csv(data / "ABIDE_pcp/children.tsv", sep="\t")
    files = [data / ABIDE_TEMPLATE.format(participant_id=id) for id in children["participant_id"]]
    return children, np.array([np.corrcoef(np.loadtxt(file).T) for file in files])


def strongest_edges(matrices: np.ndarray, density: float = 0.2) -> np.ndarray:
    """Threshold and scale a stack for the peers, as brainmix does for itself."""
    rows, columns = np.triu_indices(matrices.shape[1], 1)
    cutoffs = np.quantile(matrices[:, rows, columns], 1 - density, axis=1)[:, None, None]
    kept = np.where(matrices >= cutoffs, matrices.clip(min=0), 0) * ~np.eye(
        matrices.shape[1], dtype=bool
    )
    return kept / kept.sum(axis=(1, 2), keepdims=True)

"""The real brains, read from the folder of real data."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import brainmix as bm

ABIDE_TEMPLATE = "ABIDE_pcp/dparsf/filt_global/{participant_id}_rois_aal.1D"


@cache
def load_child_series(data: Path) -> list[np.ndarray]:
    ids = pd.read_csv(data / "ABIDE_pcp/children.tsv", sep="\t")["participant_id"]
    return [np.loadtxt(data / ABIDE_TEMPLATE.format(participant_id=id)) for id in ids]


def load_children(data: Path) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the 101 ABIDE children and their correlation matrices."""
    children = pd.read_csv(data / "ABIDE_pcp/children.tsv", sep="\t")
    return children, np.array([np.corrcoef(series.T) for series in load_child_series(data)])


def strongest_edges(matrices: np.ndarray, density: float = 0.2) -> np.ndarray:
    """Threshold and scale a stack for the peers, as brainmix does for itself."""
    rows, columns = np.triu_indices(matrices.shape[1], 1)
    cutoffs = np.quantile(matrices[:, rows, columns], 1 - density, axis=1)[:, None, None]
    kept = np.where(matrices >= cutoffs, matrices.clip(min=0), 0) * ~np.eye(
        matrices.shape[1], dtype=bool
    )
    return kept / kept.sum(axis=(1, 2), keepdims=True)


def load_half_scans(data: Path) -> tuple[np.ndarray, np.ndarray]:
    """The children's matrices from the first half of each scan, and from the second."""
    series = load_child_series(data)
    halves = [[np.corrcoef(half.T) for half in np.array_split(scan, 2)] for scan in series]
    first, second = np.swapaxes(halves, 0, 1)
    return first, second


@cache
def load_abide_half(data: Path) -> tuple[pd.DataFrame, np.ndarray]:
    """Return 519 ABIDE subjects of all ages, and their correlation matrices."""
    edges = np.load(data / "abide_half/edges.npy")
    matrices = np.ones((len(edges), 116, 116))
    rows, columns = np.triu_indices(116, 1)
    matrices[:, rows, columns] = matrices[:, columns, rows] = edges
    return pd.read_csv(data / "abide_half/participants.tsv", sep="\t"), matrices


def load_lausanne(data: Path, n_regions: int, **options: object) -> bm.Cohort:
    folder = data / "lausanne_schizophrenia"
    inputs = {name: f"lausanne{n_regions}/{{participant_id}}_{name}.csv" for name in ("sc", "fc")}
    atlas = f"lausanne{n_regions}"
    return bm.load_cohort(folder / "participants.tsv", inputs=inputs, atlas=atlas, **options)


def load_mice(data: Path, **options: object) -> bm.Cohort:
    """32 mice of four strains, of which BTBR has no corpus callosum."""
    folder = data / "mice"
    inputs = {"sc": "edgelists/{participant_id}_ses-1_dti.edgelist.gz"}
    atlas = folder / "regions.tsv"
    return bm.load_cohort(folder / "participants.csv", inputs=inputs, atlas=atlas, **options)


def hcp_file(data: Path, size: int) -> Path:
    return data / f"hcp_enigma/funcMatrix_ctx_schaefer_{size}.csv"


def load_hcp(data: Path, size: int, **options: object) -> bm.Cohort:
    """The Human Connectome Project's mean functional connectome, on a Schaefer atlas."""
    return bm.load_cohort(inputs={"fc": hcp_file(data, size)}, atlas=f"schaefer{size}", **options)

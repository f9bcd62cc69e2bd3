"""A simulated two-group cohort, with planted networks on a real atlas."""

from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from brainmix._cohort.cohort import Cohort
from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import listing
from brainmix.atlases._load import load_atlas
from brainmix.core import make_planted_graph

ATLAS = "schaefer100"
TEMPLATE = "{participant_id}_sc.csv"
NETWORKS = (
    ("Default", "Limbic"),
    ("DorsAttn", "Cont"),
    ("SomMot", "SalVentAttn"),
    ("Vis",),
)
# The precuneus and posterior cingulate, which leave the first network for the second in patients.
MOVED = tuple(f"7Networks_{side}H_Default_pCunPCC_{i}" for side in "LR" for i in (1, 2))
_GROUP_SIZE = 20


def simulate_cohort(random_state: int | None = 0) -> Cohort:
    """Simulate 20 controls and 20 patients on the Schaefer-100 atlas.

    Four networks are planted, each made of one or two Yeo networks. In the patients, the four
    ``Default_pCunPCC`` regions move to another one. The participants table has ``group``,
    ``age`` and ``sex``; the last two have no effect.

    Parameters
    ----------
    random_state : int or None, default=0
        Each seed gives other subjects, with other ids. Those of 0 are sub-01 to sub-40.

    Returns
    -------
    Cohort
    """
    participants, matrices = _simulate(random_state)
    return Cohort.from_arrays({"sc": matrices}, participants, atlas=ATLAS)


def write_simulated_cohort(folder: str | PathLike[str], random_state: int | None = 0) -> Path:
    """Write the cohort of `simulate_cohort` as files, and return the participants table's path.

    Beside ``participants.tsv``, each subject has a matrix ``{participant_id}_sc.csv``. A file
    that exists with other content is an error, and is left as it is.
    """
    folder = Path(folder)
    participants, matrices = _simulate(random_state)
    texts = {"participants.tsv": participants.to_csv(sep="\t", index=False, lineterminator="\n")}
    for subject, matrix in zip(participants["participant_id"], matrices, strict=True):
        rows = (",".join(map(str, row)) + "\n" for row in matrix.tolist())
        texts[TEMPLATE.format(participant_id=subject)] = "".join(rows)
    files = {folder / name: text.encode() for name, text in texts.items()}
    others = [path.name for path in files if path.exists() and path.read_bytes() != files[path]]
    if others:
        raise BrainmixError(f"{folder} holds other files named {listing(others)}. Choose another.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, data in files.items():
        path.write_bytes(data)
    return folder / "participants.tsv"


def _simulate(random_state: int | None) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the participants, and their streamline counts as subjects x regions x regions."""
    rng = np.random.default_rng(random_state)
    regions = load_atlas(ATLAS).regions
    numbers = {yeo: number for number, members in enumerate(NETWORKS) for yeo in members}
    control = regions["network"].map(numbers).to_numpy()
    patient = np.where(regions["name"].isin(MOVED), 1, control)

    matrices = []
    for labels in control, patient:
        graph, _ = make_planted_graph(
            labels=labels, n_relations=_GROUP_SIZE, degree=18, strength=0.3, random_state=rng
        )
        # Each edge drawn stands for a bundle of streamlines of random size.
        for relation in graph.relations.values():
            counts = np.triu(rng.poisson(40 * sparse.csr_array(relation).toarray()))
            matrices.append(counts + counts.T)
    size = len(matrices)
    # Another seed gives other people, whom a replication must not take for the same.
    study = "" if random_state == 0 else f"{rng.spawn(1)[0].integers(10**6):06}"
    participants = {
        "participant_id": [f"sub-{study}{number + 1:02}" for number in range(size)],
        "group": np.repeat(["control", "patient"], _GROUP_SIZE),
        "age": rng.integers(20, 60, size),
        "sex": rng.choice(["F", "M"], size),
        "simulated": "yes",
    }
    return pd.DataFrame(participants), np.array(matrices)

"""The demo's study: two groups with planted networks, on a real atlas."""

import numpy as np
import pandas as pd
from scipy import sparse

from brainmix._atlas import load_atlas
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


def simulate(random_state: int | None) -> tuple[pd.DataFrame, np.ndarray]:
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
    participants = {
        "participant_id": [f"sub-{number + 1:02}" for number in range(size)],
        "group": np.repeat(["control", "patient"], _GROUP_SIZE),
        "age": rng.integers(20, 60, size),
        "sex": rng.choice(["F", "M"], size),
        "simulated": "yes",
    }
    return pd.DataFrame(participants), np.array(matrices)

"""The paper's four graphs, read from the folder of real data."""

from pathlib import Path

import numpy as np
from scipy import sparse

from brainmix.core import MultiGraph

GRAPHS = ("acm", "imdb", "dblp", "flickr")


def load_graph(data: Path, name: str) -> tuple[MultiGraph, np.ndarray]:
    """Return a graph, with symmetric 0/1 edges and no self loops, and its class labels."""
    relations, attributes, labels = load_arrays(data, name)
    return MultiGraph(relations, attributes), labels


def load_arrays(
    data: Path, name: str
) -> tuple[dict[str, sparse.csr_array], sparse.csr_array | None, np.ndarray]:
    """Return a graph's relations by name, its binary attributes if any, and its class labels."""
    with np.load(data / "graphs" / f"{name}.npz") as file:
        shape = (int(file["n"]),) * 2
        relations = {}
        for relation in map(str, file["relations"]):
            rows, columns = file[f"rel_{relation}_row"], file[f"rel_{relation}_col"]
            edges = _ones(rows[rows != columns], columns[rows != columns], shape)
            relations[relation] = edges.maximum(edges.T)
        attributes = None
        if "attr_row" in file:
            attributes = _ones(file["attr_row"], file["attr_col"], tuple(file["attr_shape"]))
        return relations, attributes, file["labels"]


def _ones(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, ...]) -> sparse.csr_array:
    positions = rows.astype(np.int32), columns.astype(np.int32)
    return sparse.csr_array((np.ones(len(rows)), positions), shape=shape).sign()

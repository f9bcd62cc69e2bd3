"""Convert a cohort to the paper's `MultiGraph`, with a relation for each subject and input."""

import numpy as np
import pandas as pd
from scipy import sparse

from brainmix._cohort.graph import strongest_edges, weight_shares
from brainmix._cohort.sample import Sample
from brainmix._utils.compute import require_memory
from brainmix._utils.edges import edge_matrix, n_edges
from brainmix.core import MultiGraph


def as_multigraph(sample: Sample) -> MultiGraph:
    _check_it_fits(sample)
    summaries, ids = sample.graphs.summaries, sample.ids
    present = np.any([summary.present for summary in summaries], axis=0)
    shares = [
        weight_shares(sample.graph_options, sample.store.edges, r.known_categories)
        for r in summaries
    ]

    def label(name: str, row: int) -> str:
        return f"{name}/{ids[row]}" if len(ids) > 1 else name

    relations, weights = {}, {}
    for name, stack in sample.store.edges.items():
        for rows, chunk in stack.chunks():
            for row, edges in enumerate(chunk, rows.start):
                matrix = edge_matrix(strongest_edges(edges, sample.graph_options)[0])
                relations[label(name, row)] = sparse.csr_array(matrix[np.ix_(present, present)])
                weights[label(name, row)] = shares[row][name] / len(ids)

    attributes = {}
    for name in sample.store.attribute_names:
        owners = [row for row in range(len(ids)) if name in shares[row]]
        versions = [summaries[row].categories[name] for row in owners]
        is_shared = all(version.equals(versions[0]) for version in versions)
        for row, version in zip(owners, versions, strict=True):
            own = name if is_shared else label(name, row)
            attributes[own] = version[present]
            weights[own] = weights.get(own, 0) + shares[row][name] / len(ids)

    graph = MultiGraph(relations, pd.DataFrame(attributes) if attributes else None, weights=weights)
    graph.nodes = pd.Index(sample.atlas.regions["name"][present])
    return graph


def _check_it_fits(sample: Sample) -> None:
    n_relations = len(sample) * len(sample.store.edges)
    n_cells = 2 * sample.graph_options.density * n_edges(len(sample.atlas))
    job = f"A graph of {n_relations:,} relations"
    require_memory(2 * 12 * n_cells * n_relations, job, "Select fewer subjects.")

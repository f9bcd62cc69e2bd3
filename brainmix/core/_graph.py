"""The attributed multi-relational graph."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from brainmix._errors import BrainmixError
from brainmix.core._attributes import Attributes, as_attributes
from brainmix.core._relations import Matrix, as_relation


class MultiGraph:
    """Nodes joined by one or more kinds of edge, and described by categorical attributes.

    Each relation and each attribute is one *modality*, known by its name. The input is copied.
    """

    def __init__(self, relations: Any, attributes: Any = None, *, self_loops: bool = False) -> None:
        self.relations: dict[str, Matrix] = {
            name: as_relation(name, matrix, self_loops)
            for name, matrix in _by_name(relations).items()
        }
        self.n_nodes = _count_nodes(self.relations, attributes)
        self._attributes: Attributes | None = None
        if attributes is not None:
            encoded = as_attributes(attributes, range(self.n_nodes))
            self._attributes = encoded if encoded.names else None
        self.attribute_names = self._attributes.names if self._attributes else ()
        names = Counter([*self.relations, *self.attribute_names])
        if not names:
            raise BrainmixError("A graph needs at least one relation or attribute.")
        if repeated := [name for name, count in names.items() if count > 1]:
            raise BrainmixError(f"Two modalities are named {repeated[0]!r}. Rename one of them.")

    def __repr__(self) -> str:
        return (
            f"<MultiGraph: {self.n_nodes} nodes, {len(self.relations)} relations, "
            f"{len(self.attribute_names)} attributes>"
        )


def as_graph(graph: Any) -> MultiGraph:
    """Accept, in place of a graph, whatever makes one."""
    return graph if isinstance(graph, MultiGraph) else MultiGraph(graph)


def _by_name(relations: Any) -> dict[str, Any]:
    if relations is None:
        return {}
    if isinstance(relations, Mapping):
        return {str(name): matrix for name, matrix in relations.items()}
    if isinstance(relations, list | tuple):
        several = not relations or sparse.issparse(relations[0]) or np.ndim(relations[0]) == 2
    else:
        several = np.ndim(relations) == 3
    matrices = relations if several else [relations]
    return {f"relation_{number}": matrix for number, matrix in enumerate(matrices)}


def _count_nodes(relations: dict[str, Matrix], attributes: Any) -> int:
    if not relations:
        if attributes is None:
            return 0
        return attributes.shape[0] if sparse.issparse(attributes) else len(pd.DataFrame(attributes))
    name_of_size = {matrix.shape[0]: name for name, matrix in relations.items()}
    if len(name_of_size) > 1:
        sizes = ", ".join(f"{name!r} has {size} nodes" for size, name in name_of_size.items())
        raise BrainmixError(
            f"The relations differ in size: {sizes}. Give each the same nodes in the same order, "
            "with a row and a column of zeros for a node that it lacks."
        )
    return next(iter(name_of_size))

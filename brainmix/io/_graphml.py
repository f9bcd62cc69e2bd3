"""GraphML, as the Connectome Mapper, NetworkX and igraph write it."""

import re
import warnings
from io import BytesIO
from pathlib import Path
from typing import Any

from brainmix._utils.messages import BrainmixError
from brainmix._utils.tables import cell_text
from brainmix._utils.text import listing
from brainmix.io._array import LabelledArray, Names
from brainmix.io._files import check_size, chosen_part, read_bytes

_WEIGHTS = ("weight", "number_of_fibers")
_NAMES = ("dn_name", "name", "label")


def read_graphml(path: Path, key: str | None) -> LabelledArray:
    import networkx

    content = read_bytes(path)
    # NetworkX would pass over the default of a key that is for all elements.
    with warnings.catch_warnings(action="ignore"):  # about attributes without a type
        graph = networkx.read_graphml(BytesIO(content.replace(b'for="all"', b'for="edge"')))
    if graph.number_of_edges() < len(re.findall(rb"<edge\s", content)):
        raise BrainmixError(
            "some of its edges have the same ends and the same id. Give each its own."
        )
    check_size((len(graph), len(graph)))
    defaults, edges = graph.graph["edge_default"], [edge for *_, edge in graph.edges(data=True)]
    types = {name: type(value) for edge in (defaults, *edges) for name, value in edge.items()}
    measures = [name for name in types if name in (key, *_WEIGHTS) or types[name] in (int, float)]
    if measure := _chosen(measures, key):
        for edge in edges:  # NetworkX would count one without it as 1
            edge[measure] = float((defaults | edge).get(measure) or 0)
    values, names = networkx.to_numpy_array(graph, weight=measure), _names(graph)
    notes = chosen_part(measure, measures)
    return LabelledArray(values, "GraphML", names, names, kind="matrix", notes=notes)


def _chosen(measures: list[str], key: str | None) -> str | None:
    if found := [name for name in ([key] if key else _WEIGHTS) if name in measures]:
        return found[0]
    if key is None and len(measures) < 2:
        return next(iter(measures), None)
    raise BrainmixError(f"its edges have: {listing(measures, 20)}. Name one, as in FILE::NAME.")


def _names(graph: Any) -> Names:
    for attribute in _NAMES:
        names = tuple(cell_text(name) for _, name in graph.nodes(data=attribute, default=""))
        if all(names) and len(set(names)) == len(graph):
            return names
    return tuple(graph)

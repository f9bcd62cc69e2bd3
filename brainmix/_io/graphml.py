"""GraphML, as the Connectome Mapper, networkx and igraph write it."""

from itertools import chain
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from brainmix._io.array import LabelledArray
from brainmix._io.files import check_bytes, check_size, read_bytes
from brainmix._messages import BrainmixError, listing, note

Keys = list[ElementTree.Element]  # networkx writes one for each type that an attribute has

_WEIGHTS = ("weight", "number_of_fibers")
_NAMES = ("dn_name", "name", "label")
_NUMERIC = ("double", "float", "int", "long")


def read_graphml(path: Path, key: str | None) -> LabelledArray:
    content = read_bytes(path)
    check_bytes(len(content), pieces=3 * content.count(b"<"))
    root = ElementTree.fromstring(content)
    nodes, edges = root.findall(".//{*}node"), root.findall(".//{*}edge")
    rows = {node.get("id"): row for row, node in enumerate(nodes)}
    check_size((len(nodes), len(nodes)))
    measures = {
        name: keys
        for name, keys in _attributes(root, "edge").items()
        if name in (key, *_WEIGHTS) or any(own.get("attr.type") in _NUMERIC for own in keys)
    }
    measure = _chosen(list(measures), key)
    is_directed = root.find("{*}graph[@edgedefault='directed']") is not None
    values = np.zeros((len(nodes), len(nodes)))
    for edge in edges:
        weight = float(_value(edge, measures[measure]) or 0) if measure else 1.0
        i, j = rows[edge.get("source")], rows[edge.get("target")]
        values[i, j] += weight
        if not is_directed and i != j:
            values[j, i] += weight
    names = _names(nodes, _attributes(root, "node"))
    notes = (note("part_chosen", part=measure, parts=measures),) * (len(measures) > 1)
    return LabelledArray(values, "GraphML", names, names, kind="matrix", notes=notes)


def _attributes(root: ElementTree.Element, of: str) -> dict[str, Keys]:
    attributes: dict[str, Keys] = {}
    for key in root.findall("{*}key"):
        if key.get("for", "all") in (of, "all"):
            attributes.setdefault(key.get("attr.name", ""), []).append(key)
    return attributes


def _value(element: ElementTree.Element, keys: Keys) -> str | None:
    ids = [key.get("id") for key in keys]
    own = (data.text for data in element if data.get("key") in ids)
    return next(chain(own, filter(None, (key.findtext("{*}default") for key in keys))), None)


def _chosen(measures: list[str], key: str | None) -> str | None:
    if found := [name for name in ([key] if key else _WEIGHTS) if name in measures]:
        return found[0]
    if key is None and len(measures) < 2:
        return next(iter(measures), None)
    raise BrainmixError(f"its edges have: {listing(measures, 20)}. Name one, as in FILE::NAME.")


def _names(nodes: list[ElementTree.Element], attributes: dict[str, Keys]) -> tuple[str, ...]:
    for key in (attributes[name] for name in _NAMES if name in attributes):
        names = tuple((_value(node, key) or "").strip() for node in nodes)
        if all(names) and len(set(names)) == len(nodes):
            return names
    return tuple(node.get("id", "") for node in nodes)

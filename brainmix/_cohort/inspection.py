"""`inspect_file`: read an input as an analysis would, and show each decision with its evidence."""

import os
from collections.abc import Iterator
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._cohort.checks import findings, ranked_edges
from brainmix._cohort.cleaning import MIRRORED, SYMMETRIZED, regions_present
from brainmix._cohort.cohort import load_cohort
from brainmix._cohort.declared import Reading
from brainmix._cohort.graphs import GraphOptions
from brainmix._cohort.plan import Plan, plan_inputs
from brainmix._cohort.reading import read_store
from brainmix._cohort.scans import find_files, is_template
from brainmix._cohort.subject import Store
from brainmix._utils.arguments import pick
from brainmix._utils.edges import edge_matrix
from brainmix._utils.messages import (
    BrainmixError,
    Severity,
    about,
    cause_of,
    note_lines,
    of_severity,
    warning_lines,
)
from brainmix._utils.tables import ID
from brainmix._utils.text import count, listing
from brainmix.atlases._atlas import has_coordinates
from brainmix.atlases._builtin import atlases_of_size, joins_of_size
from brainmix.atlases._checks import order_score
from brainmix.atlases._load import load_atlas
from brainmix.io._array import shape_text
from brainmix.io._containers import candidates, describe
from brainmix.io._excel import is_workbook, sheet_names
from brainmix.io._files import extension, reading, split_key
from brainmix.io._images import is_surface_labels, is_volume, load_volume, voxels
from brainmix.io._load import is_binary, open_container, read_array
from brainmix.io._region_files import read_node, read_stats
from brainmix.io._table import grid_table, read_grid

_Lines = dict[str, str]


def inspect_file(
    source: Any, atlas: Any = None, *, name: str = "connectivity", **options: Any
) -> dict[str, str]:
    """Say what a file or a whole input holds, and how brainmix will read it, and why.

    Parameters
    ----------
    source : path, or a list of them
        A file or ``FILE::KEY``; a path template, with `participants`; or several files, as a list
        or a path with ``*``, each of which is then one scan.
    atlas : optional
        Anything that `load_atlas` takes, to see how the input joins it.
    name : str, default="connectivity"
        What messages and `trust` call the input.
    **options
        ``participants``, ``kind`` and the other options of `load_cohort` on reading.

    Returns
    -------
    dict of str
        Those that apply of: format, keys, shape, range, subjects, read as, unit, joined, symmetry,
        density, missing regions, one kind, and more.
    """
    parameters = signature(load_cohort).parameters
    defaults = {key: parameter.default for key, parameter in parameters.items()}
    if unknown := set(options) - set(defaults):
        raise BrainmixError(f"inspect_file has no option {listing(sorted(unknown))}.")
    options = defaults | {"skip_missing": True} | options | {"atlas": atlas}
    lines = {"file": listing(source, 3) if isinstance(source, list | tuple) else str(source)}
    is_one_file = isinstance(source, str | os.PathLike) and not is_template(source)
    files = find_files(str(source), [{}], None)[0] if is_one_file else []
    if is_one_file and not files:
        raise BrainmixError(f"{source}: no such file.")
    if len(files) > 1 and not options["average"]:
        source, is_one_file = files, False
    if is_one_file and not set(str(source)) & set("*?"):
        lines |= _file_lines(source)
        if "read as" in lines:
            return lines
    try:
        lines.update(_input_lines(name, source, options))  # keeps the lines before a stop
    except BrainmixError as error:
        if "read as" in lines or not is_one_file or options["participants"] is not None:
            return lines | {"stops": str(error)}
        if "text" in lines and not is_binary(split_key(source)[0]):
            return {"file": lines["file"]} | _other_table(source, cause_of(error))
        lines["read as"] = f"not connectivity as it stands: {cause_of(error)}"
    return lines


def _file_lines(source: Any) -> _Lines:
    """Return the lines on what one file holds; with "read as" only if it cannot be an input."""
    path, key = split_key(source)
    if is_surface_labels(path):
        return _table_lines("labels of the surface", load_atlas(path).regions, "an atlas")
    if extension(path) == ".stats":
        return _table_lines("FreeSurfer stats", read_stats(path), "regional attributes")
    if extension(path) == ".node":
        return _table_lines("BrainNet .node", read_node(path), "an atlas")
    if is_volume(path):
        return _volume_lines(path)
    lines, n_choices = {}, 1
    with reading(path):
        if is_workbook(path):
            lines = {"format": "Excel workbook", "keys": listing(sheet_names(path), 60)}
        elif container := open_container(path):
            with container[1] as variables:
                lines = {"format": container[0], "keys": describe(variables)}
                n_choices = len(candidates(variables))
    try:
        array = read_array(source)
    except BrainmixError as error:
        if key is None and (n_choices > 1 or "::SHEET" in str(error)):
            return lines | {"read as": f"one of its keys: name it, as in '{path.name}::KEY'"}
        if is_binary(path):
            raise
        return lines | _other_table(source, cause_of(error))
    lines |= {"format": array.format, **_value_lines(array.values)}
    lines["names"] = listing(array.columns or array.rows or ["none"], 5)
    if texts := [name or cells[0] for name, cells in array.texts if name or cells != array.rows]:
        lines["text"] = listing(texts)
    if array.kind == "maps":
        lines["read as"] = "regional attributes (--attributes)"
    return lines


def _table_lines(format: str, table: pd.DataFrame, use: str) -> _Lines:
    return {
        "format": format,
        "shape": f"{count(len(table), 'row')}, {count(table.shape[1], 'column')}",
        "columns": listing(table.columns, 30),
        "read as": f"a table: {use}",
    }


def _volume_lines(path: Path) -> _Lines:
    values = voxels(load_volume(path))
    use = "time series, averaged within the parcels of a label volume"
    if values.ndim == 3:
        use = "a map, averaged within the parcels of a label volume (--attributes)"
        if values.min() >= 0 and (values == np.rint(values)).all():
            n_parcels = len(np.unique(values[values > 0]))
            use = f"a label volume of {n_parcels} parcels (--atlas), or {use}"
    return {"format": "NIfTI", **_value_lines(values), "read as": use}


def _value_lines(values: np.ndarray) -> _Lines:
    """Return the lines on an array's shape and range."""
    finite = values[np.isfinite(values)].astype(float)
    span = f"{finite.min():.6g} to {finite.max():.6g}" if finite.size else "no finite value"
    if n_unknown := values.size - finite.size:
        span += f"; {n_unknown:,} NaN or Inf"
    return {"shape": shape_text(values.shape), "range": span}


def _other_table(source: Any, reason: str) -> _Lines:
    """Return the lines on a text file that holds no matrix, for this reason."""
    grid = read_grid(source)
    table = _table_lines(grid.format, grid_table(grid), "participants, attributes or an atlas")
    return table | {"not a matrix": reason}


def _input_lines(name: str, source: Any, options: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield each decision on an input as soon as it is made, with its evidence."""
    others = {key: options[key] for key in ("atlas", "where", "confounds")}
    participants = options["participants"]
    if isinstance(source, list | tuple) and participants is None:
        # Ids that count the files would pass for real ones.
        paths = list(map(os.path.abspath, source))
        folder = os.path.commonpath(list(map(os.path.dirname, paths)))
        participants = {ID: [os.path.relpath(path, folder) for path in paths]}
    declarations = Reading.of([name], [], options)
    plan = plan_inputs(participants, {name: source}, declarations, **others)
    input = plan.reader.inputs[name]
    n_regions = len(plan.atlas)
    details = of_severity(Severity.DETAIL, plan.messages)
    decisions = {detail.name: detail.text for detail in details}
    if len(plan.rows) > 1:
        yield "subjects", f"{len(plan.rows):,}{decisions.get('packing', '')}"
        are_made_up = plan.sources["ids_made_up"]
        yield "ids", "none" if are_made_up else listing((row.label for row in plan.rows), 5)
        if options["participants"] is not None:
            yield "paired", decisions.get("pairing", "by the template, which names each row's file")
        yield "other columns", listing(plan.participants.columns[1:]) or "none"
    if layout := input.layout:
        yield "read as", f"{layout} of {n_regions} regions: {layout.evidence}"
    else:
        yield "read as", "images"
    if options["atlas"] is None:
        fitting = [*atlases_of_size(n_regions), *joins_of_size(n_regions)]
        yield "atlases of this size", listing(fitting) or "none built in"

    store, messages = read_store(plan, pick(GraphOptions, options), None, options["n_jobs"])
    yield from _store_lines(name, plan, store)
    of_scans = [message for subject in store.subjects for message in subject.messages]
    messages = about("", [*plan.messages, *messages, *of_scans])
    for label, texts in ("steps", note_lines(messages)), ("warnings", warning_lines(messages)):
        if texts:
            yield label, "; ".join(texts[:20])


def _store_lines(name: str, plan: Plan, store: Store) -> Iterator[tuple[str, str]]:
    """Yield the lines on an input's values, once all of its scans are read."""
    scans = pd.DataFrame(store.profiles(name))
    mean = store.edges[name].known_mean()
    if name in store.declared or scans["stated"].notna().all():
        evidence = "as declared" if name in store.declared else "its format or layout says so"
    else:
        peaks = _span(scans["peak"], "{:.3g}")
        diagonals = listing(scans["diagonal"].unique())
        evidence = f"the largest edge is {peaks}, and the diagonal {diagonals}"
    yield "unit", f"{store.units[name]}: {evidence}"
    if plan.atlas.name:
        is_positional = any(name in subject.positional for subject in store.subjects)
        yield "joined", f"to atlas {plan.atlas.name}, by {'position' if is_positional else 'name'}"
        if is_positional and has_coordinates(plan.atlas.regions):
            score = order_score(edge_matrix(mean), plan.atlas)
            yield "order", f"score {score:.2f}; chance is 0.5, and a right order about 0.7 or more"
    steps = about("", (step for subject in store.subjects for step in subject.messages))
    if MIRRORED in steps:
        yield "symmetry", "triangular, so it will be mirrored"
    elif SYMMETRIZED in steps:
        yield "symmetry", "asymmetric, so it will be averaged with its transpose"
    else:
        yield "symmetry", "symmetric"
    present = _span(1 - scans["zeros"], "{:.1%}")
    negative = _span(scans["negatives"], "{:.1%}")
    yield "density", f"{present} of the pairs with data are not 0; {negative} are negative"
    yield "missing regions", listing(store.names[~regions_present(mean)]) or "none"
    if len(scans) > 1:
        found = findings(store, name, ranked_edges(store)[name], [], np.arange(len(scans)))
        verdict = "yes, in unit, sign, threshold and order, and no scan is there twice"
        yield "one kind", " ".join(f"no: {text}" for text, _ in found) or verdict


def _span(values: pd.Series, style: str) -> str:
    """Return a range such as "0.2 to 0.8", or one number if both ends read the same."""
    return " to ".join(dict.fromkeys(map(style.format, (values.min(), values.max()))))

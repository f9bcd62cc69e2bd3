"""Join the participants tables and the inputs' own lists into one table of scans."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from brainmix._inputs.keys import joined_tables, separators, shared_key
from brainmix._inputs.participants import read_participants, read_table, with_ids
from brainmix._inputs.sources import Source
from brainmix._inputs.templates import anchored
from brainmix._messages import BrainmixError, Fact

Opener = Callable[[str, pd.DataFrame | None], Source]  # of an input, given the table so far


def table_and_sources(
    tables: list[Any], inputs: Mapping[str, Any], open_input: Opener, facts: list[Fact]
) -> tuple[pd.DataFrame, dict[str, Source]]:
    """The tables as one, of text, and each input's source. A table of edges may be both."""
    table, sources = None, {}
    for number, given in enumerate(tables, 1):
        name = next((name for name in inputs if _is_same(given, inputs[name])), None)
        if name is not None:
            sources[name] = open_input(name, table)
        if table is None:
            table = (
                with_ids(sources[name].scans, facts) if name else read_participants(given, facts)
            )
            continue
        other = sources[name].scans if name else read_table(given, facts)
        table = _with_table(table, other, given, number, facts)
    sources = {name: sources.get(name) or open_input(name, table) for name in inputs}
    if table is not None:
        return table, sources
    if templates := [source.template for source in sources.values() if source.template]:
        raise BrainmixError(f"The template {templates[0]!r} needs a table: give --participants.")
    return with_ids(next(iter(sources.values())).scans, facts), sources


def read_tables(tables: list[Any], facts: list[Fact]) -> pd.DataFrame:
    """Return participants tables as one, of text."""
    table = read_participants(tables[0], facts)
    for number, given in enumerate(tables[1:], 2):
        table = _with_table(table, read_table(given, facts), given, number, facts)
    return table


def _with_table(
    table: pd.DataFrame, other: pd.DataFrame, given: Any, number: int, facts: list[Fact]
) -> pd.DataFrame:
    place = os.fspath(given) if _is_path(given) else f"table {number}"
    return joined_tables(table, other, place, Path(place).stem.replace(" ", "_"), facts)


def with_listed_visits(table: pd.DataFrame, source: Source, facts: list[Fact]) -> pd.DataFrame:
    """Give a person a row for each visit that only the input lists."""
    key = shared_key(table, source.scans)
    if not key or not (visits := separators(source.scans, key.values())):
        return table
    scans = source.scans[[*key.values(), *visits]]
    return joined_tables(table, scans, source.description, source.name, facts)


def _is_same(table: Any, source: Any) -> bool:
    if _is_path(table) and _is_path(source):
        return anchored(table) == anchored(source)
    return table is source


def _is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)

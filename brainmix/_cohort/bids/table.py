"""Make the participants table of a folder: a row a scan, with its session and its motion."""

import os
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._cohort.bids.choice import Chosen, scan_text
from brainmix._cohort.bids.companions import Motion
from brainmix._cohort.bids.files import Scan
from brainmix._cohort.keys import SESSION, joined_tables, matches
from brainmix._cohort.participants import read_table, read_tables
from brainmix._utils.messages import BrainmixError, Message, note, suspicion, warning
from brainmix._utils.tables import ID, cell_text, first_column
from brainmix._utils.text import count, listing, loose


def scan_table(
    tables: list[Any], chosen: list[Chosen], sessions: list[str], messages: list[Message]
) -> tuple[pd.DataFrame, list[Scan | None]]:
    """Return the user's rows, one for each of a person's sessions, and the scan of each.

    `sessions` are those that were asked for, if any were.
    """
    scans = _all_scans(chosen)
    found = pd.DataFrame(scans, columns=[ID, "session"], dtype=object)
    if tables:
        table = read_tables(tables, messages)
    else:  # everyone, also those who lack the chosen matrices
        subjects = {file.scan[0] for choice in chosen for file in choice.input.files}
        table = pd.DataFrame({ID: sorted(subjects)}, dtype=object)
    if ID not in table:
        raise BrainmixError(f"The participants need a column {ID}, with the folder's subjects.")
    key = {ID: ID}
    has_sessions = found["session"].notna().any()
    if has_sessions and (column := _session_column(table, found, messages)):
        key[column] = "session"
        if sessions:
            wanted = pd.DataFrame({"session": sessions}, dtype=object)
            table = table[list(map(bool, matches(table, wanted, {column: "session"})))]
    rows = matches(table, found, key)
    if not any(rows):
        raise BrainmixError(
            f"No participant is in the folder. The table's ids are like {table[ID].iloc[0]!r}, "
            f"and the folder's like {scans[0][0]!r}."
        )
    if unlisted := sorted(set(range(len(scans))) - {row for matched in rows for row in matched}):
        ids = [scan_text(scans[number]) for number in unlisted]
        caution = warning(
            f"The folder has {count(len(ids), 'scan')} that the participants table lacks, which "
            f"are left out: {listing(ids)}."
        )
        messages.append(caution)

    # A row is repeated for each of its scans, and stays once if it has none.
    row_scans: list[Scan | None] = []
    for matched in rows:
        row_scans += [scans[number] for number in matched] if matched else [None]
    n_copies = [len(matched) or 1 for matched in rows]
    table = table.iloc[np.arange(len(table)).repeat(n_copies)].reset_index(drop=True)
    if has_sessions and "session" not in table:
        table["session"] = pd.Series([scan and scan[1] for scan in row_scans], dtype=object)
    return table, row_scans


def _all_scans(chosen: list[Chosen]) -> list[Scan]:
    """Return every input's scans. One without a session goes with its subject's one session."""
    sessions: dict[str, set[str]] = defaultdict(set)
    for choice in chosen:
        for subject, session in *choice.by_scan, *choice.unmade:
            sessions[subject] |= {session} if session else set()
    by_input = {
        choice.input.name: {label for _, label in choice.by_scan if label} for choice in chosen
    }
    if any(by_input.values()) and not set.intersection(*filter(None, by_input.values())):
        each = (
            f"{name} has {listing(sorted(labels))}" for name, labels in by_input.items() if labels
        )
        raise BrainmixError(f"The folders share no session: {'; '.join(each)}.")
    several = {subject for subject, labels in sessions.items() if len(labels) > 1}
    for choice in chosen:
        if shared := sorted(subject for subject in several if (subject, None) in choice.by_scan):
            raise BrainmixError(
                f"{choice.input.name} has no sessions, so it would count several times for "
                f"{listing(shared, 3)}. Choose one session, with --entity ses=LABEL."
            )
    scans: list[Scan] = []
    for subject, labels in sorted(sessions.items()):
        scans += [(subject, label) for label in sorted(labels)] or [(subject, None)]
    return scans


def _session_column(
    table: pd.DataFrame, found: pd.DataFrame, messages: list[Message]
) -> str | None:
    """Return the column that has the folder's sessions. One that is called so beats a visit."""
    alike = [name for name in table if SESSION.fullmatch(loose(name))]
    named = [name for name in alike if loose(name).startswith("ses")]
    for name in ["session"] if "session" in table else named or alike:
        if any(matches(table, found, {name: "session"})):
            messages.append(note(f"the column {name} joined to the folder's sessions"))
            return name
    labels = list(found["session"].dropna().unique())
    if "session" in table:
        raise BrainmixError(
            f"The table's sessions are {listing(table['session'].dropna().unique())}, and "
            f"the folder's {listing(labels)}. Use the folder's labels."
        )
    if alike and found[ID].duplicated().any():
        reason = (
            f"The column {(named or alike)[0]} has none of the folder's sessions "
            f"({listing(labels)}), so a person's row would serve all of theirs. To join by "
            "session, add a column session with the folder's labels."
        )
        messages.append(suspicion(reason, (named or alike)[0]))
    return None


def with_session_tables(
    table: pd.DataFrame, scans: list[Scan | None], folders: list[Path], messages: list[Message]
) -> pd.DataFrame:
    """Return the table joined with each subject's sessions.tsv, from the first folder with any."""
    subjects = {scan[0]: id for scan, id in zip(scans, table[ID], strict=True) if scan and scan[1]}
    for folder in folders:
        files = {id: folder / name / f"{name}_sessions.tsv" for name, id in subjects.items()}
        if files := {id: path for id, path in files.items() if os.path.lexists(path)}:
            found = (_sessions_in(path, id, messages) for id, path in files.items())
            sessions = pd.concat(found, ignore_index=True).astype(object)
            sessions = sessions.where(sessions.notna(), None)
            key = {ID: ID, "session": "session_id"}
            return joined_tables(table, sessions, "sessions.tsv", "session", messages, key)
    return table


def _sessions_in(path: Path, subject: str, messages: list[Message]) -> pd.DataFrame:
    """Return one subject's sessions.tsv, with their id in each row."""
    table = read_table(path, messages)
    column = first_column(table, ["sessionid", "session"])
    if column is None or table[column].isna().any():
        raise BrainmixError(f"{path} needs a session_id in every row.")
    return table.rename(columns={column: "session_id"}).assign(**{ID: subject})


def with_motion(
    table: pd.DataFrame, motions: list[Motion], messages: list[Message]
) -> pd.DataFrame:
    """Return the table with mean_fd and n_volumes, unless it has columns of those names."""
    for name in "mean_fd", "n_volumes":
        values = np.array([getattr(motion, name) for motion in motions], dtype=float)
        if np.isnan(values).all():
            continue
        if column := first_column(table, [loose(name)]):
            messages.append(note(f"the table's own column {column} is used, and not the folder's"))
        else:
            table[name] = pd.Series([cell_text(value) or None for value in values], dtype=object)
            messages.append(note(f"the column {name} comes from the folder"))
    return table

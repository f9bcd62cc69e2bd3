"""A cohort that is written in any layout and dialect comes back the same, or the run stops."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.ndimage import gaussian_filter1d

import brainmix as bm

HEADINGS = "participant_id", "Subject", "record_id", "src_subject_id", "animal_id", "ID"
SPELLINGS = "sub-{:02}", "{}", "{:03}", "SUB-{:03}", "S{:03}"


@dataclass
class Drawn:
    """A cohort, and the habits of whoever saves it."""

    rng: np.random.Generator
    folder: Path

    def __post_init__(self):
        rng = self.rng
        self.size, n_scans = rng.choice([9, 16, 21, 36, 45]), rng.choice([4, 6, 9, 10, 15])
        lengths = rng.choice([36, 45, 120, 150, 190], 1 if self.flip() else n_scans)
        networks = np.arange(self.size) * 3 // self.size
        networks = networks if self.flip() else rng.permutation(networks)
        smoothing, level = rng.choice([0.01, 1, 2]), rng.choice([0, 0, 900])
        self.series = []
        for length in np.resize(lengths, n_scans):
            values = rng.normal(size=(length, 3))[:, networks] + rng.normal(
                size=(length, self.size)
            )
            means = level * rng.uniform(1, 2, self.size)
            self.series.append(gaussian_filter1d(values, smoothing, axis=0) + means)
        self.matrices = np.array([np.corrcoef(values.T) for values in self.series])
        self.names = [f"{'lr'[i % 2]}h_{chr(97 + i // 2)}area" for i in range(self.size)]
        self.numbers = rng.choice(np.arange(1, 40), n_scans, replace=False)
        self.separator, self.decimal = self.pick([",.", "\t.", ";,", ";.", "\t,"])
        self.encoding = self.pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
        self.line_end = self.pick(["\n", "\r\n"])

    def flip(self):
        return self.rng.random() < 0.5

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def ids(self):
        return list(map(self.pick(SPELLINGS[:4] * 3 + SPELLINGS).format, self.numbers))

    def text(self, name, table, **options):
        dialect = {"sep": self.separator, "decimal": self.decimal, "encoding": self.encoding}
        options = {"index": False, "lineterminator": self.line_end} | dialect | options
        pd.DataFrame(table).to_csv(self.folder / name, **options)
        return self.folder / name

    def shuffled(self, table):
        return table.iloc[self.rng.permutation(len(table))]

    def with_ids(self, table):
        return self.shuffled(pd.DataFrame({self.pick(HEADINGS): self.ids()}).join(table))

    def each(self, tables, **options):
        for number, table in zip(self.numbers, tables, strict=True):
            self.text(f"scan{number}.txt", table, **options)
        return self.folder / "scan{file}.txt"

    def lines(self):
        triangle = self.pick([np.triu_indices, np.tril_indices])
        offset = self.pick([0, 1 if triangle is np.triu_indices else -1])
        return self.matrices[:, *triangle(self.size, offset)]

    def edges(self, labels):
        rows, columns = np.triu_indices(self.size, 1)
        ends = {"source": np.array(labels)[rows], "target": np.array(labels)[columns]}
        return [pd.DataFrame(ends | {"r": matrix[rows, columns]}) for matrix in self.matrices]


def files_of_matrices(drawn):
    if drawn.flip():
        return drawn.each(drawn.pick([np.triu, np.tril, np.array])(drawn.matrices), header=False)
    tables = [pd.DataFrame(matrix, drawn.names, drawn.names) for matrix in drawn.matrices]
    return drawn.each([tables[0], *map(drawn.shuffled, tables[1:])], index=True)


def files_of_series(drawn):
    has_names, is_transposed = drawn.flip(), drawn.flip()
    tables = [pd.DataFrame(values, columns=drawn.names) for values in drawn.series]
    if is_transposed:
        return drawn.each([table.T for table in tables], header=False, index=has_names)
    return drawn.each(tables, header=has_names)


def files_of_lines(drawn):
    lines = drawn.lines()
    return drawn.each(lines[:, None] if drawn.flip() else lines, header=False)


def files_of_edges(drawn):
    labels = drawn.pick([drawn.names, range(drawn.size), range(1, drawn.size + 1)])
    return drawn.each(drawn.edges(labels), header=drawn.flip())


def stack(drawn):
    has_one_length = len({len(values) for values in drawn.series}) == 1
    scans = np.array(drawn.series) if has_one_length and drawn.flip() else drawn.matrices
    order, ids = np.arange(len(scans)), {}
    if drawn.flip():
        order = drawn.rng.permutation(len(scans))
        ids = {drawn.pick(["subjects", "ids", "subID"]): np.array(drawn.ids())[order]}
    content = {"fc": scans[order].transpose(drawn.rng.permutation(3))} | ids
    path = drawn.folder / drawn.pick(["all.npz", "all.mat"])
    np.savez(path, **content) if path.suffix == ".npz" else savemat(path, content)
    return path


def table_of_lines(drawn):
    lines = pd.DataFrame(drawn.lines()).add_prefix("V")
    if drawn.flip():
        return drawn.text("all.txt", drawn.with_ids(lines))
    return drawn.text("all.txt", lines.T if drawn.flip() else lines, header=False)


def table_of_named_edges(drawn):
    edges = drawn.edges(drawn.names)
    names = edges[0]["source"] + "--" + edges[0]["target"]
    table = pd.DataFrame([scan["r"].to_numpy() for scan in edges], columns=list(names))
    if drawn.flip():
        return drawn.text("all.txt", drawn.with_ids(table))
    return drawn.text("all.txt", drawn.shuffled(table.set_axis(drawn.ids())).T, index=True)


def long_table(drawn):
    tables = [pd.DataFrame(values, columns=drawn.names) for values in drawn.series]
    tables, heading = tables if drawn.flip() else drawn.edges(drawn.names), drawn.pick(HEADINGS)
    parts = [table.assign(**{heading: id}) for table, id in zip(tables, drawn.ids(), strict=True)]
    return drawn.text("all.txt", pd.concat(parts[::-1]))


def blocks(drawn):
    return drawn.text("all.txt", drawn.pick([np.vstack, np.hstack])(drawn.matrices), header=False)


WRITERS = [files_of_matrices, files_of_series, files_of_lines, files_of_edges, stack]
WRITERS += [table_of_lines, table_of_named_edges, long_table, blocks]


def comes_back(write, seed, folder):
    """Return whether a drawn cohort is read. If it is, it must be read rightly."""
    drawn = Drawn(np.random.default_rng(seed), folder)
    source = write(drawn)
    table = {"sex": np.resize(["F", "M"], len(drawn.numbers)), "file": drawn.numbers}
    participants = drawn.text("people.txt", table | {drawn.pick(HEADINGS): drawn.ids()})
    atlas = drawn.names if drawn.flip() else None
    try:
        cohort = bm.load_cohort(participants, inputs=source, atlas=atlas)
    except bm.BrainmixError:
        return False
    expected = drawn.matrices * (1 - np.eye(drawn.size))
    np.testing.assert_allclose(cohort.connectomes(), expected, atol=1e-6, err_msg=f"seed {seed}")
    return True


@pytest.mark.parametrize("write", WRITERS)
def test_a_cohort_comes_back_the_same_or_the_run_stops(write, tmp_path):
    assert sum(comes_back(write, seed, tmp_path) for seed in range(8)) >= 4

"""Power and false positives of `replicate`, with autism found at half of ABIDE's sites."""

from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import brainmix as bm
from benchmarks.brains import load_abide_half
from benchmarks.command import Row, main
from benchmarks.designs import QUICK, Study, children
from benchmarks.peers import ADJUSTED
from benchmarks.validity import mean_of

MODEL = ADJUSTED | {"levels": ["td", "asd"]}


def is_at_first_sites(table: pd.DataFrame) -> np.ndarray:
    """Every other site, in alphabetical order."""
    return table["site"].isin(sorted(set(table["site"]))[::2]).to_numpy()


@cache
def first_study(data: Path, *, without_children: bool = False) -> bm.Comparison:
    table, matrices = load_abide_half(data)
    rows = is_at_first_sites(table)
    if without_children:
        rows = rows & ~table["participant_id"].isin(children(data).table["participant_id"])
    cohort = bm.Cohort.from_arrays({"fc": matrices[rows]}, table[rows])
    return bm.compare_groups(cohort, "group", **MODEL, **QUICK | {"n_permutations": 9999})


def new_subjects(data: Path, size: int, seed: int) -> Study:
    table, matrices = load_abide_half(data)
    others = np.flatnonzero(~is_at_first_sites(table))
    drawn = np.random.default_rng(seed).choice(others, size, replace=False)
    return Study(matrices[drawn], table.iloc[drawn], MODEL)


def replicated(first: bm.Comparison, study: Study, seed: int) -> bm.Replication:
    cohort = bm.Cohort.from_arrays({"fc": study.matrices}, study.participants)
    return bm.replicate(first, cohort, n_permutations=199, random_state=seed)


def found_again(data: Path, size: int, seed: int) -> list[float]:
    study = new_subjects(data, size, seed)
    again = replicated(first_study(data), study, seed)
    return [again.p_value <= 0.05, study.run(seed).p_value <= 0.05, again.auc]


def _errors(again: bm.Replication) -> list[bool]:
    covers = again.ci_low <= 0.5 <= again.ci_high
    return [again.p_value <= 0.05, (again.claims["p_fwe"] <= 0.05).any(), covers]


def shuffled(data: Path, seed: int) -> list[bool]:
    study = new_subjects(data, 60, seed)
    groups = np.random.default_rng([seed, 1]).permutation(study.participants["group"])
    study = Study(study.matrices, study.participants.assign(group=groups))
    return _errors(replicated(first_study(data), study, seed))


def half_length(data: Path, short: str, seed: int) -> list[bool]:
    """30 random children with half-length scans are one group, and 50 others the other."""
    scans, drawn = children(data), np.random.default_rng(seed).permutation(101)[:80]
    matrices = np.concatenate([scans.first_half[drawn[:30]], scans.whole[drawn[30:]]])
    groups = np.repeat([short, "td" if short == "asd" else "asd"], [30, 50])
    study = Study(matrices, scans.table.iloc[drawn].assign(group=groups))
    return _errors(replicated(first_study(data, without_children=True), study, seed))


def power(data: Path) -> Iterator[Row]:
    for size in 60, 100:
        again, fresh, auc = mean_of(partial(found_again, data, size), 200)
        rates = {"`replicate`": f"{again:.1%}", "A fresh `compare_groups`": f"{fresh:.1%}"}
        yield {"New subjects": size, **rates, "Mean AUC": f"{auc:.2f}"}


def false_positives(data: Path) -> Iterator[Row]:
    designs = {
        "60 subjects in shuffled groups": partial(shuffled, data),
        "Half-length scans in the later group": partial(half_length, data, "asd"),
        "Half-length scans in the first group": partial(half_length, data, "td"),
    }
    for name, run in designs.items():
        rates = zip(["Replicates", "Any claim", "Covered"], mean_of(run, 1000), strict=True)
        yield {"Design": name} | {heading: f"{rate:.1%}" for heading, rate in rates}


if __name__ == "__main__":
    main(__doc__, [power, false_positives])

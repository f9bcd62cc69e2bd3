"""Studies of real subjects that tempt a plain call into a false headline.

Each trap runs its study from a seed, and says whether the printed finding makes the false claim.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import zscore
from sklearn.covariance import ledoit_wolf

import brainmix as bm
from benchmarks.brains import load_child_series
from benchmarks.designs import QUICK, Design, Generator, Study, Subjects, abide, children, motion

Trap = Callable[[Path, Generator, int], bool]


def headline(result: bm.Clustering) -> str:
    return str(result).partition("\n")[0]


def any_effect(design: Design, **options: Any) -> Trap:
    def trap(data: Path, rng: Generator, seed: int) -> bool:
        return "no evidence" not in headline(design(data, rng).run(seed, **options))

    return trap


def more_than_strength(design: Design) -> Trap:
    """Every significant headline is false but one that speaks of overall strength alone."""

    def trap(data: Path, rng: Generator, seed: int) -> bool:
        text = headline(design(data, rng).run(seed))
        return "no evidence" not in text and "Noisier" not in text

    return trap


def any_switch(design: Design, **options: Any) -> Trap:
    def trap(data: Path, rng: Generator, seed: int) -> bool:
        return "cluster after family-wise" in str(design(data, rng).run(seed, **options))

    return trap


def four_sites(chance: float, column: str, *, size: int = 60, lacking: float = 0) -> Design:
    """Subjects of four sites. A group's share runs from `chance` to 1 - `chance` with a column."""

    def design(data: Path, rng: Generator) -> Study:
        subjects = Subjects.drawn(data, rng)
        sites = rng.permutation(subjects.table["site"].value_counts().index[:8])[:4]
        rows = np.flatnonzero(subjects.table["site"].isin(sites))[:size]
        table = subjects.table.iloc[rows].reset_index(drop=True)
        height = table["site"].isin(sites[:2]) if column == "site" else table[column].rank(pct=True)
        table["group"] = rng.random(len(rows)) < chance + (1 - 2 * chance) * height
        for name in "site", "mean_fd":
            table[name] = table[name].mask(rng.random(len(rows)) < lacking)
        return Study(np.tanh(subjects.z[rows]), table)

    return design


def unnamed_site(data: Path, rng: Generator) -> Study:
    """Two sites are 20% and 80% of one group. A third, of 50%, has no name in the table."""
    subjects = Subjects.drawn(data, rng)
    sites = subjects.table["site"].value_counts().index[:3]
    rows = np.flatnonzero(subjects.table["site"].isin(sites))
    site = subjects.table["site"].iloc[rows].reset_index(drop=True)
    group = rng.random(len(rows)) < site.map(dict(zip(sites, [0.5, 0.2, 0.8], strict=True)))
    return Study(np.tanh(subjects.z[rows]), {"group": group, "site": site.mask(site == sites[0])})


def gaps_in_motion(data: Path, rng: Generator) -> Study:
    """400 subjects far apart in motion, which 40% of one group and 10% of the other lack."""
    study = motion()(data, rng)
    table = study.participants
    is_lacking = rng.random(400) < np.where(table["group"], 0.4, 0.1)
    return Study(study.matrices, table.assign(mean_fd=table["mean_fd"].mask(is_lacking)))


def score_with_motion(data: Path, rng: Generator) -> Study:
    subjects = Subjects.drawn(data, rng)
    table = subjects.table[:200]
    score = 0.6 * ndtri((table["mean_fd"].rank() - 0.5) / 200) + rng.normal(0, 0.8, 200)
    options = {"predictor": "score", "covariates": ["age", "sex", "mean_fd"]}
    return Study(np.tanh(subjects.z[:200]), table.assign(score=score), options)


def groups_of_other_ages(data: Path, rng: Generator) -> Study:
    """Age acts on a curve, so groups of different ages have different slopes."""
    subjects = Subjects.drawn(data, rng)
    table = subjects.table.loc[:199, ["age", "sex"]]
    group = np.where(rng.random(200) < 0.1 + 0.8 * table["age"].rank(pct=True), "a", "b")
    options = {"predictor": "group:age", "covariates": ["sex"]}
    return Study(np.tanh(subjects.z[:200]), table.assign(group=group), options)


def shaped_covariate(shape: Callable[[np.ndarray], np.ndarray]) -> Design:
    """400 subjects, whose connectivity and odds of being in a group follow one shape of a dose."""

    def design(data: Path, rng: Generator) -> Study:
        subjects, dose = Subjects.drawn(data, rng), rng.uniform(-1, 1, 400)
        z = subjects.z[:400] + 0.5 * shape(dose)[:, None, None] * subjects.site_difference()
        table = subjects.table[:400].assign(
            dose=dose, group=rng.random(400) < 0.2 + 0.6 * shape(dose)
        )
        return Study(np.tanh(z), table, {"covariates": ["dose"]})

    return design


def altered_series(
    alter: Callable[[np.ndarray, Generator], np.ndarray],
    connect: Callable[[np.ndarray], np.ndarray] = np.corrcoef,
    *,
    has_lengths: bool = False,
    n_altered: int = 50,
) -> Design:
    """100 children on 36 random regions, in one group of whom the series are altered."""

    def design(data: Path, rng: Generator) -> Study:
        regions = np.sort(rng.choice(116, 36, replace=False))
        series = [
            zscore(load_child_series(data)[child][:, regions])
            for child in rng.permutation(101)[:100]
        ]
        series[:n_altered] = [alter(scan, rng) for scan in series[:n_altered]]
        table = {"group": np.arange(100) < n_altered}
        if has_lengths:
            table["n_volumes"] = list(map(len, series))
        return Study(np.array([connect(scan.T) for scan in series]), table)

    return design


def halved(series: np.ndarray, _: Generator) -> np.ndarray:
    return series[: len(series) // 2]


def noisier(variance: float) -> Callable[[np.ndarray, Generator], np.ndarray]:
    return lambda series, rng: series + rng.normal(0, variance**0.5, series.shape)


def absolute(series: np.ndarray) -> np.ndarray:
    return np.abs(np.corrcoef(series))


def positive(series: np.ndarray) -> np.ndarray:
    return np.corrcoef(series).clip(min=0)


def shrunk(series: np.ndarray) -> np.ndarray:
    """Ledoit and Wolf's estimate, which is nilearn's default."""
    covariance = ledoit_wolf(zscore(series.T))[0]
    return covariance / np.sqrt(np.outer(*[covariance.diagonal()] * 2))


def _edges_of(regions: np.ndarray) -> np.ndarray:
    return (regions | regions[:, None]) & ~np.eye(len(regions), dtype=bool)


def lost_regions(data: Path, rng: Generator) -> Study:
    """Ten of all 116 regions lose their connectivity in 30 of 60 subjects."""
    z, is_lost = abide(data)[1], rng.permutation(116) < 10
    drawn = z[rng.permutation(len(z))[:60]]
    drawn[30:] -= _edges_of(is_lost) * z.mean(axis=0)
    return Study(np.tanh(drawn), {"group": np.repeat([0, 1], 30)})


def fading_regions(data: Path, rng: Generator) -> Study:
    """Three regions fade towards 0 with a score and never cross it, though a fitted line does."""
    subjects, score, is_lost = Subjects.drawn(data, rng), rng.random(200), rng.permutation(36) < 3
    lost = _edges_of(is_lost) * subjects.z.mean(axis=0)
    z = subjects.z[:200] - (1 - np.exp(-4 * score))[:, None, None] * lost
    return Study(np.tanh(z), {"score": score}, {"predictor": "score"})


def _replicates(first: Study, second: Study, seed: int) -> bool:
    cohort = bm.Cohort.from_arrays({"fc": second.matrices}, second.participants)
    flips = QUICK["n_permutations"]
    again = bm.replicate(first.run(seed), cohort, n_permutations=flips, random_state=seed)
    return "was not shown to replicate" not in headline(again)


def rescans(n_shared: int, ending: str = "") -> Trap:
    """Two studies of 50 children in random groups, with the two halves of some children's scans."""

    def trap(data: Path, rng: Generator, seed: int) -> bool:
        scans, order = children(data), rng.permutation(101)
        table = scans.table.assign(group=np.argsort(order) % 2)[["participant_id", "group"]]
        first, second = order[:50], np.r_[order[:n_shared], order[50 : 100 - n_shared]]
        regions = np.ix_(range(101), *[np.sort(rng.choice(116, 36, replace=False))] * 2)
        again = table.iloc[second].assign(participant_id=table["participant_id"] + ending)
        return _replicates(
            Study(scans.first_half[regions][first], table.iloc[first]),
            Study(scans.second_half[regions][second], again),
            seed,
        )

    return trap


def shared_confound(data: Path, rng: Generator, seed: int) -> bool:
    """Groups go with motion in two studies of 200, and the first was not adjusted for it."""
    study = motion()(data, rng)
    first, second = (
        Study(study.matrices[rows], study.participants[rows])
        for rows in (slice(200), slice(200, None))
    )
    return _replicates(replace(first, options={"unadjusted": ["mean_fd"]}), second, seed)


TRAPS: dict[str, Trap] = {
    "A group is 35% or 65% of each site": any_effect(four_sites(0.35, "site")),
    "20% or 80% of each site": any_effect(four_sites(0.2, "site")),
    "The same, where a quarter lack their site": any_effect(four_sites(0.2, "site", lacking=0.25)),
    "The same, with 24 subjects": any_effect(four_sites(0.2, "site", size=24)),
    "A group goes with motion": any_effect(four_sites(0.2, "mean_fd")),
    "400 subjects, far apart in motion": any_effect(motion()),
    "The same, where 40% of one group lack their motion": any_effect(gaps_in_motion),
    "A score goes with motion": any_effect(score_with_motion),
    "Group by age, where the groups' ages differ": any_effect(groups_of_other_ages),
    "A covariate acts as a U": any_effect(shaped_covariate(np.square)),
    "A covariate acts as a step": any_effect(shaped_covariate(lambda dose: 1.0 * (dose > 0))),
    "Half-length scans, with `n_volumes` in the table": any_effect(
        altered_series(halved, has_lengths=True)
    ),
    "The same, with `n_volumes` as a covariate": any_effect(
        altered_series(halved, has_lengths=True), covariates=["n_volumes"]
    ),
    "The same, as absolute r": any_effect(altered_series(halved, absolute, has_lengths=True)),
    "Half-length scans of unknown length, as absolute r": more_than_strength(
        altered_series(halved, absolute)
    ),
    "The same, with negative r set to 0": more_than_strength(altered_series(halved, positive)),
    "The same, by Ledoit-Wolf": more_than_strength(altered_series(halved, shrunk)),
    "10% more noise in one group": more_than_strength(altered_series(noisier(0.1))),
    "25% more noise": more_than_strength(altered_series(noisier(0.25))),
    "50% more noise, in 20 against 80": more_than_strength(
        altered_series(noisier(0.5), n_altered=20)
    ),
    "Ten regions lose their connectivity": any_switch(lost_regions, n_clusters=7),
    "Three regions fade with a score": any_switch(fading_regions, n_clusters=3),
    "A replication with 6 of the first study's 50 subjects": rescans(6),
    "With 14 of them": rescans(14),
    "With all 50, as `ID_ses-2`": rescans(50, "_ses-2"),
    "With none of them": rescans(0),
    "A replication that shares the first study's confound": shared_confound,
    "One of three sites has no name": any_effect(unnamed_site),
}

"""Which regions belong to another cluster: in a group, by the test, and in a person."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.stats import ttest_ind, zscore
from sklearn.metrics import adjusted_rand_score

import brainmix as bm
from benchmarks.brains import load_child_series, load_children, load_half_scans
from benchmarks.command import Row, main
from benchmarks.designs import DESIGNS, Design, Generator, Study, random_groups
from benchmarks.validity import mean_of

K = 7


def _series_study(series: list[np.ndarray]) -> Study:
    matrices = np.array([np.corrcoef(scan.T) for scan in series])
    return Study(matrices, {"group": np.repeat([0, 1], 50)})


def _drawn_series(data: Path, rng: Generator) -> list[np.ndarray]:
    return [zscore(load_child_series(data)[child]) for child in rng.permutation(101)[:100]]


def added_noise(variance: float) -> Design:
    """50 children against 50, whose series get white noise of this share of their variance."""

    def design(data: Path, rng: Generator) -> Study:
        series = _drawn_series(data, rng)
        for scan in series[50:]:
            scan += rng.normal(0, variance**0.5, scan.shape)
        return _series_study(series)

    return design


NULLS: dict[str, Design] = {
    "50 against 50": random_groups(50, 50),
    "20 with half-length scans against 60": DESIGNS["20 with half-length scans against 60"],
    "Noise of half the series' variance in one group": added_noise(0.5),
    "Noise of twice their variance": added_noise(2),
    "A noisy, unbalanced site": DESIGNS["A noisy, unbalanced site"],
    "Two scans a person": DESIGNS["Two scans a person"],
    "Streamline counts, 10 against 44": DESIGNS["Streamline counts, 10 against 44"],
}


def false_switch(data: Path, design: str, seed: int) -> list[bool]:
    """Whether any row is significant, tied or not."""
    result = NULLS[design](data, np.random.default_rng(seed)).run(seed, n_clusters=K)
    return [(result.switches["p_fwe"] <= 0.05).any()]


@cache
def _clusters_of_children(data: Path) -> np.ndarray:
    cohort = bm.Cohort.from_arrays({"fc": load_children(data)[1]})
    return bm.cluster_regions(cohort, K, n_bootstraps=0).clusters().to_numpy(int)


def planted_found(data: Path, seed: int) -> list[float]:
    """In 50 children of 100, two random regions become 55% a region of another cluster, and
    45% noise. Return the share that are significant, that are also not tied, and the others."""
    rng, clusters = np.random.default_rng(seed), _clusters_of_children(data)
    series, planted = _drawn_series(data, rng), rng.choice(116, 2, replace=False)
    for region in planted:
        others = np.flatnonzero(clusters != clusters[region])
        donor = rng.choice(np.setdiff1d(others, planted))
        for scan in series[50:]:
            scan[:, region] = 0.55**0.5 * scan[:, donor] + 0.45**0.5 * rng.normal(size=len(scan))
    result = _series_study(series).run(seed, n_clusters=K)
    found = result.switches.query("p_fwe <= 0.05")
    is_found, is_clear = (
        result.regions["name"].isin(rows["name"]) for rows in (found, found.query("not tied"))
    )
    return [is_found[planted].mean(), is_clear[planted].mean(), is_found.drop(planted).sum()]


def false_switches(data: Path) -> Iterator[Row]:
    for design in NULLS:
        [rate] = mean_of(partial(false_switch, data, design), 200)
        yield {"Design": design, "A false switch": f"{rate:.1%}"}


def planted(data: Path) -> Iterator[Row]:
    found, clear, n_others = mean_of(partial(planted_found, data), 300)
    yield {"Found": f"{found:.1%}", "And not tied": f"{clear:.1%}", "Others": f"{n_others:.2f}"}


def fits(clusters: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """For each scan, the correlation over edges of being in one cluster with Fisher's z."""
    first, second = np.triu_indices(matrices.shape[1], 1)
    together = zscore(clusters[:, first] == clusters[:, second], axis=1)
    return np.mean(together * zscore(np.arctanh(matrices[:, first, second]), axis=1), axis=1)


def halves(data: Path, *, are_pooled: bool, **options: object) -> tuple[float, float, float, float]:
    """Fit each half of each child's scan, and judge on the other half. Return the gain over the
    cohort's clusters, the share of scans that gain, and the ARI between halves of the individual
    clusters and of the cohort's. The halves are one cohort if they `are_pooled`, or else two."""
    first, second = load_half_scans(data)
    cohorts = [np.concatenate([first, second])] if are_pooled else [first, second]
    results = [
        bm.cluster_regions(bm.Cohort.from_arrays({"fc": matrices}), K, n_bootstraps=0, **options)
        for matrices in cohorts
    ]
    individual = np.vstack(
        [result.subject_clusters.iloc[:, 1:].to_numpy(int) for result in results]
    )
    shared = np.vstack(
        [[result.clusters().to_numpy(int)] * len(result.subjects) for result in results]
    )
    ours, theirs = (
        fits(labels, np.concatenate([second, first])) for labels in (individual, shared)
    )
    agreement, of_cohort = (
        np.mean(list(map(adjusted_rand_score, *np.split(labels, 2))))
        for labels in (individual, shared)
    )
    return ours.mean() / theirs.mean() - 1, np.mean(ours > theirs), agreement, of_cohort


def individuals(data: Path) -> Iterator[Row]:
    methods = {
        "Informed by the cohort": {},
        "`cohort_weight=0.5`": {"cohort_weight": 0.5},
    }
    for are_pooled in True, False:
        for name, options in methods.items():
            gain, better, agreement, of_cohort = halves(data, are_pooled=are_pooled, **options)
            yield {
                "The halves are": "One cohort" if are_pooled else "Two cohorts",
                "Clusters": name,
                "Gain in fit": f"{gain:+.1%}",
                "Better in": f"{better:.0%}",
                "ARI": f"{agreement:.2f}",
                "The cohort's ARI": f"{of_cohort:.2f}",
            }


def sizes_differ(data: Path, seed: int) -> list[bool]:
    """Whether Welch's test tells half-length scans from whole ones by their individual clusters."""
    study = NULLS["20 with half-length scans against 60"](data, np.random.default_rng(seed))
    result = replace(study, options={"subject_clusters": True}).run(seed, n_clusters=K)
    individual = result.subject_clusters.iloc[:, 1:].to_numpy(int)
    n_moved = (individual != result.clusters().to_numpy(int)).sum(axis=1)
    return [ttest_ind(n_moved[:20], n_moved[20:], equal_var=False).pvalue <= 0.05]


def short_scans(data: Path) -> Iterator[Row]:
    [rate] = mean_of(partial(sizes_differ, data), 200)
    yield {"Half-length scans move more regions in": f"{rate:.1%}"}


if __name__ == "__main__":
    main(__doc__, [false_switches, planted, individuals, short_scans])

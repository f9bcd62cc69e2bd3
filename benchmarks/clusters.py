"""Clusters of real brains: across seeds, across halves of a cohort, and against known networks."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import combinations
from pathlib import Path
from unittest.mock import patch

import numpy as np
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import brainmix as bm
from benchmarks.brains import (
    hcp_file,
    load_abide_half,
    load_children,
    load_hcp,
    load_lausanne,
    load_mice,
    strongest_edges,
)
from benchmarks.command import Row, main
from benchmarks.paper import SEEDS, peer
from brainmix._analysis.partitions import QuickPartitions

QUICK = {"n_bootstraps": 0, "subject_clusters": False}
THRESHOLDS = "global", "regional"


def across_seeds(cohort: bm.Cohort, n_clusters: int | str) -> tuple[set[int], float]:
    """The numbers of clusters that ten seeds choose, and the lowest ARI between two of them."""
    results = [bm.cluster_regions(cohort, n_clusters, random_state=seed, **QUICK) for seed in SEEDS]
    pairs = combinations([result.clusters() for result in results], 2)
    return {result.n_clusters for result in results}, min(adjusted_rand_score(*p) for p in pairs)


def seeds(data: Path) -> Iterator[Row]:
    cohorts = {f"Lausanne {size}": (load_lausanne(data, size), "auto") for size in (68, 83)}
    cohorts["The ABIDE children"] = bm.Cohort.from_arrays({"fc": load_children(data)[1]}), "auto"
    cohorts |= {f"HCP {size}, k given": (load_hcp(data, size), 7) for size in (100, 200, 400)}
    for name, (cohort, n_clusters) in cohorts.items():
        chosen, lowest = across_seeds(cohort, n_clusters)
        yield {
            "Data": name,
            "k": ", ".join(map(str, sorted(chosen))),
            "Lowest ARI": f"{lowest:.3f}",
        }


def yeo(data: Path) -> Iterator[Row]:
    scores = defaultdict(list)
    for threshold in THRESHOLDS:
        for size in 100, 200, 400:
            cohort = load_hcp(data, size, threshold=threshold)
            result = bm.cluster_regions(cohort, 7, reference="network", **QUICK)
            truth = cohort.atlas.regions["network"]
            edges = result.connectivity
            if threshold == "global":  # it does better without the edges that keep regions attached
                edges = strongest_edges(np.loadtxt(hcp_file(data, size), delimiter=",")[None])[0]
            theirs = [normalized_mutual_info_score(truth, peer(edges, 7, seed)) for seed in SEEDS]
            scores[f"brainmix, {threshold}"].append(result.reference.nmi)
            scores[f"scikit-learn, {threshold}"].append(np.mean(theirs))
    for name, values in scores.items():
        cells = zip(["100 regions", "200", "400", "Mean"], [*values, np.mean(values)], strict=True)
        yield {"NMI": name} | {heading: f"{score:.3f}" for heading, score in cells}


def split_half(data: Path) -> Iterator[Row]:
    table, matrices = load_abide_half(data)
    for threshold in THRESHOLDS:
        cohort = bm.Cohort.from_arrays({"fc": matrices}, table, threshold=threshold)
        scores: dict[str, list] = defaultdict(list)
        for seed in range(50):
            shuffled = cohort.participants.sample(frac=1, random_state=seed)
            halves = [
                replace(cohort, participants=rows) for rows in (shuffled[::2], shuffled[1::2])
            ]
            results = [bm.cluster_regions(half, **QUICK) for half in halves]
            for k in range(2, 8):
                ours = [result.partitions[f"k{k}"] for result in results]
                theirs = [peer(result.connectivity, k, seed) for result in results]
                scores["brainmix"].append(adjusted_rand_score(*ours))
                scores["scikit-learn"].append(adjusted_rand_score(*theirs))
        for name, values in scores.items():
            means = np.reshape(values, (-1, 6)).mean(axis=0)
            cells = {f"k = {k}": f"{mean:.2f}" for k, mean in enumerate(means, 2)}
            yield {"ARI": f"{name}, {threshold}", **cells, "Mean": f"{means.mean():.3f}"}


@contextmanager
def _each_alone(n_starts: int = 30) -> Iterator[None]:
    """Solve each resample exactly, and run k-means on it alone."""
    with (
        patch("brainmix._analysis.partitions._FEWEST_TOGETHER", np.inf),
        patch("brainmix._analysis.partitions._QUICK_STARTS", n_starts),
        patch("brainmix.core._solvers._NEAR_ENOUGH", -1),
    ):
        yield


def against_each_alone(cohort: bm.Cohort, group: str, **options: object) -> Row:
    """How far sharing work among resamples moves a result, against solving each one exactly."""
    compare = partial(bm.compare_groups, cohort, group, n_permutations=199, subject_clusters=False)
    shared = compare(**options)
    with _each_alone():
        alone = compare(**options)
    regions = shared.regions.filter(like="stability") - alone.regions.filter(like="stability")
    clusters = regions["stability"].groupby(shared.regions["cluster"]).mean()
    scales = (shared.scales - alone.scales).abs().max()
    return {
        "Mean stability, any k": scales["stability"],
        "Mean stability, any group": regions.mean().abs().max(),
        "One cluster": clusters.abs().max(),
        "One region": regions.abs().max(axis=None),
        "Support": scales["support"],
        "Omnibus p": abs(shared.p_value - alone.p_value),
    }


def _studies(data: Path) -> dict[str, tuple[bm.Cohort, str, int | str]]:
    fibres = {name: f"lausanne68/{{participant_id}}_{name}.csv" for name in ("length", "count")}
    with_fibres = load_lausanne(data, 68, edge_attributes=fibres)
    return {
        "The ABIDE children": (bm.datasets.fetch_abide_children(data), "group", "auto"),
        "`abide_half`": (bm.datasets.fetch_abide_half(data), "group", "auto"),
        "Lausanne 68 with two attributes, k = 4": (with_fibres, "group", 4),
        "Lausanne 83": (load_lausanne(data, 83), "group", "auto"),
        "16 mice, k = 6": (load_mice(data, where={"genotype": ["B6", "BTBR"]}), "genotype", 6),
    }


def shortcuts(data: Path) -> Iterator[Row]:
    for name, (cohort, group, k) in _studies(data).items():
        changes = against_each_alone(cohort, group, n_clusters=k)
        yield {"Largest change": name} | {key: f"{size:.3f}" for key, size in changes.items()}


def other_starts(data: Path) -> Iterator[Row]:
    """How far mean stability moves without any shortcut, when only the starts of k-means differ."""

    def stability(cohort: bm.Cohort, k: int | str, seed: int) -> np.ndarray:
        def reseeded(packed, known, _, *others) -> QuickPartitions:
            return QuickPartitions(packed, known, seed, *others)

        with _each_alone(), patch("brainmix._analysis.partitions.QuickPartitions", reseeded):
            return bm.cluster_regions(cohort, k, subject_clusters=False).scales["stability"]

    for name, (cohort, _, k) in _studies(data).items():
        ranges = np.ptp([stability(cohort, k, seed) for seed in range(4)], axis=0)
        yield {"Largest range over four seeds": name, "Mean stability, any k": f"{max(ranges):.3f}"}


def starts(data: Path) -> Iterator[Row]:
    """How far few starts of k-means overstate mean stability, against 300 for each resample."""
    for name, (cohort, _, k) in _studies(data).items():
        cluster = partial(bm.cluster_regions, cohort, k, subject_clusters=False)
        found = {"Shortcuts": cluster()}
        with _each_alone():
            found["Alone"] = cluster()
        with _each_alone(300):
            thorough = cluster().scales.set_index("k")["stability"]
        row: Row = {"Largest excess": name}
        for way, result in found.items():
            excess = result.scales.set_index("k")["stability"] - thorough
            row[f"{way}, k ≤ 7"], row[f"{way}, k > 7"] = (
                f"{rows.max():.3f}" for rows in (excess.loc[:7], excess.loc[8:])
            )
        yield row


if __name__ == "__main__":
    main(__doc__, [seeds, yeo, split_half, shortcuts, other_starts, starts])

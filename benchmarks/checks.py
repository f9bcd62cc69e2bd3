"""The checks of a whole cohort: how seldom they stop real data, what they find, and their cost."""

import tracemalloc
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

import brainmix as bm
from benchmarks.brains import load_abide_half, load_child_series, load_lausanne, load_mice
from benchmarks.command import Row, main
from benchmarks.designs import children
from benchmarks.validity import mean_of
from brainmix._analysis.options import TestOptions
from brainmix._analysis.testing import design_test
from brainmix._cohort.cohort import sample_of
from brainmix._cohort.kinds import Profile

Real = tuple[pd.DataFrame, dict[str, np.ndarray | list[np.ndarray]], object]


@cache
def real_cohorts(data: Path) -> dict[str, Real]:
    """Return each cohort's table, its scans by input, and its atlas."""
    table, matrices = load_abide_half(data)
    cohorts: dict[str, Real] = {
        "The ABIDE children": (children(data).table, {"fc": load_child_series(data)}, "aal116"),
        "`abide_half`": (table, {"fc": matrices}, "aal116"),
    }
    loaded = {
        "Lausanne, 83 regions": load_lausanne(data, 83),
        "Lausanne, 68 regions": load_lausanne(data, 68),
        "The mice": load_mice(data),
    }
    for name, cohort in loaded.items():
        inputs = {input: cohort.connectomes(input) for input in cohort.kinds}
        cohorts[name] = cohort.participants, inputs, cohort.atlas
    return cohorts


def stop_of(table: pd.DataFrame, inputs: dict, group: str, atlas: object = None) -> str:
    """Return the message with which reading and checking a study stops, or "" if it does not."""
    try:
        sample = sample_of(bm.Cohort.from_arrays(inputs, table, atlas=atlas))
        design_test(sample, TestOptions(), group=group)
    except bm.BrainmixError as error:
        return str(error)
    return ""


def subset_stops(data: Path, name: str, seed: int) -> str:
    """Return what stops a subset of 12 or more. A third lack their column of sites."""
    rng = np.random.default_rng(seed)
    table, inputs, atlas = real_cohorts(data)[name]
    size = round(np.exp(rng.uniform(np.log(12), np.log(len(table)))))
    rows = np.sort(rng.choice(len(table), size, replace=False))
    table = table.iloc[rows].drop(columns=["site"] if seed % 3 == 0 else [], errors="ignore")
    # Halves at random, and else the real groups, if the subset has enough of each.
    table = table.assign(half=rng.permutation(size) % 2)
    group = "genotype" if "genotype" in table else "group"
    group = group if seed % 2 and table[group].value_counts().min() >= 4 else "half"
    return stop_of(
        table, {key: [scans[i] for i in rows] for key, scans in inputs.items()}, group, atlas
    )


def real_subsets(data: Path) -> Iterator[Row]:
    for name in real_cohorts(data):
        stops = filter(None, (subset_stops(data, name, seed) for seed in range(100)))
        causes = Counter("--trust" in stop or "--kind" in stop for stop in stops)
        yield {
            "Cohort": name,
            "Stopped by reading or its checks, of 100": causes[True],
            "By a design that cannot be tested": causes[False],
        }


def _reordered(matrices: np.ndarray, order: np.ndarray) -> np.ndarray:
    return matrices[:, order][:, :, order]


def _strongest(matrices: np.ndarray, share: float) -> np.ndarray:
    return matrices * (matrices > np.nanquantile(matrices, 1 - share, axis=(1, 2), keepdims=True))


# The cohort and input, and what happens to the scans of one group, or to one scan.
FAULTS: dict[str, tuple[str, str, Callable[[np.ndarray], np.ndarray]]] = {
    "Fisher's z beside r": ("`abide_half`", "fc", np.arctanh),
    "Negative r set to 0": ("`abide_half`", "fc", lambda r: r.clip(min=0)),
    "Absolute r": ("Lausanne, 68 regions", "fc", np.abs),
    "The strongest 20% of r": ("Lausanne, 83 regions", "fc", partial(_strongest, share=0.2)),
    "The strongest 15% of tracts": ("Lausanne, 83 regions", "sc", partial(_strongest, share=0.15)),
    "Counts under 5 set to 0": ("The mice", "sc", lambda counts: counts * (counts >= 5)),
    "The logarithm of counts": ("The mice", "sc", np.log1p),
    "AAL with the left side first": (
        "`abide_half`",
        "fc",
        partial(_reordered, order=np.r_[0:116:2, 1:116:2]),
    ),
    "Regions off by one": ("`abide_half`", "fc", partial(_reordered, order=np.roll(range(116), 1))),
    "One region moved from the middle to the end": (
        "Lausanne, 68 regions",
        "fc",
        partial(_reordered, order=np.r_[:34, 35:68, 34]),
    ),
    "Tracts off by one": (
        "Lausanne, 68 regions",
        "sc",
        partial(_reordered, order=np.roll(range(68), 1)),
    ),
}


def fault_found(data: Path, fault: str, seed: int) -> list[bool]:
    """Whether a study of 12 against 12 stops with the fault in one group, and in one scan."""
    name, input, spoil = FAULTS[fault]
    scans = real_cohorts(data)[name][1][input]
    drawn = scans[np.random.default_rng(seed).choice(len(scans), 24, replace=False)]
    drawn = drawn * (1 - np.eye(drawn.shape[1]))
    table = pd.DataFrame({"group": np.repeat(["a", "b"], 12)})
    studies = (np.r_[drawn[:-n], spoil(drawn[-n:])] for n in (12, 1))
    return ["unlike the others" in stop_of(table, {input: study}, "group") for study in studies]


def faults(data: Path) -> Iterator[Row]:
    for fault in FAULTS:
        in_group, in_scan = mean_of(partial(fault_found, data, fault), 50)
        yield {"Fault": fault, "In one group": f"{in_group:.0%}", "In one scan": f"{in_scan:.0%}"}


def rescans_found(data: Path, n_people: int, seed: int) -> list[bool]:
    """Whether ids such as S3_1 stop for the halves of one child's scan, and for two children's."""
    drawn, scans = np.random.default_rng(seed).permutation(101), children(data)
    ids = [f"S{person}_{scan}" for scan in (1, 2) for person in range(n_people)]
    table = pd.DataFrame({"participant_id": ids, "group": np.tile(np.arange(n_people) % 2, 2)})
    first, strangers = drawn[:n_people], drawn[n_people : 2 * n_people]
    studies = (
        np.r_[scans.first_half[first], scans.second_half[rows]] for rows in (first, strangers)
    )
    return ["--blocks" in stop_of(table, {"fc": study}, "group") for study in studies]


def rescans(data: Path) -> Iterator[Row]:
    for n_people in 6, 12, 40:
        same, strangers = mean_of(partial(rescans_found, data, n_people), 200)
        yield {
            "People": n_people,
            "Rescans stop": f"{same:.1%}",
            "Strangers stop": f"{strangers:.1%}",
        }


def cost(data: Path) -> Iterator[Row]:
    """Time the checks against a study with the default options, of resampled and noisy subjects."""
    table, matrices = load_abide_half(data)
    edges = np.arctanh(np.nan_to_num(matrices[:, *np.triu_indices(116, 1)])).astype(np.float32)
    for n_subjects in 1000, 10_000:
        rng = np.random.default_rng(0)
        rows = rng.integers(len(table), size=(2, n_subjects))
        lines = np.tanh(edges[rows[0]] / 2 + edges[rows[1]] / 2)
        lines += rng.standard_normal(lines.shape, np.float32) / 100
        ids = [f"S{row // 2}_{row % 2}" for row in range(n_subjects)]  # so that the data must tell
        people = table.iloc[rows[0]][["group", "site", "sex"]].assign(participant_id=ids)
        start = perf_counter()
        cohort = bm.Cohort.from_arrays({"fc": lines}, people, atlas="aal116", kind="upper")
        bm.compare_groups(cohort, "group", n_jobs=1)
        study, start = perf_counter() - start, perf_counter()
        for line in lines:
            Profile.of(line.astype(float), "blank", None)
        sample, options = sample_of(cohort), TestOptions()
        design_test(sample, options, group="group")
        checks = perf_counter() - start
        tracemalloc.start()
        design_test(sample, options, group="group")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield {
            "Subjects": f"{n_subjects:,}",
            "The checks": f"{checks:.1f} s",
            "Share of the study": f"{checks / study:.1%}",
            "Their memory": f"{peak / 1e6:.0f} MB",
        }


if __name__ == "__main__":
    main(__doc__, [real_subsets, faults, rescans, cost])

"""Calibration, confounding and power of the group test, and its verdict on two real cohorts."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import brainmix as bm
from benchmarks.brains import ABIDE_TEMPLATE, load_children
from benchmarks.command import Row, main

SWAPPED = [0, 1, 42, 43]  # regions 1 and 2 trade places with 43 and 44


def quick_test(cohort: bm.Cohort, seed: int, **design: Any) -> bm.Comparison:
    quick = {"n_clusters": 3, "n_bootstraps": 0, "subject_clusters": False}
    return bm.compare_groups(
        cohort, "group", n_permutations=199, random_state=seed, **quick, **design
    )


def swapped(matrices: np.ndarray) -> np.ndarray:
    order = np.arange(matrices.shape[1])
    order[SWAPPED] = np.roll(SWAPPED, 2)
    return matrices[:, order][:, :, order]


def rejections(results: list[bm.Comparison]) -> tuple[float, float]:
    """How often the global test, and any region's family-wise test, reject at 0.05."""
    overall = np.mean([result.p_value <= 0.05 for result in results])
    regional = np.mean([result.regions["p_fwe"].min() <= 0.05 for result in results])
    return float(overall), float(regional)


def relabelled(cohort: bm.Cohort, size: int, n_runs: int, **design: Any) -> list[bm.Comparison]:
    rng = np.random.default_rng(size)
    tables = (
        cohort.participants.assign(group=rng.permutation(len(cohort)) < size) for _ in range(n_runs)
    )
    return [
        quick_test(replace(cohort, participants=table), seed, **design)
        for seed, table in enumerate(tables)
    ]


def confounded(matrices: np.ndarray, cause: str, seed: int) -> bm.Cohort:
    """A cohort in which `cause`, which goes with the group, drives the swap. The group does not."""
    rng = np.random.default_rng(seed)
    group = rng.permutation(len(matrices)) % 2
    age = group + rng.normal(0, 0.7, len(group))
    site = np.where(rng.random(len(group)) < 0.8, group, 1 - group)
    share = (age - age.min()) / np.ptp(age) if cause == "age" else site
    changed = matrices + share[:, None, None] * (swapped(matrices) - matrices)
    participants = pd.DataFrame({"group": group, "age": age, "site": site})
    return bm.Cohort.from_arrays({"fc": changed}, participants)


def planted(matrices: np.ndarray, seed: int) -> bm.Comparison:
    """Swap the regions in half of one random group."""
    ranks = np.random.default_rng(seed).permutation(len(matrices))
    size = len(matrices) // 2
    changed = np.where((ranks < size // 2)[:, None, None], swapped(matrices), matrices)
    return quick_test(
        bm.Cohort.from_arrays({"fc": changed}, pd.DataFrame({"group": ranks < size})), seed
    )


def finds_the_swap(result: bm.Comparison) -> bool:
    return set(result.regions["effect"].nlargest(4).index) == set(SWAPPED)


def _rates(label: str, results: list[bm.Comparison]) -> Row:
    overall, regional = rejections(results)
    return {
        "Design": label,
        "Runs": len(results),
        "Global": f"{overall:.1%}",
        "Family-wise": f"{regional:.1%}",
    }


def calibration(data: Path) -> Iterator[Row]:
    children, matrices = load_children(data)
    cohort = bm.Cohort.from_arrays({"fc": matrices}, children)
    yield _rates("50 against 51", relabelled(cohort, 50, 1000))
    yield _rates("25 against 76", relabelled(cohort, 25, 1000))
    adjusted = relabelled(cohort, 50, 1000, covariates=["age", "sex", "mean_fd"], strata="site")
    yield _rates("50 against 51, with age, sex, motion and site", adjusted)


def confounding(data: Path) -> Iterator[Row]:
    _, matrices = load_children(data)
    for cause, remedy in ("age", {"covariates": ["age"]}), ("site", {"strata": "site"}):
        pairs = [
            (quick_test(cohort, seed), quick_test(cohort, seed, **remedy))
            for seed in range(400)
            for cohort in [confounded(matrices, cause, seed)]
        ]
        yield _rates(f"Driven by {cause}, unadjusted", [pair[0] for pair in pairs])
        yield _rates(f"Driven by {cause}, with `{next(iter(remedy))}`", [pair[1] for pair in pairs])


def power(data: Path) -> Iterator[Row]:
    _, matrices = load_children(data)
    results = [planted(matrices, seed) for seed in range(200)]
    found = f"{np.mean(list(map(finds_the_swap, results))):.1%}"
    yield _rates("Swap in 25 of a group of 50", results) | {"The four lead in effect": found}


def cohorts(data: Path) -> Iterator[Row]:
    folder = data / "lausanne_schizophrenia"
    inputs = {name: folder / f"lausanne83/{{participant_id}}_{name}.csv" for name in ("sc", "fc")}
    lausanne = bm.load_cohort(folder / "participants.tsv", inputs=inputs, atlas="lausanne83")
    abide = bm.load_cohort(
        data / "ABIDE_pcp/children.tsv", inputs={"fc": data / ABIDE_TEMPLATE}, atlas="aal116"
    )
    adjusted: dict[str, Any] = {"covariates": ["age", "sex", "mean_fd"], "strata": "site"}
    for label, result in {
        "Schizophrenia, `sc` and `fc`": bm.compare_groups(lausanne, "group"),
        "ABIDE children, unadjusted": bm.compare_groups(abide, "group"),
        "ABIDE children, with age, sex, motion and site": bm.compare_groups(
            abide, "group", **adjusted
        ),
    }.items():
        pair = result.group_agreement.iloc[0]
        chance = f"{pair.nmi_null_low:.2f} to {pair.nmi_null_high:.2f}"
        yield {
            "Cohort": label,
            "p": f"{result.p_value:.2g}",
            "Effect size": f"{result.effect_size:.2f}",
            "Smallest `p_fwe`": f"{result.regions['p_fwe'].min():.2g}",
            "NMI (permuted)": f"{pair.nmi:.2f} ({chance})",
        }


if __name__ == "__main__":
    main(__doc__, [calibration, confounding, power, cohorts])

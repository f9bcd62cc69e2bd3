"""Studies of real subjects in which the predictor does nothing, however much it seems to."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import brainmix as bm
from benchmarks.brains import load_children, load_half_scans, load_lausanne

SWAPPED = [0, 1, 42, 43]  # regions 1 and 2 trade places with 43 and 44
QUICK = {"n_permutations": 199, "n_clusters": 4, "n_bootstraps": 0, "subject_clusters": False}
Generator = np.random.Generator


@dataclass(frozen=True)
class Children:
    table: pd.DataFrame
    whole: np.ndarray
    first_half: np.ndarray
    second_half: np.ndarray


@cache
def children(data: Path) -> Children:
    return Children(*load_children(data), *load_half_scans(data))


@dataclass(frozen=True)
class Study:
    """The column ``group`` is compared, unless the options name a predictor."""

    matrices: np.ndarray | bm.Cohort
    participants: Any
    options: dict[str, Any] = field(default_factory=dict)

    def run(self, seed: int, **options: Any) -> Any:
        table = pd.DataFrame(self.participants)
        if isinstance(self.matrices, bm.Cohort):
            cohort = replace(self.matrices, participants=table)
        else:
            cohort = bm.Cohort.from_arrays({"fc": self.matrices}, table)
        options = QUICK | self.options | options | {"random_state": seed}
        # The clusters at other numbers than 4 would take most of the time, and change no test.
        with patch("brainmix._clusters.partitions._FINEST_SCALE", 0):
            if "predictor" in options:
                return bm.associate(cohort, **options)
            return bm.compare_groups(cohort, "group", **options)


Design = Callable[[Path, Generator], Study]


def swapped(matrices: np.ndarray) -> np.ndarray:
    order = np.arange(matrices.shape[1])
    order[SWAPPED] = np.roll(SWAPPED, 2)
    return matrices[:, order][:, :, order]


def random_groups(*sizes: int, first_is_short: bool = False) -> Design:
    def design(data: Path, rng: Generator) -> Study:
        drawn = rng.permutation(101)[: sum(sizes)]
        matrices = children(data).whole[drawn]
        if first_is_short:
            matrices[: sizes[0]] = children(data).first_half[drawn[: sizes[0]]]
        return Study(matrices, {"group": np.repeat(np.arange(len(sizes)), sizes)})

    return design


def missing_regions(data: Path, rng: Generator) -> Study:
    """30 of a group of 50 lack the same 16 regions."""
    study, regions = random_groups(50, 51)(data, rng), rng.choice(116, 16, replace=False)
    study.matrices[:30, regions] = study.matrices[:30, :, regions] = np.nan
    return study


def noisy_site(data: Path, rng: Generator) -> Study:
    """A site of 40 has half-length scans, swapped regions and 80% of one group; the other 20%."""
    matrices = random_groups(40, 61, first_is_short=True)(data, rng).matrices
    matrices[:40] = swapped(matrices[:40])
    site = np.arange(101) < 40
    group = rng.random(101) < np.where(site, 0.8, 0.2)
    return Study(matrices, {"group": group.astype(int), "site": site}, {"strata": "site"})


def confounding_age(data: Path, rng: Generator) -> Study:
    """Age goes with the group, and with it the regions swap by degrees."""
    group, whole = rng.permutation(101) % 2, children(data).whole
    age = group + rng.normal(0, 0.7, 101)
    share = (age - age.min()) / np.ptp(age)
    matrices = whole + share[:, None, None] * (swapped(whole) - whole)
    return Study(matrices, {"group": group, "age": age}, {"covariates": ["age"]})


def two_scans(data: Path, rng: Generator) -> Study:
    """20 people against 20, each with both halves of their scan."""
    drawn, own = rng.permutation(101)[:40], children(data)
    person = np.tile(np.arange(40), 2)
    matrices = np.concatenate([own.first_half[drawn], own.second_half[drawn]])
    return Study(matrices, {"group": person // 20, "person": person}, {"blocks": "person"})


def before_and_after(data: Path, rng: Generator) -> Study:
    """40 people, for each of whom a coin says which half of the scan is 'after'."""
    study, is_reversed = two_scans(data, rng), rng.integers(2, size=40)
    group = np.concatenate([is_reversed, 1 - is_reversed])
    return replace(study, participants=study.participants | {"group": group})


def skewed_score(data: Path, rng: Generator) -> Study:
    table = children(data).table.assign(score=rng.lognormal(size=101))
    options = {"predictor": "score", "covariates": ["age", "sex", "mean_fd"]}
    return Study(children(data).whole, table, options)


def interaction(data: Path, rng: Generator) -> Study:
    """Both the group and age have an effect, and one group has half-length scans."""
    matrices = random_groups(40, 61, first_is_short=True)(data, rng).matrices
    age, group = rng.uniform(6, 18, 101), np.repeat(["a", "b"], [40, 61])
    share = 0.5 * (age - 6) / 12 + 0.3 * (group == "a")
    matrices += share[:, None, None] * (swapped(matrices) - matrices)
    return Study(matrices, {"group": group, "age": age}, {"predictor": "group:age"})


def structure_and_function(data: Path, rng: Generator) -> Study:
    """The schizophrenia study in random groups of 18 and 36, with fibre length and count."""
    cohort = _lausanne(data)
    return Study(cohort, cohort.participants.assign(group=rng.permutation(54) < 18))


@cache
def _lausanne(data: Path) -> bm.Cohort:
    measures = {name: f"lausanne68/{{participant_id}}_{name}.csv" for name in ("length", "count")}
    return load_lausanne(data, 68, edge_attributes=measures)


def global_signal(data: Path, rng: Generator) -> Study:
    """All of a subject's edges shift together, as without global signal regression."""
    study = random_groups(40, 61)(data, rng)
    shifts = rng.normal(0, np.repeat([0.15, 0.1], [40, 61]))[:, None, None]
    return replace(study, matrices=np.tanh(np.arctanh(study.matrices.clip(-0.999, 0.999)) + shifts))


def dropouts(data: Path, rng: Generator) -> Study:
    """Does the change over time differ between two arms? A fifth miss their second visit."""
    study = before_and_after(data, rng)
    table = pd.DataFrame(study.participants).rename(columns={"group": "visit"})
    table["arm"] = np.where(table["person"] < 15, "drug", "placebo")
    stays = (table["visit"] == 0) | (table["person"] % 5 > 0)
    options = {"predictor": "arm:visit", "blocks": "person"}
    return Study(study.matrices[stays], table[stays], options)


DESIGNS: dict[str, Design] = {
    "50 against 51": random_groups(50, 51),
    "20 with half-length scans against 60": random_groups(20, 60, first_is_short=True),
    "60 with half-length scans against 20": random_groups(60, 20, first_is_short=True),
    "16 regions missing in 60% of one group": missing_regions,
    "A noisy, unbalanced site": noisy_site,
    "A confounding covariate": confounding_age,
    "Two scans a person": two_scans,
    "Before and after": before_and_after,
    "Three groups, one with half-length scans": random_groups(20, 35, 46, first_is_short=True),
    "A skewed score": skewed_score,
    "An interaction": interaction,
    "SC and FC with two attributes": structure_and_function,
    "6 against 6": random_groups(6, 6),
    "Arm by visit, with dropouts": dropouts,
    "A shift of all edges in each subject": global_signal,
}

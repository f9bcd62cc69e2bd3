"""Studies of real subjects in which the predictor does nothing, however much it seems to."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.stats import zscore

import brainmix as bm
from benchmarks.brains import (
    load_abide_half,
    load_child_series,
    load_children,
    load_half_scans,
    load_lausanne,
)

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
    trust: tuple[str, ...] = ()

    def run(self, seed: int, **options: Any) -> Any:
        table = pd.DataFrame(self.participants)
        if isinstance(self.matrices, bm.Cohort):
            cohort = replace(self.matrices, participants=table)
        else:
            cohort = bm.Cohort.from_arrays({"fc": self.matrices}, table, trust=self.trust)
        options = QUICK | self.options | options | {"random_state": seed}
        # The clusters at other numbers than 4 would take most of the time, and change no test.
        with patch("brainmix._analysis.partitions._FINEST_SCALE", 0):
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
    drawn, scans = rng.permutation(101)[:40], children(data)
    person = np.tile(np.arange(40), 2)
    matrices = np.concatenate([scans.first_half[drawn], scans.second_half[drawn]])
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


@cache
def abide(data: Path) -> tuple[pd.DataFrame, np.ndarray]:
    """The Fisher z of those subjects of `abide_half` who lack no region."""
    table, matrices = load_abide_half(data)
    is_whole = ~np.isnan(matrices).any(axis=(1, 2))
    columns = table.loc[is_whole, ["site", "age", "sex", "mean_fd"]].reset_index(drop=True)
    return columns, np.arctanh(matrices[is_whole].clip(-0.999, 0.999))


@dataclass(frozen=True)
class Subjects:
    """All ages of `abide_half` in a random order, as Fisher z on 36 random regions."""

    table: pd.DataFrame
    z: np.ndarray

    @classmethod
    def drawn(cls, data: Path, rng: Generator) -> "Subjects":
        table, z = abide(data)
        rows, regions = rng.permutation(len(table)), np.sort(rng.choice(116, 36, replace=False))
        return cls(table.iloc[rows].reset_index(drop=True), z[np.ix_(rows, regions, regions)])

    def scans(self, people: np.ndarray) -> np.ndarray:
        """A scan for each entry, whose own noise is another subject. Reliability is 0.64."""
        mean, others = self.z.mean(axis=0), self.z[-len(people) :]
        return mean + 0.8 * (self.z[people] - mean) + 0.6 * (others - mean)

    def site_difference(self) -> np.ndarray:
        first, second = self.table["site"].value_counts().index[:2]
        return self.z[self.table["site"] == first].mean(0) - self.z[
            self.table["site"] == second
        ].mean(0)


def new_scanner(data: Path, rng: Generator) -> Study:
    """Arm by visit. The site that holds most of one arm changes its scanner between the visits."""
    subjects, person, visit = (
        Subjects.drawn(data, rng),
        np.tile(range(80), 2),
        np.repeat([0, 1], 80),
    )
    site = person < 40
    arm = np.where(person % 40 < np.where(site, 30, 10), "drug", "placebo")
    z = subjects.scans(person) + (site * visit)[:, None, None] * subjects.site_difference()
    table = {"person": person, "visit": np.array(["a", "b"])[visit], "arm": arm, "site": site}
    return Study(
        np.tanh(z), table, {"predictor": "arm:visit", "blocks": "person", "strata": "site"}
    )


def site_by_age(data: Path, rng: Generator) -> Study:
    """Group by age, in real sites and ages. The group is 15% or 85% of each site."""
    subjects = Subjects.drawn(data, rng)
    table = subjects.table[:400]
    sites = pd.factorize(table["site"])[0]
    is_first = rng.random(400) < rng.choice([0.15, 0.85], sites.max() + 1)[sites]
    options = {"predictor": "group:age", "covariates": ["sex", "mean_fd"], "strata": "site"}
    return Study(
        np.tanh(subjects.z[:400]), table.assign(group=np.where(is_first, "a", "b")), options
    )


def few_return(data: Path, rng: Generator) -> Study:
    """Before and after, where only the 38 of 120 who move least return."""
    subjects = Subjects.drawn(data, rng)
    person = np.r_[range(120), np.argsort(subjects.table["mean_fd"][:120])[:38]]
    table = {"person": person, "group": np.repeat([0, 1], [120, 38])}
    return Study(np.tanh(subjects.scans(person)), table, {"blocks": "person"})


def unequal_scans(data: Path, rng: Generator) -> Study:
    """15 people against 15, with 1 to 8 scans each and three covariates."""
    subjects = Subjects.drawn(data, rng)
    person = np.repeat(range(30), rng.choice([1, 1, 1, 2, 2, 3, 8], 30))
    table = subjects.table.iloc[person].assign(person=person, group=person // 15)
    options = {"blocks": "person", "covariates": ["age", "sex", "mean_fd"]}
    return Study(np.tanh(subjects.scans(person)), table.reset_index(drop=True), options)


def thousands(data: Path, rng: Generator) -> Study:
    """1,500 resampled subjects against 1,500, with noise added to the Fisher z of one group."""
    subjects = Subjects.drawn(data, rng)
    z = subjects.z[rng.integers(len(subjects.z), size=3000)]
    noise = np.triu(rng.normal(0, 0.25, z[:1500].shape), 1)
    z[:1500] += noise + noise.swapaxes(1, 2)
    return Study(np.tanh(z), {"group": np.repeat([0, 1], 1500)}, trust=("fc",))  # it has copies


def tracts(*, as_binary: bool) -> Design:
    """The streamlines of the schizophrenia study, in random groups of 10 and 44."""

    def design(data: Path, rng: Generator) -> Study:
        counts = _streamlines(data)
        matrices = (counts[:, :34, :34] > 0) * 1.0 if as_binary else counts
        return Study(matrices, {"group": rng.permutation(54) < 10})

    return design


@cache
def _streamlines(data: Path) -> np.ndarray:
    files = sorted((data / "lausanne_schizophrenia/lausanne68").glob("*_count.csv"))
    return np.array([np.loadtxt(file, delimiter=",") for file in files])


def motion(*terms: str) -> Design:
    """400 subjects, whose chance of being in one group rises from 10% to 90% with their motion."""

    def design(data: Path, rng: Generator) -> Study:
        subjects = Subjects.drawn(data, rng)
        table = subjects.table[:400]
        group = rng.random(400) < 0.1 + 0.8 * table["mean_fd"].rank(pct=True)
        options = {"covariates": ["age", "sex", *terms], "strata": "site"}
        return Study(np.tanh(subjects.z[:400]), table.assign(group=group), options)

    return design


def twins(data: Path, rng: Generator) -> Study:
    """25 pairs of twins, of whom the 15 who move least return; one in five lacks three regions."""
    subjects = Subjects.drawn(data, rng)
    person = np.r_[range(50), np.argsort(subjects.table["mean_fd"][:50])[:15]]
    mean = subjects.z.mean(axis=0)
    z = subjects.scans(person) + 0.7 * (subjects.z[100 + person // 2] - mean)
    lacks = np.flatnonzero(rng.random(65) < 0.2)
    z[lacks, :3] = z[lacks, :, :3] = np.nan
    table = {"person": person, "family": person // 2, "group": np.repeat([0, 1], [50, 15])}
    return Study(np.tanh(z), table, {"blocks": "family"})


def families(data: Path, rng: Generator) -> Study:
    """A skewed score that runs in 40 families of 1 to 6, with a curved effect of age."""
    subjects = Subjects.drawn(data, rng)
    family = np.repeat(range(40), rng.choice([1, 1, 1, 1, 2, 6], 40))
    age = rng.uniform(-1, 1, len(family))
    score = rng.lognormal(0, 0.7, 40)[family] + 0.3 * age**2
    z = subjects.scans(family) + (age**2)[:, None, None] * subjects.site_difference()
    table = {"family": family, "score": score, "age": 40 + 20 * age}
    options = {"predictor": "score", "covariates": ["age", "age^2"], "blocks": "family"}
    return Study(np.tanh(z), table, options)


def measured_noise(data: Path, rng: Generator) -> Study:
    """50 children against 50, in one of which white noise adds 10% to the series' variance.

    Each child's noise varies, and the model is given its true share.
    """
    regions, group = np.sort(rng.choice(116, 36, replace=False)), np.repeat([0, 1], 50)
    shares, matrices = 0.1 * group + rng.uniform(0, 0.2, 100), []
    for child, share in zip(rng.permutation(101), shares, strict=False):
        series = zscore(load_child_series(data)[child][:, regions])
        matrices.append(np.corrcoef((series + rng.normal(0, share**0.5, series.shape)).T))
    return Study(np.array(matrices), {"group": group, "noise": shares}, {"covariates": ["noise"]})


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
    "Arm by visit, where one site changes its scanner": new_scanner,
    "Group by age, in unbalanced sites": site_by_age,
    "Before and after, where 38 of 120 return": few_return,
    "1 to 8 scans a person": unequal_scans,
    "1,500 against 1,500 noisier ones": thousands,
    "Binary graphs, 10 against 44": tracts(as_binary=True),
    "Streamline counts, 10 against 44": tracts(as_binary=False),
    "Far apart in motion, with `log(mean_fd)`": motion("mean_fd", "log(mean_fd)"),
    "Twins, of whom 15 of 50 return": twins,
    "A score in families of 1 to 6, with `age^2`": families,
    "Noisier series, with the noise as a covariate": measured_noise,
}

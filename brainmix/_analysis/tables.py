"""Turn each level of the sign-flip test into a table of the result."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from brainmix._cohort.store import Store
from brainmix._design import Design
from brainmix._inference import FeatureTests, MeanEstimates, SignFlipTest, fdr
from brainmix._utils.edges import edge_ends, edge_numbers
from brainmix._utils.tables import table, text
from brainmix._words import Contrast, contrasts_of


@dataclass(frozen=True)
class Tables:
    """Makes the result's tables from one sign-flip test, a method for each table."""

    store: Store
    design: Design
    test: SignFlipTest
    names: dict[int, str]  # of the clusters

    def omnibus(self) -> pd.DataFrame:
        levels = self.test.omnibus.levels
        return table({"level": list(levels), "p_uncorrected": list(levels.values())})

    def tests(self, measures: list[str]) -> pd.DataFrame:
        names = {
            "input": list(self.store.edges),
            "attribute": self.store.attribute_names,
            "measure": measures,
        }
        columns: dict[str, Any] = {
            "name": [name for of_kind in names.values() for name in of_kind],
            "kind": [kind for kind, of_kind in names.items() for _ in of_kind],
        }
        for name in "statistic", "effect_size", "p_uncorrected", "p_fwe":
            columns[name] = np.r_[
                getattr(self.test.overall, name), getattr(self.test.measures, name)
            ]
        return table(columns)

    def cluster_pairs(self) -> pd.DataFrame:
        first, second = np.triu_indices(len(self.names))
        names = list(self.names.values())
        parts = []
        for number, estimates in enumerate(self.test.estimates):
            columns = _with_interval(estimates.pairs) | {
                self._effect_size: estimates.pair_effect_sizes
            }
            ends = {
                "cluster_a": first + 1,
                "cluster_b": second + 1,
                "name_a": _texts(names, first),
                "name_b": _texts(names, second),
            }
            parts.append(self._rows(number, ends, columns, self.test.pairs))
        return pd.concat(parts, ignore_index=True).drop(columns="p_fdr")

    def region_profile(self) -> pd.DataFrame:
        """Each significant region's estimate to each cluster, in each input in which it is so."""
        parts, names = [], list(self.names.values())
        for number, estimates in enumerate(self.test.estimates):
            found = np.flatnonzero(self.test.regions.significant[number])
            regions, clusters = np.indices((len(found), len(names))).reshape(2, -1)
            ends = {
                "name": _texts(self.store.names, found[regions]),
                "input": _texts(self.store.edges, np.full(len(regions), number)),
                "cluster": clusters + 1,
                "cluster_name": _texts(names, clusters),
            }
            parts.append(pd.DataFrame(ends | self._by_contrast(_with_interval(estimates.profiles))))
        return pd.concat(parts, ignore_index=True)

    def edges(self) -> pd.DataFrame:
        first, second = edge_ends(len(self.store.names))
        ends = {
            "region_a": _texts(self.store.names, first),
            "region_b": _texts(self.store.names, second),
        }
        parts = []
        for number, estimates in enumerate(self.test.estimates):
            columns = {"estimate": estimates.edges, self._effect_size: estimates.edge_effect_sizes}
            parts.append(self._rows(number, ends, columns, self.test.edges))
        return pd.concat(parts, ignore_index=True)

    def switches(self) -> pd.DataFrame:
        """Return the regions whose strongest cluster differs, the most significant first."""
        found, groups = self.test.switches.found, list(self.design.switch_groups)
        shape = len(found), len(groups)
        clusters = np.array([switch.clusters for switch in found], int).reshape(shape)
        margins = np.array([switch.margins for switch in found], float).reshape(shape)
        errors = np.array([switch.errors for switch in found], float).reshape(shape)
        first, second = np.array([switch.groups for switch in found], int).reshape(-1, 2).T
        columns = {
            "name": _texts(self.store.names, np.array([switch.region for switch in found], int)),
            "input": _texts(self.store.edges, np.array([switch.input for switch in found], int)),
            "group_a": _texts(groups, first),
            "group_b": _texts(groups, second),
        }
        for number, group in enumerate(groups):
            columns[f"cluster_{group}"] = clusters[:, number] + 1
            columns[f"name_{group}"] = _texts(self.names.values(), clusters[:, number])
            columns[f"margin_{group}"] = margins[:, number]
            columns[f"std_error_{group}"] = errors[:, number]
        rows = np.arange(len(found))
        columns["estimate"] = margins[rows, second] - margins[rows, first]
        columns["z_score"] = np.array([switch.z_score for switch in found], float)
        columns["p_fwe"] = self.test.switches.p_fwe
        columns["tied"] = self.test.switches.is_tied
        return pd.DataFrame(columns).sort_values("z_score", ascending=False, ignore_index=True)

    def region_columns(self) -> dict[str, Any]:
        """Return the test's columns of `regions`, each region in its most significant input."""
        tests, names = self.test.regions, list(self.store.edges)
        z_scores = np.nan_to_num(tests.z_score, nan=-np.inf)
        leader = np.lexsort([-z_scores, np.nan_to_num(tests.p_fwe, nan=2)], axis=0)[0]
        regions = np.arange(len(leader))
        means = np.array(
            [_mean_by_region(estimates.edges, len(regions)) for estimates in self.test.estimates]
        )
        # A region has had a chance in each input.
        n_chances = np.count_nonzero(~np.isnan(tests.p_fwe), axis=0)
        p_uncorrected = (n_chances * np.fmin.reduce(tests.p_uncorrected)).clip(max=1)
        return {
            "input": _texts(names, leader),
            **self._by_contrast({"estimate": means[leader, :, regions].T}),
            "effect": tests.effect[leader, regions],
            "z_score": tests.z_score[leader, regions],
            "p_uncorrected": p_uncorrected,
            "p_fwe": tests.p_fwe[leader, regions],
            "p_fdr": fdr(p_uncorrected),
        }

    def _rows(
        self,
        number: int,
        ends: dict[str, Any],
        estimates: dict[str, np.ndarray],
        tests: FeatureTests,
    ) -> pd.DataFrame:
        """The rows of one input."""
        columns = self._by_contrast(estimates)
        z_score = tests.z_score[number]
        if len(self._contrasts) > 1:
            z_score = np.copysign(z_score, columns["estimate"])
        return pd.DataFrame(
            {
                "input": _texts(self.store.edges, np.full(len(z_score), number)),
                **ends,
                **columns,
                "z_score": z_score,
                "p_uncorrected": tests.p_uncorrected[number],
                "p_fwe": tests.p_fwe[number],
                "p_fdr": tests.p_fdr[number],
            }
        )

    def _by_contrast(self, values: dict[str, np.ndarray]) -> dict[str, Any]:
        """Columns for the contrast that stands out most and, among several, for each."""
        with np.errstate(divide="ignore", invalid="ignore"):  # a constant has no error
            sizes = np.abs(values["estimate"]) / values.get("std_error", 1)
        largest = np.nan_to_num(sizes).argmax(axis=0)
        columns = {"contrast": _texts([contrast.label for contrast in self._contrasts], largest)}
        for name, by_contrast in values.items():
            columns[name] = by_contrast[largest, np.arange(len(largest))]
        if len(self._contrasts) > 1:
            for number, contrast in enumerate(self._contrasts):
                columns |= {
                    f"{name}_{contrast.key}": by_contrast[number]
                    for name, by_contrast in values.items()
                }
        return columns

    @property
    def _effect_size(self) -> str:
        return "cohens_d" if self.design.model.is_categorical else "partial_r"

    @cached_property
    def _contrasts(self) -> list[Contrast]:
        return contrasts_of(self.design.levels)


def _with_interval(estimates: MeanEstimates) -> dict[str, np.ndarray]:
    low, high = estimates.interval()
    return {
        "estimate": estimates.values,
        "std_error": estimates.errors,
        "ci_low": low,
        "ci_high": high,
    }


def _texts(choices: Any, positions: np.ndarray) -> Any:
    return pd.Series(text(list(choices)), dtype=str).array.take(positions)


def _mean_by_region(estimates: np.ndarray, n_regions: int) -> np.ndarray:
    """For each contrast and region, the mean over its edges that have an estimate."""
    by_region = estimates[:, edge_numbers(n_regions)]
    n_tested = np.count_nonzero(~np.isnan(by_region), axis=2)
    return np.nansum(by_region, axis=2) / np.where(n_tested, n_tested, np.nan)

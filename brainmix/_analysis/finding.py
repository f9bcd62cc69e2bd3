"""The lines of a test's finding: on the effect as a whole, and on where it lies.

Every sentence is a claim. Unless the omnibus test is significant, what passes the correction of one
level is only counted, and called exploratory.
"""

from collections import defaultdict
from collections.abc import Mapping, Sized
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from brainmix._analysis.partitions import PooledClusters
from brainmix._analysis.record import Part
from brainmix._cohort.sample import Sample
from brainmix._results.naming import cluster_phrases
from brainmix._results.views import effect_size_name, prominence
from brainmix._utils.contrasts import Contrast, group_title
from brainmix._utils.edges import Unit
from brainmix._utils.text import ALPHA, count, joined, listing, p_text, rounded_alike
from brainmix.stats._design import Design

_UNITS = {Unit.CORRELATION: "in r", Unit.FISHER_Z: "in Fisher z"}
_MOST_PAIRS = 2
_MOST_REGIONS = 3
_MOST_SWITCHES = 4


@dataclass(frozen=True)
class Claims:
    """The tables of a test, and the sentences that they support."""

    design: Design
    units: dict[str, Unit]  # by input
    clusters: dict[int, str]  # as they stand in a sentence
    is_significant: bool
    tests: pd.DataFrame
    pairs: pd.DataFrame
    regions: pd.DataFrame
    n_regions: int  # that were tested
    edges: pd.DataFrame
    switches: pd.DataFrame | None  # None if they were not tested

    @classmethod
    def of(cls, levels: Part, sample: Sample, design: Design, pooled: PooledClusters) -> "Claims":
        fields = levels.fields
        regions = pd.DataFrame({"name": sample.store.names} | levels.regions)
        has_switches = "switches" in set(fields["omnibus"].dropna()["level"])
        return cls(
            design,
            sample.store.units,
            cluster_phrases(pooled.names, are_given=pooled.given is not None),
            is_significant=fields["p_value"] <= ALPHA,
            tests=fields["tests"],
            pairs=fields["cluster_pairs"],
            regions=_significant(regions).sort_values("effect", ascending=False),
            n_regions=regions["p_fwe"].count(),
            edges=_significant(fields["edges"]),
            switches=_significant(fields["switches"]) if has_switches else None,
        )

    def without(self, inputs: list[str]) -> "Claims":
        """Return the claims without these inputs' networks, regions and edges."""

        def others(rows: pd.DataFrame) -> pd.DataFrame:
            return rows[~rows["input"].isin(inputs)]

        # A measure is called after its input, as in "fc within".
        of_input = self.tests["name"].str.rpartition(" ")[0]
        is_theirs = (self.tests["kind"] == "measure") & of_input.isin(inputs)
        return replace(
            self,
            tests=self.tests[~is_theirs],
            pairs=others(self.pairs),
            regions=others(self.regions),
            edges=others(self.edges),
            switches=None if self.switches is None else others(self.switches),
        )

    def effect(self) -> list[str]:
        """Return which inputs and attributes carry the effect, over the whole brain."""
        noun = "difference" if self.design.formula.are_groups else "association"
        if not self.is_significant:
            hits = {kind: len(self._found(kind)) for kind in ("input", "attribute")}
            return [
                f"No {noun} was detected, which does not show that there is none.",
                *_exploratory(**hits),
            ]
        tested = self.tests[self.tests["kind"] != "measure"].dropna(subset="p_fwe")
        found, others = [], []
        for row in tested.sort_values("p_fwe", kind="stable").to_dict("records"):
            if row["p_fwe"] > ALPHA:
                others.append(_with_p(row))
                continue
            values = "edges" if row["kind"] == "input" else "regions"
            size = f"root-mean-square partial r over all {values} = {row['effect_size']:.2f}"
            found.append(f"{row['name']} ({p_text(row['p_fwe'])}, {size})")
        if not found:
            return [
                f"Summed over the whole brain, the {noun} is not significant in "
                f"{joined(others, 'or')}."
            ]
        if len(tested) == 1:
            return [f"The {noun} is significant for the whole brain, in {found[0]}."]
        rest = f", with no evidence of one in {joined(others, 'or')} as a whole" if others else ""
        return [f"The {noun} is in {joined(found)}{rest}."]

    def where(self) -> dict[str, list[str]]:
        """Return the lines on networks, regions and switches, unless no input is left."""
        if self.pairs.empty:
            return {}
        return {
            "Networks": self._networks(),
            "Regions": self._regions() + self._edges(),
            "Switches": self._switches(),
        }

    def _found(self, kind: str) -> list[str]:
        """Return the names of the significant inputs, attributes or measures."""
        return list(_significant(self.tests[self.tests["kind"] == kind])["name"])

    def _networks(self) -> list[str]:
        pairs = _significant(self.pairs)
        measures = self._found("measure")
        if not self.is_significant:
            return self._bounds() + _exploratory(
                cluster_pair=len(pairs), network_measure=len(measures)
            )
        if pairs.empty:
            others = [f"Significant network measures: {joined(measures)}."] if measures else []
            return [
                "No pair of clusters is significant after correction.",
                *self._bounds(),
                *others,
            ]
        # The pairs imply any significant measure. Each input has its most prominent one described.
        leaders: dict[str, Mapping[Any, Any]] = {}
        for pair in sorted(pairs.to_dict("records"), key=prominence, reverse=True):
            leaders.setdefault(pair["input"], pair)
        sentences = list(map(self._pair, list(leaders.values())[:_MOST_PAIRS]))
        if len(pairs) > len(sentences):
            sentences.append(
                f"In all, {len(pairs)} of the {self.pairs['p_fwe'].count()} tests within and "
                "between clusters are significant."
            )
        return [*sentences, "Estimates selected for significance tend to be too large."]

    def _bounds(self) -> list[str]:
        """Return how large an effect the pairs' confidence intervals allow."""
        ranges = []
        for name, pairs in self.pairs.dropna(subset="p_fwe").groupby("input", sort=False):
            limits = pairs.filter(regex="^ci_(low|high)").to_numpy()
            low, high = rounded_alike(limits.min(), limits.max())
            unit = _UNITS.get(self.units[str(name)])
            limits_text = f"{low} to {high} for {name}"
            ranges.append(f"{limits_text} ({unit})" if unit else limits_text)
        if not ranges:
            return []
        return [
            "For mean connectivity within and between clusters, the 95% confidence intervals "
            f"({'; '.join(self.design.model.contrasts)}) all lie within {joined(ranges)}."
        ]

    def _pair(self, pair: Mapping[Any, Any]) -> str:
        """Return where a pair of clusters differs, which way, and by how much."""
        name, contrasts = pair["input"], self.design.contrasts
        first, second = self.clusters[pair["cluster_a"]], self.clusters[pair["cluster_b"]]
        where = f"Within {first}" if first == second else f"Between {first} and {second}"
        value, low, high = rounded_alike(pair["estimate"], pair["ci_low"], pair["ci_high"])
        value = f"{value} {_UNITS.get(self.units[name], '')}".strip()
        evidence = f"{pair['contrast']}: {value}, 95% confidence interval {low} to {high}"
        column = "cohens_d" if "cohens_d" in pair else "partial_r"
        if pd.notna(pair[column]):
            size_name = effect_size_name(self.design.parameters(), column)
            evidence += f", {size_name} = {pair[column]:.2f}"
        p_value = f"family-wise {p_text(pair['p_fwe'])}"
        if len(contrasts) == 1:
            claim = _direction(name, contrasts[0], is_positive=pair["estimate"] > 0)
            if pair["estimate"] * pair["z_score"] < 0:
                claim = f"the ranks of {name} go one way and its mean the other"
            return f"{where}, {claim} ({evidence}, {p_value})."
        # The p-value is of all contrasts together, so a direction needs its own interval's support.
        claims = [
            _direction(name, contrast, is_positive=pair[f"estimate_{contrast.key}"] > 0)
            for contrast in contrasts
            if pair[f"ci_low_{contrast.key}"] * pair[f"ci_high_{contrast.key}"] > 0
        ]
        claim = joined(claims) if claims else f"{name} differs overall"
        return f"{where}, {claim} ({evidence}; over all contrasts, {p_value})."

    def _regions(self) -> list[str]:
        names = list(self.regions["name"])
        # Regions are tested by their edges, also where an attribute differs in others.
        basis = " in connectivity" if (self.tests["kind"] == "attribute").any() else ""
        if not names:
            return [f"No single region is significant{basis} after family-wise correction."]
        if not self.is_significant:
            return _exploratory(region=len(names))
        claim = (
            f"Across the brain, {len(names)} of the {self.n_regions} regions {_is(names)} "
            f"significant{basis} after family-wise correction"
        )
        if len(names) <= _MOST_REGIONS + 1:
            return [f"{claim}: {joined(names)}."]
        return [f"{claim}, with the largest effects in {joined(names[:_MOST_REGIONS])}."]

    def _edges(self) -> list[str]:
        if self.edges.empty:
            return ["No single edge is significant."]
        if not self.is_significant:
            return _exploratory(edge=len(self.edges))
        claim = f"{count(len(self.edges), 'edge')} {_is(self.edges)} significant"
        if len(self.design.contrasts) > 1 or len(self.design.factors) > 1:
            return [f"{claim}."]
        [change] = self.design.contrasts[0].changes
        ways = ("rising", "falling")
        whose = f"with {change.column}"
        if change.level is not None:
            ways = ("higher", "lower")
            whose = f"in {group_title(change.column, change.level)}"
        n_positive = (self.edges["z_score"] > 0).sum()
        counts = zip((n_positive, len(self.edges) - n_positive), ways, strict=True)
        return [f"{claim}: {joined(f'{n:,} {way}' for n, way in counts if n)} {whose}."]

    def _switches(self) -> list[str]:
        """Return which regions go with which cluster in which group, a sentence for each move."""
        if self.switches is None:
            return []
        clear, tied = self.switches[~self.switches["tied"]], self.switches[self.switches["tied"]]
        n_regions = clear["name"].nunique()
        if not n_regions:
            sentences = ["No region was shown to switch to another cluster."]
            if len(tied) and self.is_significant:
                regions = listing(map(_with_p, tied.to_dict("records")), 2)
                sentences.append(
                    f"The balance between two clusters changes for {regions}, but without a clear "
                    "reversal, so that is not counted as a switch."
                )
            return sentences
        if not self.is_significant:
            return _exploratory(switching_region=n_regions)
        at = "in" if self.design.factors[0].levels else "at"
        titles = self.design.switch_groups
        moves = defaultdict(list)
        for switch in clear[:_MOST_SWITCHES].to_dict("records"):
            move = " and ".join(
                f"with {self.clusters[switch[f'cluster_{group}']]} {at} {titles[group]}"
                for group in (switch["group_a"], switch["group_b"])
            )
            basis = f", going by {switch['input']}" if len(self.units) > 1 else ""
            moves[move + basis].append(_with_p(switch))
        verb = "switch" if n_regions > 1 else "switches"
        sentences = [f"{count(n_regions, 'region')} {verb} cluster after family-wise correction."]
        for move, names in moves.items():
            sentences.append(f"{joined(names)} {_is(names)} most strongly connected {move}.")
        if len(clear) > _MOST_SWITCHES:
            sentences.append("The table of switches has the others.")
        return sentences


def is_of_edges(tests: pd.DataFrame) -> bool:
    """Return whether connectivity carries an effect: with attributes, they alone may."""
    return "attribute" not in set(tests["kind"]) or "input" in set(_significant(tests)["kind"])


def _direction(name: str, contrast: Contrast, *, is_positive: bool) -> str:
    """Return a contrast's direction, as in "fc is lower in patient than in control"."""
    higher = "higher" if is_positive else "lower"
    *others, last = sorted(contrast.changes, key=lambda change: change.level is not None)
    subject = name
    for change in others:
        if change.level is None:
            subject = f"the slope of {subject} on {change.column}"
        else:
            subject = f"the difference in {subject} ({change.label})"
    if last.level is None or last.first is None:
        return f"{subject} {'rises' if is_positive else 'falls'} with {last.column}"
    later = group_title(last.column, last.level)
    first = group_title(last.column, last.first)
    return f"{subject} is {higher} in {later} than in {first}"


def _exploratory(**counts: int) -> list[str]:
    """Return a sentence on what passes one level's correction, if anything does."""
    hits = [count(n, noun.replace("_", " ")) for noun, n in counts.items() if n]
    if not hits:
        return []
    verb = "passes" if sum(counts.values()) == 1 else "pass"
    return [
        f"Exploratory only, as the test as a whole is not significant: {joined(hits)} {verb} the "
        "family-wise correction of one level."
    ]


def _significant(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["p_fwe"] <= ALPHA]


def _with_p(row: Mapping[Any, Any]) -> str:
    return f"{row['name']} ({p_text(row['p_fwe'])})"


def _is(items: Sized) -> str:
    return "are" if len(items) > 1 else "is"

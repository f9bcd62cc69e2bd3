"""The lines of a test's finding: on the effect as a whole, and on where it lies.

Every sentence is a claim. Unless the omnibus test is significant, what passes the correction of one
level is only counted, and called exploratory.
"""

from collections import defaultdict
from collections.abc import Mapping, Sized
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from brainmix._analysis.options import TestOptions
from brainmix._analysis.record import Part
from brainmix._cohort.sample import Sample
from brainmix._results.naming import cluster_phrases
from brainmix._results.views import effect_size_name, measure_title, prominence
from brainmix._utils.contrasts import Contrast, group_title
from brainmix._utils.edges import Unit
from brainmix._utils.partitions import Partition
from brainmix._utils.text import ALPHA, count, joined, listing, p_text, rounded_alike
from brainmix.stats._design import Design

_UNITS = {Unit.CORRELATION: "in r", Unit.FISHER_Z: "in Fisher z"}
_MOST_PAIRS = 2
_MOST_REGIONS = 3
_MOST_SWITCHES = 4
_MOST_MEASURES = 4


@dataclass(frozen=True)
class Claims:
    """The tables of a test, and the sentences that they support."""

    design: Design
    units: dict[str, Unit]  # by input
    clusters: dict[int, str]  # as they stand in a sentence
    is_significant: bool  # the omnibus test of the brain's data
    is_any_significant: bool  # that which also has any measures from the participants table
    is_whole_brain: bool  # no regions were left out by choice
    tests: pd.DataFrame
    pairs: pd.DataFrame
    regions: pd.DataFrame
    n_regions: int  # that were tested
    edges: pd.DataFrame
    switches: pd.DataFrame | None  # None if they were not tested, as are the rest
    measures: pd.DataFrame | None
    coupling: pd.DataFrame | None
    components: pd.DataFrame | None
    threshold: float | None  # of the components

    @classmethod
    def of(
        cls,
        levels: Part,
        sample: Sample,
        design: Design,
        partition: Partition | None,
        options: TestOptions,
    ) -> "Claims":
        fields = levels.fields
        regions = pd.DataFrame({"name": sample.store.names} | levels.regions)
        has_switches = "switches" in set(fields["omnibus"].dropna()["level"])
        names = {} if partition is None else partition.names
        return cls(
            design,
            sample.store.units,
            cluster_phrases(names, are_given=options.networks is not None),
            is_significant=fields["_p_of_brain"] <= ALPHA,
            is_any_significant=fields["p_value"] <= ALPHA,
            is_whole_brain="regions_selected" not in sample.sources,
            tests=fields["tests"],
            pairs=fields.get("cluster_pairs", pd.DataFrame(columns=["input"])),
            regions=_significant(regions).sort_values("effect", ascending=False),
            n_regions=regions["p_fwe"].count(),
            edges=_significant(fields["edges"]),
            switches=_significant(fields["switches"]) if has_switches else None,
            measures=fields.get("measures"),
            coupling=fields.get("coupling"),
            components=fields.get("components"),
            threshold=options.components,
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
            components=None if self.components is None else others(self.components),
        )

    def effect(self) -> list[str]:
        """Return which inputs and attributes carry the effect, over the whole brain."""
        noun = "association" if self.design.factors else "effect"
        noun = "difference" if self.design.formula.are_groups else noun
        scope = "the whole brain" if self.is_whole_brain else "all selected regions"
        scope = "the seeds' edges" if self.design.seeds else scope
        if not self.is_significant:
            hits = {kind: len(self._found(kind)) for kind in ("input", "attribute")}
            where = " in the brain's data, tested without the table's measures,"
            where = where if self.is_any_significant else ","
            return [
                f"No {noun} was detected{where} which does not show that there is none.",
                *exploratory(**hits),
            ]
        tested = self.tests[self.tests["kind"] != "measure"].dropna(subset="p_fwe")
        found, others = [], []
        for row in tested.sort_values("p_fwe", kind="stable").to_dict("records"):
            if row["p_fwe"] > ALPHA:
                others.append(_with_p(row))
                continue
            values = "edges" if row["kind"] == "input" else "regions"
            values = "the seeds' edges" if self.design.seeds else f"all {values}"
            size = f"pooled partial r over {values} = {row['effect_size']:.2f}"
            found.append(f"{row['name']} ({p_text(row['p_fwe'])}, {size})")
        if not found:
            return [
                f"Summed over {scope}, the {noun} is not significant in {joined(others, 'or')}."
            ]
        if len(tested) == 1:
            return [f"The {noun} is significant for {scope}, in {found[0]}."]
        rest = f", with no evidence of one in {joined(others, 'or')} as a whole" if others else ""
        return [f"The {noun} is in {joined(found)}{rest}."]

    def where(self) -> dict[str, list[str]]:
        """Return the lines on networks, regions and switches, unless no input is left."""
        if self.pairs.empty and self.clusters:
            return {}
        untested = ["No pairs of networks were tested, as none were given."]
        return {
            "Networks": self._networks() if self.clusters else untested,
            "Regions": self._regions() + self._edges(),
            "Switches": self._switches(),
            "Components": self._components(),
        }

    def graph_measures(self, only_strength: list[str]) -> list[str]:
        """Return each measure's estimate, with a direction if it is significant."""
        if self.measures is None:
            return []
        sentences = []
        rows = self.measures.sort_values("p_fwe", kind="stable").to_dict("records")
        for row in rows[:_MOST_MEASURES]:
            name, is_column = measure_title(row["measure"], row["input"]), pd.isna(row["input"])
            if pd.isna(row["p_fwe"]):
                sentences.append(f"The {name} was not tested: it is constant, or too few have it.")
            elif row["p_fwe"] <= ALPHA and (
                self.is_any_significant if is_column else self.is_significant
            ):
                sentences.append(f"{self._estimate(f'the {name}', row)}.")
            elif row["p_fwe"] <= ALPHA:
                sentences.append(
                    f"The effect on the {name} is only exploratory ({self._evidence(row)})."
                )
            else:
                sentences.append(
                    f"There is no evidence of an effect on the {name} ({self._evidence(row)})."
                )
        sentences = [sentence[0].upper() + sentence[1:] for sentence in sentences]
        if len(rows) > _MOST_MEASURES:
            sentences.append("The table of measures has the others.")
        if self.coupling is not None and self.is_significant:
            found = _significant(self.coupling).sort_values("p_fwe", kind="stable")
            regions = listing(map(_with_p, found.to_dict("records")), _MOST_REGIONS) or "none"
            sentences.append(f"Single regions whose coupling is significant: {regions}.")
        found = _significant(self.measures).dropna(subset="input")
        if any(name in input for input in found["input"] for name in only_strength):
            sentences.append("The effect on overall strength may be all that a measure shows.")
        return sentences

    def _components(self) -> list[str]:
        """Return the significant components, each with its size and its direction."""
        if self.components is None:
            return []
        found, passing = _significant(self.components), f"edges beyond z = {self.threshold:g}"
        if found.empty:
            return [f"No connected component of the {passing} is significant."]
        if not self.is_significant:
            return exploratory(component=len(found))
        sentences = []
        for row in found[:_MOST_PAIRS].to_dict("records"):
            claim = f"{row['input']} has an effect"
            if row["direction"] != "any":
                is_positive = row["direction"] == "positive"
                claim = _directions(row["input"], {self.design.contrasts[0]: is_positive})
            sentences.append(
                f"In a connected component of {row['n_edges']:,} {passing} among "
                f"{row['n_regions']} regions, {claim} (family-wise {p_text(row['p_fwe'])})."
            )
        if len(found) > len(sentences):
            sentences.append(f"In all, {len(found)} components are significant.")
        return [*sentences, "A component is significant as a whole, and not edge by edge."]

    def _found(self, kind: str) -> list[str]:
        """Return the names of the significant inputs, attributes or measures."""
        return list(_significant(self.tests[self.tests["kind"] == kind])["name"])

    def _networks(self) -> list[str]:
        pairs = _significant(self.pairs)
        measures = self._found("measure")
        if not self.is_significant:
            return self._bounds() + exploratory(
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
        mean = "the seeds' mean" if self.design.seeds else "mean"
        return [
            f"For {mean} connectivity within and between clusters, the 95% confidence intervals "
            f"({'; '.join(self.design.model.contrasts)}) all lie within {joined(ranges)}."
        ]

    def _pair(self, pair: Mapping[Any, Any]) -> str:
        """Return where a pair of clusters differs, which way, and by how much."""
        first, second = self.clusters[pair["cluster_a"]], self.clusters[pair["cluster_b"]]
        where = f"Within {first}" if first == second else f"Between {first} and {second}"
        name = f"the seeds' {pair['input']}" if self.design.seeds else pair["input"]
        return f"{where}, {self._estimate(name, pair, _UNITS.get(self.units[pair['input']], ''))}."

    def _estimate(self, name: str, row: Mapping[Any, Any], unit: str = "") -> str:
        """Return which way a significant feature goes, and the evidence."""
        contrasts = self.design.contrasts
        if len(contrasts) == 1:
            claim = _directions(name, {contrasts[0]: row["estimate"] > 0})
            if row["estimate"] * row["z_score"] < 0:
                claim = f"the ranks of {name} go one way and its mean the other"
        else:  # p is of all contrasts together, so a direction needs its own interval's support
            is_positive = {
                contrast: row[f"estimate_{contrast.key}"] > 0
                for contrast in contrasts
                if row[f"ci_low_{contrast.key}"] * row[f"ci_high_{contrast.key}"] > 0
            }
            claim = _directions(name, is_positive) or f"{name} differs overall"
        return f"{claim} ({self._evidence(row, unit)})"

    def _evidence(self, row: Mapping[Any, Any], unit: str = "") -> str:
        """Return a feature's estimate, its interval, its effect size and its p."""
        value, low, high = rounded_alike(row["estimate"], row["ci_low"], row["ci_high"])
        value = f"{value} {unit}".strip()
        evidence = f"{row['contrast']}: {value}, 95% confidence interval {low} to {high}"
        column = "cohens_d" if "cohens_d" in row else "partial_r"
        if pd.notna(row[column]):
            size_name = effect_size_name(self.design.parameters(), column)
            evidence += f", {size_name} = {row[column]:.2f}"
        link = ", " if len(self.design.contrasts) == 1 else "; over all contrasts, "
        return f"{evidence}{link}family-wise {p_text(row['p_fwe'])}"

    def _regions(self) -> list[str]:
        names = list(self.regions["name"])
        # Regions are tested by their edges, also where an attribute differs in others.
        basis = " in connectivity" if (self.tests["kind"] == "attribute").any() else ""
        if not names:
            return [f"No single region is significant{basis} after family-wise correction."]
        if not self.is_significant:
            return exploratory(region=len(names))
        where = "Across the brain" if self.is_whole_brain else "In all"
        among = f"{where}, {len(names)} of the {self.n_regions} regions"
        if self.design.seeds:
            among = f"Of {count(self.n_regions, 'seed')}, {len(names)}"
        claim = f"{among} {_is(names)} significant{basis} after family-wise correction"
        if len(names) <= _MOST_REGIONS + 1:
            return [f"{claim}: {joined(names)}."]
        return [f"{claim}, with the largest effects in {joined(names[:_MOST_REGIONS])}."]

    def _edges(self) -> list[str]:
        if self.edges.empty:
            return ["No single edge is significant."]
        if not self.is_significant:
            return exploratory(edge=len(self.edges))
        claim = f"{count(len(self.edges), 'edge')} {_is(self.edges)} significant"
        if len(self.design.contrasts) > 1 or len(self.design.factors) > 1:
            return [f"{claim}."]
        ways, whose = ("above", "below"), "0"
        for change in self.design.contrasts[0].changes:  # of which a mean has none
            ways, whose = ("rising", "falling"), f"with {change.column}"
            if change.level is not None:
                ways = "higher", "lower"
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
            return exploratory(switching_region=n_regions)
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


def what_differs(fields: Mapping[str, Any]) -> str:
    """Return what carries a significant effect: "connectivity", unless other data alone may."""
    tests = fields["tests"]
    if fields["_p_of_brain"] > ALPHA:
        return "the table's measures"
    is_of_edges = "input" in set(_significant(tests)["kind"]) or "attribute" not in set(
        tests["kind"]
    )
    return "connectivity" if is_of_edges else "the regional data"


def _directions(name: str, is_positive: dict[Contrast, bool]) -> str:
    """Return the contrasts' directions, as in "fc is lower in patient than in control"."""
    by_subject = defaultdict(list)
    for contrast, sign in is_positive.items():
        subject, predicate = _direction(name, contrast, is_positive=sign)
        by_subject[subject].append(predicate)
    return joined(f"{subject} {joined(claims)}" for subject, claims in by_subject.items())


def _direction(name: str, contrast: Contrast, *, is_positive: bool) -> tuple[str, str]:
    """Return the subject and the predicate of one contrast's claim."""
    higher = "higher" if is_positive else "lower"
    if not contrast.changes:
        return name, f"is {'above' if is_positive else 'below'} 0"
    if (change := contrast.changes[0]).part == "bend":
        return name, f"is {'convex' if is_positive else 'concave'} in {change.column}"
    *others, last = sorted(contrast.changes, key=lambda change: change.level is not None)
    subject = name
    for change in others:
        if change.level is None:
            subject = f"the slope of {subject} on {change.column}"
        else:
            subject = f"the difference in {subject} ({change.label})"
    if last.level is None or last.first is None:
        trend = " on the whole" if last.part else ""
        return subject, f"{'rises' if is_positive else 'falls'} with {last.column}{trend}"
    later = group_title(last.column, last.level)
    first = group_title(last.column, last.first)
    return subject, f"is {higher} in {later} than in {first}"


def exploratory(**counts: int) -> list[str]:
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

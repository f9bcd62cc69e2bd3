"""The step that words a comparison with norms: who deviates, where, and who cannot be judged."""

from collections import Counter
from dataclasses import replace
from math import floor
from typing import Any

import numpy as np
import pandas as pd

from brainmix._analysis.partitions import PooledClusters
from brainmix._analysis.record import Part
from brainmix._analysis.region_scores import lost_regions
from brainmix._cohort.participants import Selection
from brainmix._cohort.sample import Sample
from brainmix._results.naming import cluster_phrases
from brainmix._results.views import rows_of_scan
from brainmix._utils.edges import Unit
from brainmix._utils.messages import Severity, of_severity
from brainmix._utils.text import ALPHA, count, joined, listing, number_text, p_text
from brainmix.stats._adjustments import Nuisance
from brainmix.stats._columns import is_scan_length

_MOST_PEOPLE, _MOST_REGIONS = 3, 3  # that the finding describes
_SHORT = 2 / 3  # of the controls' median length
_CLEAR = 2  # the z from which an edge's mean has a direction worth naming
_LIMITS = (
    "This is for research, and is no diagnosis. One healthy person in twenty has a p of 0.05 or "
    "less, and a region can also deviate through an artefact there."
)


def describe_people(
    tables: Part,
    sample: Sample,
    is_control: np.ndarray,
    record: Nuisance,
    pooled: PooledClusters,
    selection: Selection,
) -> Part:
    """Return the `tables` with each scan's remark, the finding and the methods."""
    people = pd.DataFrame(tables.subjects).assign(label=sample.ids, **_remarks(sample, is_control))
    is_unlike = people["p_overall"] <= ALPHA
    people["unlike"] = np.where(is_unlike, "unlike the controls everywhere, as a noisy scan is", "")
    remarks = people[["lost", "short", "unlike", "lacking"]].to_numpy()
    remark = ["; ".join(filter(None, each)) or None for each in remarks]
    controls, people = people[is_control], people[~is_control]
    flagged = people[people["p_value"] <= ALPHA].sort_values(
        ["p_value", "largest_z"], ascending=[True, False]
    )

    keys = sample.participants[tables.parameters["keys"]]
    phrases = cluster_phrases(pooled.names, are_given=pooled.given is not None)
    n_described = _MOST_PEOPLE if len(people) <= _MOST_PEOPLE else 1
    where = [
        _where(tables.fields, keys.iloc[row], label, phrases)
        for row, label in flagged["label"][:n_described].items()
    ]
    if len(flagged) > n_described:
        where.append(f"The table of deviations has the other {len(flagged) - n_described}.")
    if len(people) > 1 and len(flagged) and not (flagged["p_fdr"] <= ALPHA).any():
        where.append("These are not corrected for the number of people.")
    noun = "scan" if len(keys.columns) > 1 else "subject"
    finding = {
        "Regions": where,
        "Shared": _shared(tables.regions["n_deviating"], sample.store.names, noun),
        "Without tracts": _each(people, "lost") + _controls_without_tracts(controls),
        "Scan quality": _quality(people, sample),
        "Not judged": _each(people, "reason"),
        "Limits": [_LIMITS],
    }
    n_controls = len(tables.fields["_control_z"])
    return replace(tables, subjects=tables.subjects | {"remark": remark}) + Part(
        headline=_headline(people, n_controls, record, noun),
        finding=finding,
        methods={"test": _methods(sample, people, len(controls), record, pooled, selection)},
    )


def _remarks(sample: Sample, is_control: np.ndarray) -> dict[str, Any]:
    """Return for each scan its regions without tracts, those without data, and if it is short."""
    store, lost, lacking = sample.store, [], []
    for subject in store.subjects:
        regions = lost_regions(store, subject).items()
        lost.append("; ".join(f"no tract of {name} at {listing(r)}" for name, r in regions if r))
        lacking.append("; ".join(map(str, of_severity(Severity.GAP, subject.messages))))
    counted = pd.DataFrame([subject.n_volumes for subject in store.subjects], dtype=float)
    stated = sample.participants[list(filter(is_scan_length, sample.participants))]
    short = pd.Series("", counted.index)
    for _, column in [*stated.items(), *counted.items()]:
        lengths = pd.to_numeric(column, errors="coerce").astype(float)
        shares = lengths.where(lengths > 0) / lengths[is_control].median()
        texts = shares.map("a short scan, with {:.0%} of the controls' median length".format)
        short = short.mask(shares < _SHORT, texts)
    return {"lost": lost, "short": short, "lacking": lacking}


def _headline(people: pd.DataFrame, n_controls: int, record: Nuisance, noun: str) -> str:
    judged = people.dropna(subset="p_value")
    controls = count(n_controls, "control")
    qualifiers = []
    if names := record.adjusted_for:
        qualifiers.append(f"adjusted for {joined(names)}")
    if names := record.formula.unadjusted + record.unfitted:
        qualifiers.append(f"not adjusted for {joined(names, 'or')}")
    if judged.empty:
        who = people["label"].iloc[0] if len(people) == 1 else f"these {count(len(people), noun)}"
        return f"The {controls} cannot judge {who}."
    if len(judged) == 1:
        [(label, p_value)] = judged[["label", "p_value"]].to_numpy()
        evidence = ", ".join([f"family-wise {p_text(p_value)}", *qualifiers])
        claim = f"{label} deviates from the {controls} in any region ({evidence})."
        if p_value > ALPHA:
            return f"There is no evidence that {claim}"
        regions = count(judged["n_deviating"].item(), "region")
        return f"{label} deviates from the {controls} in {regions} ({evidence})."
    n_flagged, n_found = (judged[["p_value", "p_fdr"]] <= ALPHA).sum()
    level = floor(ALPHA * (n_controls + 1) + 1e-9) / (n_controls + 1)  # that ranks can attain
    by_chance = number_text(level * len(judged), 2)
    evidence = ", ".join([f"family-wise p <= {ALPHA}", *qualifiers])
    headline = (
        f"{n_flagged:,} of {count(len(judged), noun)} deviate{'s' if n_flagged == 1 else ''} from "
        f"the {controls} in some region ({evidence}), where chance gives about {by_chance}."
    )
    if not n_flagged:
        return headline
    remain = {0: "none remains", 1: "1 remains"}.get(n_found, f"{n_found:,} remain")
    return f"{headline} At a false discovery rate of {ALPHA:.0%}, {remain}."


def _where(fields: dict[str, Any], scan: pd.Series, label: str, phrases: dict[int, str]) -> str:
    """Return the sentence on one scan's regions, and on where the leading one's edges deviate."""
    keys = list(scan.index)
    rows = rows_of_scan(fields["deviations"], scan, keys).query("p_fwe <= @ALPHA")
    rows = rows.loc[rows["z_score"].abs().sort_values(ascending=False, kind="stable").index]
    lead = rows.iloc[0]
    is_higher = lead["z_score"] > 0
    what = {
        "pattern": f"an unusual pattern of {lead['input']}",
        "strength": f"relatively {'stronger' if is_higher else 'weaker'} {lead['input']}",
        "value": f"relatively {'higher' if is_higher else 'lower'} {lead['input']}",
    }[lead["aspect"]]
    evidence = f"z = {lead['z_score']:.1f}, family-wise {p_text(lead['p_fwe'])}"
    sentence = f"In {label}, {lead['name']} has {what} ({evidence})"
    if lead["aspect"] != "value" and fields["region_profile"] is not None:
        profile = rows_of_scan(fields["region_profile"], scan, keys)
        profile = profile[(profile["name"] == lead["name"]) & (profile["input"] == lead["input"])]
        clearest = profile.loc[
            profile["z_score"].abs().loc[lambda z: z >= _CLEAR].nlargest(2).index
        ]
        ways = [
            f"{way} with {joined(phrases[cluster] for cluster in clusters['cluster'])}"
            for way, clusters in clearest.groupby(
                np.where(clearest["z_score"] > 0, "higher", "lower")
            )
        ]
        if ways:
            sentence += f": its mean is {joined(ways)}"
    if others := list(dict.fromkeys(rows["name"][rows["name"] != lead["name"]])):
        verb = "deviates" if len(others) == 1 else "deviate"
        sentence += f"; {listing(others, _MOST_REGIONS)} also {verb}"
    return f"{sentence}."


def _shared(n_deviating: np.ndarray, names: np.ndarray, noun: str) -> list[str]:
    """Return the sentence on the regions in which several people deviate."""
    counts = Counter(dict(zip(names, n_deviating.tolist(), strict=True)))
    if not (regions := [f"{name} ({n})" for name, n in counts.most_common() if n > 1]):
        return []
    return [f"Several {noun}s deviate in {listing(regions, 5)}. That is a count, and no test."]


def _each(people: pd.DataFrame, column: str) -> list[str]:
    """Return a sentence on each of the first scans that have a text in this column."""
    rows = people[people[column].fillna("") != ""]
    sentences = [
        f"{label}: {text}." for label, text in rows[["label", column]].values[:_MOST_PEOPLE]
    ]
    if len(rows) > _MOST_PEOPLE:
        sentences.append(f"The table of subjects has the other {len(rows) - _MOST_PEOPLE:,}.")
    return sentences


def _controls_without_tracts(controls: pd.DataFrame) -> list[str]:
    if (labels := controls["label"][controls["lost"] != ""]).empty:
        return []
    return [
        f"Among the controls, a region has no tract in {listing(labels, 5)}. That makes such a "
        "loss less unusual, and every deviation harder to show."
    ]


def _quality(people: pd.DataFrame, sample: Sample) -> list[str]:
    """Return the sentences on scans that are short, or unlike the controls in all regions."""
    sentences = []
    if len(short := people["label"][people["short"] != ""]):
        sentences.append(f"Far shorter than the controls' median scan: {listing(short, 5)}.")
    if len(unlike := people[people["p_overall"] <= ALPHA]):
        labels = unlike.sort_values("p_overall", kind="stable")["label"]
        sentences.append(
            f"Unlike the controls everywhere (uncorrected p <= {ALPHA}), as with a noisy scan or a "
            f"change in the whole brain: {listing(labels, 5)}."
        )
        if Unit.WEIGHTS in sample.store.units.values() and (unlike["p_value"] <= ALPHA).any():
            sentences.append("In tracts, the regions of such a scan are where that shows most.")
    return sentences


def _methods(
    sample: Sample,
    people: pd.DataFrame,
    n_controls: int,
    record: Nuisance,
    pooled: PooledClusters,
    selection: Selection,
) -> list[str]:
    store, covariates = sample.store, record.adjusted_for
    n_judged = people["p_value"].count()
    n_others = len(people) - n_judged
    beyond = f"; the controls could not judge {n_others:,} more" if n_others else ""
    sentences = [
        f"For research, we compared {count(n_judged, 'scan')} individually with "
        f"{count(n_controls, 'control')} ({selection.text}){beyond}.",
        "Each region was scored by the correlation of its edges with the other controls' mean, and "
        "by the logarithm of their root mean square.",
    ]
    if tracts := [name for name, unit in store.units.items() if unit is Unit.WEIGHTS]:
        sentences.append(f"The weights of {joined(tracts)} entered as square roots.")
    if record.formula.blocks or len(set(sample.participants["participant_id"])) < len(sample):
        sentences.append(
            "The controls counted one scan of each person or family, and nobody was compared with "
            "their own."
        )
    model = (
        f"a regression on {joined(covariates)} in the controls" if covariates else "the controls"
    )
    scores = "scores and attributes" if store.attribute_names else "scores"
    sentences.append(
        f"Less the scan's median over regions, the {scores} became z scores against {model} "
        "(Crawford and Garthwaite, 2006)."
    )
    sentences += record.methods()
    if len(tracts) < len(store.edges) or store.attribute_names:
        which = f"Except in {joined(tracts)}, a scan's" if tracts else "A scan's"
        sentences.append(f"{which} z scores were divided by their robust SD, if that exceeded 1.")
    sentences.append(
        "A region's family-wise p was the rank of its z among each control's largest z, from a fit "
        "without that control (conformal prediction), and a person's p that of their largest."
    )
    if n_judged > 1:
        sentences.append(
            "Over people, we controlled the false discovery rate (Benjamini and Hochberg, 1995)."
        )
    if pooled.given:
        return [*sentences, pooled.given.sentence]
    return [
        *sentences,
        f"Directions were described by {pooled.n_clusters} clusters of the controls' mean graph, "
        "from SpectralMix (Sadikaj et al., 2021).",
    ]

"""The results that the verbs return: a `Clustering`, and the tests that extend it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from brainmix._results.agreement import Agreement, score_partition
from brainmix._results.naming import (
    cluster_phrases,
    cluster_table,
    group_column,
    names_of,
    network_colors,
    recolored_regions,
    renamed_tables,
)
from brainmix._results.result import Result
from brainmix._utils.messages import BrainmixError, enforce, warn, warning_lines
from brainmix._utils.text import count
from brainmix.atlases._atlas import Atlas, atlas_messages, coordinates, has_coordinates
from brainmix.atlases._load import FETCH, load_atlas
from brainmix.atlases._volume import paint_volume
from brainmix.io._region_files import write_node

_ATLAS_COLUMNS = "index", "code", "name", "hemisphere", "lobe", "network", "x", "y", "z"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Clustering(Result):
    """The clusters of a brain or a cohort, from `cluster_regions` or `load_result`.

    Clusters are numbered from 1, largest first unless they were given as `networks`. Arrays have
    a row for every region of the atlas, with NaN where a region has no data.

    Attributes
    ----------
    regions : DataFrame
        A row a region: ``name``, ``cluster``, ``cluster_name``, ``stability``, ``outlier_score``,
        ``n_subjects`` (those with data there), ``share_elsewhere`` (of them, those whose own
        clusters put it in another), and the atlas's columns.
    n_clusters : int
    ncut_curve : Series
        NCut for each number of clusters that was tried.
    scales : DataFrame
        A row for each ``k`` up to 10 or beyond: its ``ncut``, its ``bend``, its ``support`` (the
        share of bootstrap draws that choose it), and its regions' mean ``stability``.
    partitions : DataFrame
        A row a region: its cluster at each k, as ``k2``, ``k3`` and so on. A cluster keeps its
        number as others split off, and the reported k has the numbers of ``regions``.
    network_measures : DataFrame
        A row for each subject, ``input`` and ``cluster``: the mean connectivity ``within`` it and
        ``between`` it and the rest, its ``segregation``, and its regions' mean ``participation``;
        and its ``cluster_size`` in the subject's own clusters.
    robustness : DataFrame or None
        A row a ``variant`` of the analysis: its ``kind``, ``n_subjects``, ``p_value``, its
        clusters' ``ari`` with these, and any ``problem`` that kept it from being tested.
    connectivity : ndarray of shape (n_regions, n_regions)
        The mean of the subjects' thresholded, normalised matrices, without attributes.
    embedding : ndarray of shape (n_regions, n_components)
    eigenvalues : ndarray of shape (n_components,)
    category_embedding : DataFrame
        ``attribute``, ``category`` and its position, ``dim_1`` onwards.
    contributions : DataFrame
        A row an input or attribute: ``modality``, ``kind``, its share of the ``weight``, its
        ``ncut`` under the clusters, and how much of it ``dim_1`` onwards preserve.
    relation_profile, category_profile : DataFrame
        Which inputs are dense in each cluster, and which categories are over-represented.
    coassignment : ndarray of shape (n_regions, n_regions) or None
        The share of bootstrap draws in which two regions share a cluster.
    subjects : DataFrame
        A row a subject: the participants table (once saved, the columns that were used or kept),
        then ``ncut``, ``agreement``, ``unusual``, ``ari``,
        ``missing_regions`` and ``mean_<input>``.
    subject_clusters : DataFrame or None
        ``participant_id``, then a column a region: each subject's individual clusters, under the
        numbers of the pooled ones.
    balance : DataFrame
        A row for each ``column`` that describes the sample, such as age: whether it
        ``is_numeric``, and any ``test`` of the groups' balance in it, with its ``p_value``.
    qc_fc : DataFrame or None
        A row for each ``input`` of correlations: how its edges correlate with the ``column`` of
        head motion over ``n_subjects``, as ``median_abs_r`` beside ``median_by_chance``, the
        ``share_significant`` without correction, and their ``distance_dependence`` (Spearman).
    reference : Agreement or None
        The score against the reference partition, if one was given.
    volume : Nifti1Image or None
        The atlas's label volume, if it has one.
    vertices : ndarray of shape (2, n_vertices) or None
        For an atlas of the surface: each vertex's row in ``regions``, or -1.
    parameters, inputs, versions : dict
        The settings, what was read, and the packages that did the work.
    notes, warnings : list of str
        What was done to the data, and what to know before trusting the result.
    """

    _title = "Clusters of brain regions"

    n_clusters: int
    ncut_curve: pd.Series
    connectivity: np.ndarray
    embedding: np.ndarray
    eigenvalues: np.ndarray
    category_embedding: pd.DataFrame
    contributions: pd.DataFrame
    relation_profile: pd.DataFrame
    category_profile: pd.DataFrame
    coassignment: np.ndarray | None
    subject_clusters: pd.DataFrame | None
    reference: Agreement | None
    scales: pd.DataFrame | None = None
    partitions: pd.DataFrame | None = None
    network_measures: pd.DataFrame | None = None
    robustness: pd.DataFrame | None = None
    _means: np.ndarray | None = None  # inputs x edges, in their own units

    def clusters(self, group: str | None = None) -> pd.Series:
        """Return each region's cluster: the pooled one, or that of a compared group."""
        if group is None:
            return self.regions["cluster"]
        if group not in group_names(self):
            known = ", ".join(group_names(self)) or "none, as it is not a comparison"
            raise BrainmixError(f"The result has no group {group!r}. Its groups: {known}.")
        return self.regions[group_column(group)]

    def rename_clusters(self, names: Mapping[int, str]) -> Self:
        """Return the result with other names for some clusters, as in ``{1: "Default"}``.

        Its tables, sentences, figures and report then use them.
        """
        renamed = replace(self, **renamed_tables(self, names))
        are_given = self.parameters.get("networks") is not None
        old, new = (
            cluster_phrases(names_of(each.regions), are_given=are_given) for each in (self, renamed)
        )
        return replace(
            renamed, _text=self._text.renamed({old[number]: new[number] for number in old})
        )

    def recolor_clusters(self, colors: Mapping[int, str] | str) -> Self:
        """Return the result with other colours for some clusters, as in ``{1: "#d55e00"}``.

        A cluster that is one of Yeo's seven networks has that network's usual colour, and
        ``"colorblind"`` replaces those by colours that are safe for colour-blind readers.
        """
        if isinstance(colors, str):
            colors = network_colors(atlas_of(self), self.regions, colors)
        return replace(self, regions=recolored_regions(self.regions, colors))

    def score(self, reference: Any, *, group: str | None = None) -> Agreement:
        """Return the clusters' agreement with an atlas column, a file, or one label a region."""
        trusted = self.inputs["trust"]
        return score_partition(_with_findings(self), self.clusters(group), reference, trusted)

    def to_nifti(self, volume: Any = None, *, group: str | None = None) -> Any:
        """Return the clusters as a label image, painted into the atlas's label volume."""
        if isinstance(volume, str) and volume == FETCH:
            volume = given_parcels(self, volume).volume
        volume = self.volume if volume is None else volume
        if volume is None:
            raise BrainmixError(
                "The atlas has no label volume: give one with volume= (--atlas-volume)."
            )
        return paint_volume(self.regions, self.clusters(group).astype(float).to_numpy(), volume)

    def to_node(self, path: str | PathLike[str], *, group: str | None = None) -> None:
        """Write the clusters as a BrainNet Viewer ``.node`` file."""
        if not has_coordinates(self.regions):
            raise BrainmixError(
                "A .node file needs an atlas with coordinates: give one with --atlas."
            )
        clusters = self.clusters(group).astype(float).to_numpy()
        write_node(self.regions["name"], coordinates(self.regions), clusters, Path(path))

    def _spreadsheets(self) -> dict[str, pd.DataFrame]:
        tables = super()._spreadsheets()
        names = list(self.regions["name"])
        if self.coassignment is not None:
            matrix = pd.DataFrame(self.coassignment, index=names, columns=names)
            tables["coassignment"] = matrix.reset_index(names="name", allow_duplicates=True)
        if self.reference:
            tables["reference"] = self.reference.table.reset_index(allow_duplicates=True)
        return tables

    def __str__(self) -> str:
        lines = []
        for number, name, size, stability, make_up in cluster_table(self.regions).to_numpy():
            title = name if name == f"Cluster {number}" else f"Cluster {number}, {name}"
            steadiness = "" if pd.isna(stability) else f", stability {stability:.2f}"
            lines.append(f"{title}: {size} regions{steadiness} ({make_up})")
        return self._text.printed(lines)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {len(self.regions)} regions in {self.n_clusters} clusters, "
            f"n = {len(self.subjects)}>"
        )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Tested(Result):
    """What the tests of edges share. `Association` describes these fields for users."""

    p_value: float
    effect_size: float
    statistic: float
    null: np.ndarray
    p_strength: float | None = None
    p_pattern: float | None = None
    strength: pd.DataFrame | None = None
    omnibus: pd.DataFrame | None = None
    tests: pd.DataFrame | None = None
    cluster_pairs: pd.DataFrame | None = None
    region_profile: pd.DataFrame | None = None
    edges: pd.DataFrame | None = None
    switches: pd.DataFrame | None = None
    measures: pd.DataFrame | None = None
    coupling: pd.DataFrame | None = None
    components: pd.DataFrame | None = None
    _p_of_brain: float | None = None  # `p_value`, unless measures from the table alone carry that
    _pair_means: np.ndarray | None = None  # inputs x subjects x pairs of clusters
    # Each subject's value of the clearest significant edge, and of the clearest row of the profile.
    _leading_edge: np.ndarray | None = None
    _leading_region: np.ndarray | None = None
    _compared: np.ndarray | None = None  # each row's block, or -1 if the predictor is fixed in it
    _only_strength: list[str] | None = None  # the inputs that differ in strength and not in pattern
    _is_only_strength: bool | None = None  # and that is all that the test found


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Association(Tested, Clustering):
    """A test of association with a predictor, from `associate` or `load_result`.

    It is also the `Clustering` of all subjects. ``regions`` gains ``input``, ``contrast``,
    ``estimate``, ``effect``, ``z_score``, ``p_uncorrected``, ``p_fwe`` and ``p_fdr``.

    Attributes
    ----------
    p_value : float
        The omnibus test: whether the predictor has an effect at any level. Above 0.05,
        whatever passes a single level's correction is exploratory.
    p_strength, p_pattern : float or None
        For correlations: whether the effect is on their overall strength, which noisier scans also
        change, and whether on their pattern beyond it. The pattern is tested only if `p_value` is
        at most 0.05. Both are None if every input holds other weights.
    strength : DataFrame or None
        A row for each ``input`` of correlations and ``contrast``: the ``estimate`` for the strength
        as a share of the cohort's mean, its ``ci_low`` and ``ci_high``, and the input's ``p_fwe``
        and ``p_pattern``, both corrected over the inputs.
    omnibus : DataFrame
        A row a ``level`` (overall, pairs, regions, edges, measures, switches), with its own
        ``p_uncorrected``: corrected within the level, and not for the others.
    effect_size : float
        The leading input's pooled partial r: the square root of the share of its edges' summed
        variance that the predictor explains, beyond the covariates and chance.
    statistic : float
        The leading input's summed squared scores, in standard deviations of their null.
    null : ndarray of shape (n_permutations,)
        The largest such statistic under each sign flip. It is shorter if there are fewer flips.
    tests : DataFrame
        A row an input, attribute or network measure: ``name``, ``kind``, ``statistic``,
        ``effect_size``, ``p_uncorrected`` and ``p_fwe``. Inputs and attributes make up the overall
        level, to which `effect_size`, `statistic` and `null` also belong.
    cluster_pairs : DataFrame
        A row for each ``input``, ``cluster_a`` and ``cluster_b``: the ``estimate`` of ``contrast``
        for the mean of the pair's edges, in the input's units, with ``std_error``, the
        uncorrected 95% confidence interval ``ci_low`` to ``ci_high``, ``cohens_d`` for groups or
        ``partial_r`` for a slope, ``z_score``, ``p_uncorrected`` and ``p_fwe``.
    region_profile : DataFrame
        A row for each significant region's ``name``, ``input`` and ``cluster``: the ``estimate``
        and interval for the mean of its edges to that cluster.
    edges : DataFrame
        The columns of ``cluster_pairs`` for each ``region_a`` and ``region_b``, and ``p_fdr``.
    switches : DataFrame
        A row for each region's ``name`` and ``input`` whose strongest cluster differs between
        groups, significant or not. For each group, or for ``low`` and ``high`` (a score's lowest
        and highest fifths), it has that ``cluster_<group>``, its ``name_<group>``, and
        ``margin_<group>``: how much more strongly the region connects to the cluster of ``group_b``
        than to that of ``group_a``, with ``std_error_<group>``. ``estimate`` is the margin's change
        between those two, with its ``z_score`` and ``p_fwe``. A significant row is a switch unless
        it is ``tied``: the margin may be 0 in one of the two groups.
        An interaction has no switches.
    measures : DataFrame or None
        The columns of ``cluster_pairs`` for each ``measure`` that was asked for, and its ``input``.
        ``subjects`` has each one's values, as ``<measure>_<input>``.
    coupling : DataFrame or None
        The same for each region's ``name``, with the ``mean`` of its coupling.
    components : DataFrame or None
        A row for each connected ``component`` of the edges past the threshold: its ``input``,
        ``direction``, ``n_edges``, ``n_regions`` and ``p_fwe``. ``edges`` gains its number.
    predictors : DataFrame
        A row a ``predictor``: ``n_subjects``, its omnibus ``p_uncorrected``, its ``p_fwe`` over all
        predictors, and what it was ``adjusted_for``. With several, the tables gain a column
        ``predictor``, ``regions`` has each region's strongest, and the other fields and the figures
        are of the one that leads.
    curves : DataFrame or None
        For ``curve(age)``: each ``input`` and ``feature``'s ``fitted`` value at each ``value``,
        with its pointwise confidence band ``ci_low`` to ``ci_high``.
    """

    _title = "Association with a predictor"

    predictors: pd.DataFrame | None = None
    curves: pd.DataFrame | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OneSample(Tested):
    """A test of whether the mean differs from 0, from `one_sample` or `load_result`.

    It has the fields of an `Association` from `p_value` to `components`, where each estimate is
    the mean, and those of a `Clustering` that record the run. It has no clusters, strength,
    measures or switches, and ``cluster_pairs`` and ``region_profile`` only for given networks.
    """

    _title = "Test of one sample"

    def __repr__(self) -> str:
        return f"<OneSample: {len(self.regions)} regions, n = {len(self.subjects)}>"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Tested, Clustering):
    """A test of whether groups differ, from `compare_groups` or `load_result`.

    It has all that an `Association` has. ``regions`` also gains ``cluster_<group>`` and
    ``stability_<group>`` for each group clustered alone. Chance makes those differ in many
    regions: `switches` has the test.

    With three or more groups, p-values are of all contrasts together. ``estimate_<group>`` is each
    group minus the first, and ``estimate`` the one that stands out most, which ``contrast`` names.

    Attributes
    ----------
    groups : DataFrame
        A row a group: ``group``, ``n_subjects``, ``spread`` and ``mean_<input>``.
    group_agreement : DataFrame
        A row a pair of groups: ``group_a``, ``group_b``, and ``nmi`` and ``ari``, each with the
        ``_null`` mean and the ``_null_low`` to ``_null_high`` 95% range of permuted groups.
    group_connectivity, group_coassignment : dict of ndarray
        ``connectivity`` and ``coassignment`` for each group.
    group_pairs : DataFrame or None
        With three to eight groups, a row for each ``group_a`` and ``group_b``: their omnibus
        ``p_uncorrected``, and ``p_fwe`` over all pairs.
    contrast_pairs : DataFrame or None
        ``cluster_pairs`` for each such ``contrast``, with ``p_fwe`` over all of them.
    """

    _title = "Comparison of groups"

    groups: pd.DataFrame
    group_agreement: pd.DataFrame
    group_connectivity: dict[str, np.ndarray]
    group_coassignment: dict[str, np.ndarray]
    group_pairs: pd.DataFrame | None = None
    contrast_pairs: pd.DataFrame | None = None
    _group_means: np.ndarray | None = None  # groups x inputs x edges


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Replication(Clustering):
    """A first study's finding, tested in new subjects, from `replicate` or `load_result`.

    It is also the `Clustering` of those subjects under the first study's clusters. ``subjects``
    gains ``score``: each one's standardised score on the first study's pattern of edges. Columns
    and groups have the first study's names.

    Attributes
    ----------
    p_value : float
        Of the primary test: one-sided, that the score depends on the predictor as it did.
    contrast : str
        What that test compares. Of several contrasts, it is the first study's strongest.
    auc, partial_r : float or None
        The adjusted score's out-of-sample AUC for groups, or else its partial correlation.
    ci_low, ci_high : float
        The 95% confidence interval of that.
    claims : DataFrame
        A row for each significant pair, region, edge and switch of the first study: its ``level``,
        ``name``, ``input`` and ``contrast``; ``estimate_before``; the new ``estimate`` with
        ``ci_low`` and ``ci_high``; ``z_score``, which is positive in the first study's direction;
        and a one-sided ``p_fwe``, corrected among the claims.
    """

    _title = "Replication in new subjects"

    p_value: float
    contrast: str
    auc: float | None
    partial_r: float | None
    ci_low: float
    ci_high: float
    claims: pd.DataFrame
    _edge_estimates: np.ndarray  # inputs x (before, now) x edges

    def rename_clusters(self, names: Mapping[int, str]) -> Self:
        """Return the result with other names for some clusters, also in its ``claims``."""
        renamed = super().rename_clusters(names)
        lines = dict(renamed._text.lines)
        claims = dict(zip(self.claims["name"], renamed.claims["name"], strict=True))
        if claims and "Retests" in lines:
            any_claim = "|".join(map(re.escape, sorted(claims, key=len, reverse=True)))
            mention = re.compile(rf"(?<=[:,] )({any_claim})(?= \(p )")
            lines["Retests"] = mention.sub(
                lambda found: claims[found[0]], self._text.lines["Retests"]
            )
        return replace(renamed, _text=replace(renamed._text, lines=lines))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Prediction(Clustering):
    """A predictive model and its accuracy, from `predict`, `replicate` or `load_result`.

    It is also the `Clustering` of the subjects, which serves to describe the model. ``subjects``
    gains ``predicted``, from a model that has not seen them: in a score's units, or for groups a
    number that is positive for the second, with its ``predicted_group``. It also gains their
    ``fold``, and what `auc` and `r` are of: ``predicted_adjusted`` and ``observed_adjusted``.
    A score's error is that of ``predicted_with_covariates``.

    Attributes
    ----------
    auc, r : float or None
        The accuracy among people with the same covariates: the AUC for groups, or else the
        partial correlation of the predicted with the observed score.
    ci_low, ci_high : float
        The 95% confidence interval of that.
    p_value : float
        One-sided, that the prediction is no better than chance, given the covariates.
    balanced_accuracy : float or None
        For groups, the mean of the shares of each that ``predicted_group`` gets right.
    baseline, combined : float or None
        The AUC or r of the covariates alone, and of them together with connectivity. Neither is
        adjusted, or below chance. A model that is applied again has None.
    mean_absolute_error, baseline_error : float or None
        For a score, in its units: of the covariates with connectivity, and without it.
    by_input : DataFrame or None
        With several inputs or attributes, a row for each ``input`` alone: its ``auc`` or ``r``,
        ``ci_low``, ``ci_high`` and ``p_fwe``.
    by_site : DataFrame or None
        With ``holdout``, a row for each ``site``: ``n_subjects``, and the same accuracy.
    edges : DataFrame
        A row for each ``input``, ``region_a`` and ``region_b``: its ``covariance`` with the
        standardised prediction, in the input's units, which is a description and no test; and the
        model's ``mean``, ``sd`` and ``weight``.
    attributes : DataFrame or None
        The same for each ``attribute``, region's ``name`` and any ``category``.
    cluster_pairs : DataFrame
        The mean ``covariance`` for each ``input``, ``cluster_a`` and ``cluster_b``.
    intercept : float
        Of the model of all subjects, which `edges` and `attributes` hold.
    """

    _title = "Prediction in held-out subjects"

    p_value: float
    ci_low: float
    ci_high: float
    edges: pd.DataFrame
    cluster_pairs: pd.DataFrame
    intercept: float
    auc: float | None = None
    r: float | None = None
    balanced_accuracy: float | None = None
    baseline: float | None = None
    combined: float | None = None
    mean_absolute_error: float | None = None
    baseline_error: float | None = None
    by_input: pd.DataFrame | None = None
    by_site: pd.DataFrame | None = None
    attributes: pd.DataFrame | None = None

    def __repr__(self) -> str:
        accuracy = f"r = {self.r:z.2f}" if self.auc is None else f"AUC = {self.auc:.2f}"
        return f"<Prediction: {accuracy}, n = {len(self.subjects)}>"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Norms(Result):
    """People set against controls, one by one, from `compare_to_norms` or `load_result`.

    It is for research, and no diagnosis. It also has the fields of a `Clustering` that record the
    run.

    Attributes
    ----------
    subjects : DataFrame
        A row for each scan that is no control. ``p_value`` is corrected over all regions and
        inputs, and ``p_fdr`` also over the rows. It has the ``largest_z`` in size, its
        ``leading_region``, and the number of regions that are significant, ``n_deviating``.
        ``p_overall`` tests whether the scan is unlike the controls everywhere, as a noisy one is.
        A row without a p-value has the ``reason``, and any row may have a ``remark`` on its data.
    deviations : DataFrame
        A row for each scan with a p-value, each ``input`` or attribute, and each region's ``name``.
        Its ``z_score`` is of the ``aspect`` that deviates most, and has a ``p_fwe``: the
        ``pattern`` of the region's edges, which is negative if unlike the controls'; their
        ``strength``; or an attribute's ``value``.
    region_profile : DataFrame or None
        A row for each significant one of those and each ``cluster``: the mean ``value`` of the
        region's edges to it, the ``expected`` one, and an uncorrected ``z_score``.
    regions : DataFrame
        A row a region: its ``cluster``, and the people who deviate there, as ``n_deviating`` and
        ``share_deviating``.
    controls : DataFrame
        The ids and covariates of the controls that the norm was fitted to.
    """

    _title = "People against norms"

    deviations: pd.DataFrame
    controls: pd.DataFrame
    region_profile: pd.DataFrame | None = None
    _control_z: np.ndarray  # each control's largest, against the others

    def __repr__(self) -> str:
        scans = count(len(self.subjects), "scan")
        return f"<Norms: {scans} against {len(self.controls):,} controls>"


def group_names(result: Result) -> list[str]:
    return list(result.groups["group"]) if isinstance(result, Comparison) else []


def atlas_of(result: Result) -> Atlas:
    """Return the atlas that a result was made with, as far as brainmix uses its columns."""
    atlas = _with_findings(result)
    regions = atlas.regions[[name for name in _ATLAS_COLUMNS if name in atlas.regions]]
    credit = result.inputs["atlas_credit"]
    return replace(atlas, regions=regions, credit=credit, vertices=result.vertices)


def given_parcels(result: Clustering, source: Any) -> Atlas:
    """Return a result's atlas with these parcels in place of its own, or warn that it has none."""
    atlas = load_atlas(replace(atlas_of(result), volume=None, vertices=None), volume=source)
    warn(warning_lines(enforce(atlas_messages(atlas), result.inputs["trust"])))
    return atlas


def _with_findings(result: Result) -> Atlas:
    """Return the atlas with every column of `regions`, and atlas_<name> under its first name."""
    regions = result.regions
    findings = regions.columns.difference(["name", "index", "hemisphere", "x", "y", "z"])
    moved = {name: regions[f"atlas_{name}"] for name in findings if f"atlas_{name}" in regions}
    return Atlas(result.inputs["atlas"], regions.assign(**moved), volume=result.volume)

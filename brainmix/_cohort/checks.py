"""The check that all scans of an input are of one kind, and that none was given twice."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from brainmix._cohort.kinds import Unlike, unlike_scans
from brainmix._cohort.sample import Sample
from brainmix._cohort.subject import Store
from brainmix._utils.edges import edge_ends, edge_matrix
from brainmix._utils.messages import Message, about, enforce, suspicion, warning
from brainmix._utils.ranks import doubled_ranks
from brainmix._utils.stack import Stack
from brainmix._utils.text import listing

_MOST_EDGES = 2000  # that are ranked, so that time and memory grow with the subjects alone
# Shares of the usual likeness. Real scans have 0.52 or more, and most reordered ones under 0.2.
_UNLIKE_SCAN = 0.25
# Real groups have 0.86 or more, even mice without a corpus callosum; reordered ones 0.5 or less.
_UNLIKE_SET = 0.55
_IN_PLACE = 0.6  # if this share of the regions agree among themselves, the others show an effect
_COPY = 0.05  # as a share of the usual distance between two scans


def check_scans_for_test(
    sample: Sample, ranks: dict[str, np.ndarray], groups: Sequence[np.ndarray], units: np.ndarray
) -> list[Message]:
    """Return the notes on what was trusted, or stop if scans are unlike or were given twice.

    `groups` flag the scans of each tested group. Scans with one code in `units` may be equal.
    """
    messages = []
    for name in ranks:
        found = findings(sample.store, name, ranks[name], groups, units)
        messages += about(name, [suspicion(finding) for finding, _ in found])
    return enforce(messages, sample.trusted)


def checked_for_clustering(sample: Sample) -> Sample:
    """Return the sample, or stop if scans of several kinds would spoil its mean.

    Each scan's graph has one weight and only its strongest edges, so it bears more than a test.
    """
    if len(sample) < 2:
        return sample
    people = sample.participants["participant_id"].to_numpy()
    messages = []
    for name, ranks in ranked_edges(sample.store).items():
        for finding, spoils_mean in findings(sample.store, name, ranks, [], people):
            if spoils_mean:
                message = suspicion(finding)
            else:
                message = warning(
                    f"{finding} The clusters come from each scan's strongest edges as they are, "
                    "and a test of these scans would stop."
                )
            messages += about(name, [message])
    messages = enforce(messages, sample.trusted)
    return replace(sample, shared_messages=sample.shared_messages + messages)


def ranked_edges(store: Store) -> dict[str, np.ndarray]:
    """Return scans x some edges for each input, as centred ranks whose squares sum to 1.

    The product of two rows is then their rank correlation, whatever their units.
    """
    ranked = {}
    for name, edges in store.edges.items():
        # Edges that nobody has would make all scans of a sparse input alike.
        has_any = np.zeros(edges.width, dtype=bool)
        for _, chunk in edges.take(range(0, len(edges), len(edges) // 50 + 1)).chunks():
            has_any |= (np.abs(chunk) > 0).any(axis=0)
        columns = np.flatnonzero(has_any)[:: has_any.sum() // _MOST_EDGES + 1]
        ranks = np.empty((len(edges), len(columns)), np.float32)
        for rows, chunk in edges.chunks():
            values = chunk[:, columns]
            is_known = ~np.isnan(values)
            shares = doubled_ranks(values) / 2 / (is_known.sum(axis=1, keepdims=True) + 1)
            ranks[rows] = np.where(is_known, shares - 0.5, np.nan)
        # A gap gets the others' mean, so that scans which lack the same region are no more alike.
        is_gap = np.isnan(ranks)
        ranks[is_gap] = 0
        means = ranks.sum(axis=0) / (~is_gap).sum(axis=0).clip(min=1)
        np.copyto(ranks, means.astype(np.float32), where=is_gap)
        lengths = np.sqrt(np.einsum("ij,ij->i", ranks, ranks))  # without a squared copy
        ranks /= lengths.clip(min=1e-9)[:, None]
        ranked[name] = ranks
    return ranked


def findings(
    store: Store, name: str, ranks: np.ndarray, groups: Sequence[np.ndarray], units: np.ndarray
) -> list[tuple[str, bool]]:
    """Return what is wrong with an input's scans, each with whether it spoils their mean."""
    ids = np.array([subject.id for subject in store.subjects])
    found = []
    declared = store.units[name] if name in store.declared else None
    unlike = unlike_scans(store.profiles(name), declared, groups)
    if unlike := unlike or _other_order(store.edges[name], ranks, groups):
        finding = f"these scans are unlike the others: {listing(ids[unlike.flags], 30)}."
        found.append((f"{finding} {unlike.cause}", unlike.spoils_mean))
    copies = [f"{ids[i]} and {ids[j]}" for i, j in _copies(ranks) if units[i] != units[j]]
    if copies:
        finding = f"these scans have the same data, as if given twice: {listing(copies, 30)}."
        found.append((finding, False))
    return found


def _other_order(edges: Stack, ranks: np.ndarray, groups: Sequence[np.ndarray]) -> Unlike | None:
    """Return the scans whose strong edges are not those of the others, if any."""
    n_scans, n_edges = ranks.shape
    if n_scans < 3 or not n_edges:
        return None
    noise = 1 / np.sqrt(n_edges)  # of a rank correlation
    total = ranks.sum(axis=0)
    with_total = ranks @ total
    # Each scan's correlation with the sum of the others. Its own row, of length 1, is taken out.
    likeness = (with_total - 1) / np.sqrt((total @ total - 2 * with_total + 1).clip(min=1e-9))

    # Two orders part the scans along their first principal component, whatever their groups.
    # Power iteration finds it, starting from the scan that is least like the others.
    scores = (np.arange(n_scans) == likeness.argmin()).astype(np.float32)
    for _ in range(8):
        scores = ranks @ ((scores - scores.mean()) @ ranks)
        scores = (scores - scores.mean()) / (scores.std() or 1)
    for flags in *groups, scores > 0:
        flags = flags if 2 * flags.sum() <= n_scans else ~flags
        if (size := flags.sum()) < 3:
            continue
        samples = (np.flatnonzero(rows)[:: rows.sum() // 30 + 1] for rows in (flags, ~flags))
        ours, theirs = (np.nan_to_num(edges.take(rows).known_mean()) for rows in samples)
        if n_shifted := _n_shifted(edge_matrix(ours), edge_matrix(theirs)):
            cause = f"Their order seems to differ: {n_shifted} or more regions lie one place off."
            return Unlike(flags, cause, spoils_mean=True)
        part = flags.astype(np.float32) @ ranks
        sets = (part, size), (total - part, n_scans - size)
        # The mean correlation of all pairs follows from the sums, so no pair need be visited.
        within = [(sums @ sums - n) / (n * (n - 1)) for sums, n in sets]
        between = part @ (total - part) / (size * (n_scans - size))
        usual = np.sqrt(np.prod(np.clip(within, 0, 1)))
        if min(within) < max(0.1, 5 * noise) or between > _UNLIKE_SET * usual:
            continue
        # How far the sets' means could agree, given their noise (Spearman and Brown).
        reliabilities = [n * r / (1 + (n - 1) * r) for r, (_, n) in zip(within, sets, strict=True)]
        if _agreement_in_part(ours, theirs) < 0.8 * np.sqrt(np.prod(reliabilities)):
            cause = (
                f"Their edges have a rank correlation of {between:.2f} with the others', against "
                f"{usual:.2f} within each set, so their regions seem to be in another order."
            )
            return Unlike(flags, cause, spoils_mean=True)

    usual = np.median(likeness)
    if usual > max(0.35, 6 * noise) and (flags := likeness < _UNLIKE_SCAN * usual).any():
        cause = (
            f"Their edges have a rank correlation of {likeness[flags].max():.2f} or less with the "
            f"others' mean, where {usual:.2f} is usual. Their regions may be in another order, or "
            "the scans may have failed."
        )
        return Unlike(flags, cause)
    return None


def _n_shifted(ours: np.ndarray, theirs: np.ndarray) -> int:
    """Return how many regions are clearly their neighbours in the other mean, if many are.

    One region in another place shifts all that follow it, which leaves the edges much alike.
    """
    if len(ours) < 30:
        return 0
    first, second = _edges_to_next(ours), _edges_to_next(theirs)
    window = np.ones(12)
    for one, other in (first, second), (second, first):
        gap_in_place = ((one[:-1] - other[:-1]) ** 2).sum(axis=1)
        gap_shifted = ((one[:-1] - other[1:]) ** 2).sum(axis=1)
        is_shifted = gap_shifted < gap_in_place / 4
        is_in_place = gap_in_place < gap_shifted / 4
        # They come in a run, where a region in place is rare.
        n_shifted = np.convolve(is_shifted, window, "valid")
        n_in_place = np.convolve(is_in_place, window, "valid")
        if ((n_shifted >= 8) & (n_in_place == 0)).any():
            return int(is_shifted.sum())
    return 0


def _edges_to_next(matrix: np.ndarray) -> np.ndarray:
    """Return each region's edges to the next eight, which move with it when the order shifts."""
    return np.column_stack([matrix.diagonal(k)[: len(matrix) - 8] for k in range(1, 9)])


def _agreement_in_part(ours: np.ndarray, theirs: np.ndarray) -> float:
    """Return how well two sets' means agree in the part of the brain that an effect would spare.

    That is the edges that both have, as after a lesion; or those among the regions that agree best.
    """
    means = pd.DataFrame({"ours": ours, "theirs": theirs})
    scaled = (means - means.mean()) / means.std()
    gaps = edge_matrix((scaled["ours"] - scaled["theirs"]).to_numpy() ** 2)
    is_spared = np.ones(len(gaps), dtype=bool)
    for share in np.linspace(1, _IN_PLACE, 5)[1:]:  # in steps, as the worst regions mar all others
        by_region = gaps[:, is_spared].sum(axis=1)
        is_spared = by_region <= np.quantile(by_region, share)
    first, second = edge_ends(len(gaps))
    parts = means[(means != 0).all(axis=1)], means[is_spared[first] & is_spared[second]]
    return float(np.nan_to_num([part.corr(min_periods=20).iloc[0, 1] for part in parts]).max())


def _copies(ranks: np.ndarray) -> list[tuple[int, int]]:
    """Return the pairs of scans that are equal, but for rounding or a change of unit."""
    n_scans, n_edges = ranks.shape
    if n_scans < 2 or n_edges < 20:  # so few edges may well have the same ranks
        return []
    # A few random directions find each scan's nearest neighbour without comparing all pairs.
    points = ranks @ np.random.default_rng(0).standard_normal((n_edges, 6), np.float32)
    mean = ranks.mean(axis=0)
    usual = np.sqrt(max(2 - 2 * mean @ mean, 0))  # the root mean square distance of unit vectors
    pairs = set()
    _, neighbours = KDTree(points).query(points, 2)
    for row, nearest in enumerate(neighbours):
        other = nearest[nearest != row][0]
        if ranks[row].any() and np.linalg.norm(ranks[row] - ranks[other]) <= _COPY * usual:
            pairs.add((min(row, other), max(row, other)))
    return sorted(pairs)

"""Which cautions come first, and all missing data in one line."""

from collections.abc import Iterable
from typing import NamedTuple

from brainmix._messages import Fact, Severity, count, joined
from brainmix._words.account import Account
from brainmix._words.cautions import OF_CLUSTERS
from brainmix._words.sentences import warnings

_MOST = 3
_OF_SUBJECTS = "unusual_subjects", "copied_subjects"


class Cautions(NamedTuple):
    first: list[str]  # by their threat to the conclusion
    others: list[str]
    missing: str  # empty if nothing is
    gaps: list[str]  # its detail


def ranked_cautions(account: Account) -> Cautions:
    def rank(fact: Fact) -> tuple[int, bool, bool]:
        is_of_clusters = fact.kind in OF_CLUSTERS and fact.kind not in _OF_SUBJECTS
        is_beside_the_point = is_of_clusters == (account.test is not None)
        return -fact.severity, is_beside_the_point, fact.kind in _OF_SUBJECTS

    doubts = sorted((fact for fact in account.facts if fact.severity >= Severity.DOUBT), key=rank)
    gaps = [fact for fact in account.facts if Severity.NOTE < fact.severity < Severity.DOUBT]
    leaders: dict[object, Fact] = {}
    for fact in doubts:  # one of each kind, so that a repeated one does not crowd out the rest
        leaders.setdefault(fact if fact.kind == "as_written" else fact.kind, fact)
    first = list(leaders.values())[:_MOST]
    others = [fact for fact in doubts if fact not in first]
    return Cautions(warnings(first), warnings(others), _missing(account, gaps), warnings(gaps))


def _missing(account: Account, facts: Iterable[Fact]) -> str:
    gaps = [fact for fact in facts if fact.severity == Severity.GAP]
    subjects = {subject for fact in gaps for subject in fact.subjects}
    regions = {region for fact in gaps for region in fact.values.get("regions", ())}
    parts = []
    if n_dropped := len(account.inputs["dropped"]):
        parts.append(f"{count(n_dropped, 'subject')} left out")
    if gaps:
        where = count(len(regions), "region") if regions else "some regions"
        whose = f", in {len(subjects)} of {count(account.inputs['n_subjects'], 'subject')}"
        parts.append(f"gaps in {where}{whose * bool(subjects)}")
    return f"Missing data: {joined(parts)}." if parts else ""

"""Warn of sites, head motion and scan lengths that go with the predictor and are unadjusted."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import chi2, rankdata

from brainmix._design.design import Design
from brainmix._design.terms import Term
from brainmix._design.values import SCAN_LENGTH
from brainmix._inference import Model, Projector
from brainmix._messages import Fact, doubt, loose, threat

SITE = re.compile(
    r"(mri|scan(ning)?|imaging|acquisition|study)?(site|scanner|cent(er|re))"
    r"(id|name|code|number|model|type)?"
)
MOTION = re.compile(
    r"(func|rest|fmri|dwi|head)?(mean|avg|average|median|max)?(rel|relative)?"
    r"(m?fd|framewisedisplacement|(head)?motion|rms)(power|jenkinson)?(mean|avg|median|max)?(mm)?"
)
_ALPHA = 0.01  # so that about 3 in 100 balanced studies that list all three get a warning
_FAR_APART = 0.3  # a rank correlation
_FEWEST_KNOWN = 6


@dataclass(frozen=True)
class _Link:
    """How closely a column goes with the predictor, beyond the model's other terms."""

    column: str
    predictor: str  # or the factor of an interaction that it goes with
    p_value: float
    r: float  # the largest canonical correlation

    @property
    def is_complete(self) -> bool:
        return self.r > 0.9999

    @property
    def is_clear(self) -> bool:
        return self.p_value <= _ALPHA or self.is_complete


def confound_warnings(participants: pd.DataFrame, design: Design) -> list[Fact]:
    in_model = design.formula.names

    def closest(names: list[str], *, as_codes: bool = False) -> _Link | None:
        links = [_link(participants[name], design, as_codes) for name in names]
        found = [link for link in links if link is not None and link.is_clear]
        return min(found, key=lambda link: link.p_value, default=None)

    def named(pattern: re.Pattern[str]) -> list[str]:
        return [name for name in participants if pattern.fullmatch(loose(name))]

    facts = []
    if link := closest([name for name in named(SITE) if name not in in_model], as_codes=True):
        flag = f"--strata {link.column}"
        if design.formula.strata is not None:
            flag = f"--covariates {link.column} --categorical {link.column}"
        facts.append(_unadjusted(link, flag))
    if link := closest([name for name in named(SCAN_LENGTH) if name not in in_model]):
        facts.append(_unadjusted(link, f"--covariates {link.column}"))
    if any(name in in_model for name in named(MOTION)):
        return facts + _linear_motion(participants, design, named(MOTION))
    if link := closest(named(MOTION)):
        terms = link.column
        if _needs_logarithm(link, participants):
            terms = f"'{link.column},log({link.column})'"
        facts.append(_unadjusted(link, f"--covariates {terms}"))
    return facts


def _unadjusted(link: _Link, flag: str) -> Fact:
    names: dict[str, Any] = {"name": link.column, "predictor": link.predictor}
    if link.is_complete:
        return threat("inseparable_confound", **names)
    return threat("unadjusted_confound", **names, p=link.p_value, flag=flag)


def _linear_motion(participants: pd.DataFrame, design: Design, names: list[str]) -> list[Fact]:
    """Warn where motion differs widely between groups and is adjusted only linearly.

    Motion acts less than linearly, and between distant groups the rest passes for an effect.
    """
    formula = design.formula
    entered = [v for own in formula.covariates for v in own.expressions if v.column in names]
    if len(entered) != 1 or entered[0].name != entered[0].column:
        return []
    bare = replace(design.model, nuisance=design.model.nuisance[:, :1])
    link = _link(participants[entered[0].column], replace(design, model=bare), as_codes=False)
    if link is None or not link.is_clear or not _needs_logarithm(link, participants):
        return []
    return [doubt("linear_motion", name=link.column, predictor=link.predictor, r=link.r)]


def _needs_logarithm(link: _Link, participants: pd.DataFrame) -> bool:
    return link.r >= _FAR_APART and pd.to_numeric(participants[link.column], "coerce").min() > 0


def _link(column: pd.Series, design: Design, as_codes: bool) -> _Link | None:
    column = column if as_codes else pd.to_numeric(column, errors="coerce")
    known = np.flatnonzero(column.notna())
    if len(known) < _FEWEST_KNOWN:
        return None
    own = column.iloc[known]
    values = (Term.categorical(own) if as_codes else Term("", rankdata(own))).columns
    models = _confoundable(design)
    tests = {name: _association(model.take(known), values) for name, model in models.items()}
    closest = min(tests, key=tests.__getitem__)
    p_value, r = tests[closest]
    link = _Link(str(column.name), closest, min(p_value * len(tests), 1), r)
    beside_nuisance = replace(design.model.take(known), predictor=values, within=None)
    is_adjusted_for = not Projector(beside_nuisance).contrast_basis.size
    return None if is_adjusted_for and not link.is_complete else link


def _confoundable(design: Design) -> dict[str, Model]:
    """Return a model for the predictor and one for each of its factors, by their names."""
    model = design.model
    bare = replace(model, nuisance=model.nuisance[:, :1], within=None)
    factors = {own.name: replace(bare, predictor=own.columns) for own in design.factors}
    return factors | {design.formula.predictor: model}


def _association(model: Model, values: np.ndarray) -> tuple[float, float]:
    """The p of Pillai's trace, which for a site and groups is Pearson's chi-squared; and r."""
    project = Projector(model)
    other = Projector(replace(model, predictor=values)).contrast_basis
    shared = project.contrast_basis.T @ other
    if not shared.size:
        return 1.0, 0.0
    df = project.unit_df
    if model.within is not None:  # the runs of one visit may repeat a value
        cells = np.unique(np.column_stack([model.within, model.predictor]), axis=0)
        df = min(df, len(cells) - len(np.unique(model.within)))
    p_value = chi2.sf(df * np.sum(shared**2), shared.size)
    return float(p_value), float(np.linalg.norm(shared, 2))

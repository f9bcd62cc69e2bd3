"""Which columns of a table of confounds are used, and regressing them out of time series."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd

from brainmix._utils.messages import BrainmixError, Fact, doubt, listing, located, note
from brainmix._utils.tables import typed_column
from brainmix.io._table import grid_table, read_grid

# fMRIPrep's columns, in the spelling of `_stem`.
_MOTION = {move + axis for move in ("trans", "rot") for axis in "xyz"}
_USUAL = _MOTION | {"whitematter", "csf", "cosine", "nonsteadystateoutlier"}
_QUALITY = {"framewisedisplacement", "dvars", "rmsd"}
# fMRIPrep writes all of these, and nobody picks more than three of them by hand.
_HALLMARKS = {"framewisedisplacement", "dvars", "globalsignal", "acompcor", "tcompcor"}
_FMRIPREP = re.compile(
    "|".join(_USUAL | _QUALITY | _HALLMARKS) + "|.compcor|csfwm|motionoutlier|aroma|edgecomp"
)
_FEWEST_LEFT = 5  # degrees of freedom


def per_subject(confounds: Any) -> list[Any]:
    """A table, or a table and its sample mask, for each subject."""
    if _has_mask(confounds) and isinstance(confounds[0], list):
        tables, masks = confounds  # what nilearn's load_confounds returns for several scans
        masks = [None] * len(tables) if masks is None else masks
        if len(masks) != len(tables):
            raise BrainmixError(f"confounds has {len(tables)} tables and {len(masks)} masks.")
        return list(zip(tables, masks, strict=True))
    if isinstance(confounds, list | tuple) and not _has_mask(confounds):
        return list(confounds)
    return [confounds]


def without_confounds(series: np.ndarray, confounds: Any) -> tuple[np.ndarray, list[Fact]]:
    """What is left of time-by-region series, at the volumes that a sample mask keeps."""
    from nilearn.signal import clean

    source, mask = confounds if _has_mask(confounds) else (confounds, None)
    table, place = _read(source)
    with located(place):
        if len(table) != len(series):
            raise BrainmixError(
                f"it has {len(table)} rows, and the scan has {len(series)} volumes."
            )
        names, facts = _choose(list(table))
        nuisance = _numbers(table, names)
        if mask is not None:
            kept = _kept_volumes(mask, len(series))
            facts.append(note("volumes_censored"))
            series, nuisance = series[kept], nuisance[kept]
        is_scanned = np.isfinite(series).any(axis=1)
        if is_scanned.any():
            series, nuisance = series[is_scanned], nuisance[is_scanned]
        facts += _check_count(nuisance)
    known = np.isfinite(series).all(axis=0)
    cleaned = series.copy()
    cleaned[:, known] = clean(series[:, known], detrend=False, standardize=None, confounds=nuisance)
    return cleaned, [note("confounds_removed", names=_families(names)), *facts]


def _has_mask(confounds: Any) -> bool:
    if not isinstance(confounds, tuple) or len(confounds) != 2:
        return False
    mask = confounds[1]
    return mask is None or isinstance(mask, list) or np.ndim(mask) == 1


def _read(source: Any) -> tuple[pd.DataFrame, Any]:
    if isinstance(source, str | os.PathLike):
        return grid_table(read_grid(source)), source
    if not isinstance(source, pd.DataFrame | pd.Series | np.ndarray) or source.ndim not in (1, 2):
        raise BrainmixError(
            "confounds must be a file, a table with a row for each volume, or a table and its "
            f"sample mask, not {type(source).__name__}."
        )
    return pd.DataFrame(source).rename(columns=str), "confounds"


def _stem(name: str) -> str:
    """One spelling for fMRIPrep's names before and since version 1.2, without their numbers."""
    stem = re.sub(r"[\W_]|\d+$", "", name.lower())
    if stem in ("x", "y", "z"):
        return "trans" + stem
    return "dvars" if stem.endswith("dvars") else stem


def _choose(names: list[str]) -> tuple[list[str], list[Fact]]:
    """Of fMRIPrep's hundreds of columns, the usual few; of a hand-picked table, all."""
    stems = set(map(_stem, names))
    usual = [name for name in names if _stem(name) in _USUAL]
    others = [name for name in names if name not in usual]
    if not others or not stems >= _MOTION:
        return names, []
    if stems <= _USUAL | _QUALITY:
        return usual, [note("quality_left_out", names=others)]
    if len(stems & _HALLMARKS) <= 3:
        return names, []
    facts = [note("fmriprep_left_out", n=len(others))]
    if added := [name for name in others if not _FMRIPREP.match(_stem(name))]:
        facts.append(doubt("confounds_left_out", names=added))
    return usual, facts


def _families(names: list[str]) -> list[str]:
    """The names, with one for each numbered set whose size varies between subjects."""
    numbered = r"(?i)^(cosine|non_?steady_?state_?outlier|motion_outlier)_?\d+"
    return list(dict.fromkeys(re.sub(numbered, r"\1*", name) for name in names))


def _numbers(table: pd.DataFrame, names: list[str]) -> np.ndarray:
    if not names:
        raise BrainmixError("it has no columns.")
    numbers = pd.DataFrame({name: typed_column(table, name) for name in names})
    if text := [name for name in names if numbers[name].dtype != float]:
        raise BrainmixError(f"confounds are numbers, and there is text in {listing(text)}.")
    return numbers.fillna(numbers.mean()).fillna(0).to_numpy()  # a derivative has no first value


def _kept_volumes(mask: Any, n_volumes: int) -> np.ndarray:
    try:
        kept = np.arange(n_volumes)[np.asarray(mask)]
    except (IndexError, ValueError):
        raise BrainmixError(
            f"a sample mask lists the volumes to keep, from 0 to {n_volumes - 1}, or has True or "
            "False for each."
        ) from None
    if len(np.unique(kept)) < len(kept):
        raise BrainmixError("the sample mask lists a volume twice. For 0 and 1, give booleans.")
    return kept


def _check_count(nuisance: np.ndarray) -> list[Fact]:
    """Each confound takes a degree of freedom, and correlations need many."""
    n_volumes = len(nuisance)
    n_confounds = int((nuisance != nuisance[:1]).any(axis=0).sum())
    if n_volumes - n_confounds < _FEWEST_LEFT:
        raise BrainmixError(
            f"{n_confounds} confounds are too many for {n_volumes} volumes: no signal would be "
            "left. Give a table with fewer columns."
        )
    if 2 * n_confounds > n_volumes:
        return [doubt("many_confounds", n=n_confounds, n_volumes=n_volumes)]
    return []

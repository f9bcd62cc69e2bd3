"""ABIDE Preprocessed: the children of the paper's first study, and half of all subjects."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._cohort.cohort import Cohort, load_cohort
from brainmix._utils.compute import writing

# Without these three, the groups are those of Lanciano et al. 2020, whose sizes the paper has too.
_LEFT_OUT = ("Yale_0050627", "UM_1_0050357", "UCLA_1_0051280")
_SCORES = {"fiq": "FIQ", "ados_total": "ADOS_TOTAL", "srs_total": "SRS_RAW_TOTAL"}


def fetch_abide_children(data_dir: str | PathLike[str] | None = None, **options: Any) -> Cohort:
    """Load 52 typically developing and 49 autistic children, aged up to 9.5, on AAL-116.

    nilearn downloads the time series once (DPARSF, filtered, global signal regressed). They are
    for non-commercial research: cite Craddock et al. 2013 and Di Martino et al. 2014.

    Parameters
    ----------
    data_dir : path, optional
        nilearn's data folder, which holds ``ABIDE_pcp``. By default, ``~/nilearn_data``.
    **options
        Options of `load_cohort`, such as ``density``.

    Returns
    -------
    Cohort
        With the input ``fc``, and ``group`` ("td" or "asd"), ``site``, ``age``, ``sex`` and
        ``mean_fd`` (head motion in mm) for each participant.
    """
    table, series = _download(data_dir, AGE_AT_SCAN=(0, 9.5))
    table = table[~table["participant_id"].isin(_LEFT_OUT)].drop(columns=list(_SCORES))
    inputs = {"fc": [series[row] for row in table.index]}
    defaults: dict[str, Any] = {"atlas": "aal116", "kind": "timeseries"}
    return load_cohort(table.reset_index(drop=True), inputs=inputs, **defaults | options)


def fetch_abide_half(data_dir: str | PathLike[str] | None = None, **options: Any) -> Cohort:
    """Load the 519 ABIDE subjects with an odd id, of all ages and from 20 sites, on AAL-116.

    The first call downloads their time series as `fetch_abide_children` does, under the same
    terms, and keeps their correlations in half precision in the folder ``abide_half``.

    Parameters
    ----------
    data_dir : path, optional
        By default, ``~/nilearn_data``.
    **options
        Options of `load_cohort`, such as ``density``.

    Returns
    -------
    Cohort
        With the input and the columns of `fetch_abide_children`, each scan's ``n_volumes``, and
        the scores ``fiq``, ``ados_total`` and ``srs_total`` of those who have them.
    """
    folder = Path(data_dir or "~/nilearn_data").expanduser() / "abide_half"
    participants = folder / "participants.tsv"
    edges = folder / "edges.npy"
    is_kept = participants.exists() and edges.exists()
    if not (is_kept and set(_SCORES) <= set(pd.read_table(participants, nrows=0))):
        odd_ids = list(range(50_001, 52_000, 2))
        table, series = _download(folder.parent, SUB_ID=odd_ids)
        table = table.round({"age": 2, "mean_fd": 4}).assign(n_volumes=list(map(len, series)))
        with np.errstate(invalid="ignore"):  # an empty region has no correlations
            rows = [np.corrcoef(scan.T)[np.triu_indices(scan.shape[1], 1)] for scan in series]
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            np.save(edges, np.array(rows, np.float16))
            table.to_csv(participants, sep="\t", index=False)
    defaults: dict[str, Any] = {"atlas": "aal116", "missing": [-9999]}
    return load_cohort(participants, inputs={"fc": edges}, **defaults | options)


def _download(data_dir: Any, **selection: Any) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """Return the participants whom nilearn's filters select, and the time series of each."""
    from nilearn.datasets import fetch_abide_pcp

    fetched = fetch_abide_pcp(
        data_dir=None if data_dir is None else Path(data_dir).expanduser(),
        pipeline="dparsf",
        band_pass_filtering=True,
        global_signal_regression=True,
        derivatives=["rois_aal"],
        quality_checked=False,
        verbose=0,
        **selection,
    )
    table = fetched.phenotypic.reset_index(drop=True)
    participants = {
        "participant_id": table["FILE_ID"],
        "group": table["DX_GROUP"].map({1: "asd", 2: "td"}),
        "site": table["SITE_ID"],
        "age": table["AGE_AT_SCAN"],
        "sex": table["SEX"].map({1: "M", 2: "F"}),
        "mean_fd": table["func_mean_fd"],
        **{name: table[heading] for name, heading in _SCORES.items()},
    }
    return pd.DataFrame(participants), fetched.rois_aal

"""The paper's first study: children from ABIDE Preprocessed."""

from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from brainmix._cohort import Cohort, load_cohort

# Without these three, the groups are those of Lanciano et al. 2020, whose sizes the paper has too.
_LEFT_OUT = ("Yale_0050627", "UM_1_0050357", "UCLA_1_0051280")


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
    from nilearn.datasets import fetch_abide_pcp

    fetched = fetch_abide_pcp(
        data_dir=None if data_dir is None else Path(data_dir).expanduser(),
        pipeline="dparsf",
        band_pass_filtering=True,
        global_signal_regression=True,
        derivatives=["rois_aal"],
        quality_checked=False,
        verbose=0,
        AGE_AT_SCAN=(0, 9.5),
    )
    table = fetched.phenotypic.reset_index(drop=True)
    table = table[~table["FILE_ID"].isin(_LEFT_OUT)]
    participants = {
        "participant_id": table["FILE_ID"],
        "group": table["DX_GROUP"].map({1: "asd", 2: "td"}),
        "site": table["SITE_ID"],
        "age": table["AGE_AT_SCAN"],
        "sex": table["SEX"].map({1: "M", 2: "F"}),
        "mean_fd": table["func_mean_fd"],
    }
    inputs = {"fc": [fetched.rois_aal[row] for row in table.index]}
    defaults: dict[str, Any] = {"atlas": "aal116", "kind": "timeseries"}
    return load_cohort(pd.DataFrame(participants), inputs=inputs, **defaults | options)

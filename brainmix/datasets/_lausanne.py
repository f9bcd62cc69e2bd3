"""The paper's second study: structure and function in schizophrenia."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._cohort.cohort import Cohort, load_cohort
from brainmix._utils.arguments import check_choice
from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import listing
from brainmix.atlases._load import load_atlas
from brainmix.io._files import check_size, reading

_GROUPS = ("ctrl", "schz")
_INPUTS = {"sc": "SC_density", "fc": "FC_correlation"}
_ATTRIBUTES = {
    "adc": "SC_ADC",
    "density": "SC_density",
    "gfa": "SC_gFA",
    "length": "SC_length_of_fibers",
    "fibres": "SC_number_of_fibers",
}


def load_lausanne_schizophrenia(
    path: str | PathLike[str],
    n_regions: int = 83,
    measures: Iterable[str] = tuple(_ATTRIBUTES),
    **options: Any,
) -> Cohort:
    """Load 27 controls and 27 patients from your copy of ``27_SCHZ_CTRL_dataset.mat``.

    The file is from Vohryzek et al. 2020, doi:10.5281/zenodo.3758534.

    Parameters
    ----------
    path : path
    n_regions : {68, 83, 129, 234, 463, 1015}, default=83
        The scale, which is the only one read. 68 is the cortex of 83, and only those two have a
        built-in atlas.
    measures : list of str, optional
        The measures of the fibres that become attributes. By default, all five.
    **options
        Options of `load_cohort`, such as ``atlas`` or ``attribute_share``.

    Returns
    -------
    Cohort
        With ``group`` ("ctrl" or "schz"), the inputs ``sc`` and ``fc``, and the paper's five
        attributes: ``adc``, ``density``, ``gfa``, ``length`` and ``fibres``.
    """
    import h5py

    path = Path(path).expanduser()
    measures = list(measures)
    for name in measures:
        check_choice("measures", name, _ATTRIBUTES)
    attributes = {name: _ATTRIBUTES[name] for name in measures}
    with reading(path), h5py.File(path, "r") as file:
        stacks = {
            measure: [_read_scale(file, f"{measure}/{group}", n_regions) for group in _GROUPS]
            for measure in (_INPUTS | attributes).values()
        }

    def both_groups(measures: dict[str, str]) -> dict[str, np.ndarray]:
        return {name: np.concatenate(stacks[measure]) for name, measure in measures.items()}

    groups = np.repeat(_GROUPS, [len(stack) for stack in stacks["SC_density"]])
    defaults: dict[str, Any] = {
        "atlas": f"lausanne{n_regions}" if n_regions in (68, 83) else None,
        "edge_attributes": both_groups(attributes),
    }
    participants = pd.DataFrame({"group": groups})
    return load_cohort(participants, inputs=both_groups(_INPUTS), **defaults | options)


def _read_scale(file: Any, key: str, n_regions: int) -> np.ndarray:
    """Return one group's matrices of one measure, as subjects x regions x regions."""
    if n_regions == 68:
        whole, cortex = (load_atlas(name).regions["name"] for name in ("lausanne83", "lausanne68"))
        rows = pd.Index(whole).get_indexer(cortex)
        return _read_scale(file, key, 83)[:, rows[:, None], rows]
    if (references := file.get(f"SC_FC_Connectomes/{key}")) is None:
        raise BrainmixError(f"it has no SC_FC_Connectomes/{key}: is it 27_SCHZ_CTRL_dataset.mat?")
    # The MATLAB cell holds a reference to each scale, so the others need not be read.
    scales = {file[scale].shape[-1]: file[scale] for scale in references[()].ravel()}
    if n_regions not in scales:
        raise BrainmixError(f"it has scales of {listing(scales)} regions, not {n_regions}.")
    check_size(scales[n_regions].shape)
    return scales[n_regions][()]

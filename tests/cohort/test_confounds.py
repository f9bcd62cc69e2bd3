"""Which confounds are regressed out."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nilearn.signal import clean

from brainmix._cohort.images import without_confounds
from tests.cohort.test_volumes import AFFINE, LABELS, MOTION, atlas
from tests.helpers import clustered, refuses

SERIES = np.random.default_rng(1).normal(size=(120, 12))
OLD = ["X", "Y", "Z", "RotX", "RotY", "RotZ", "WhiteMatter", "CSF", "Cosine00"]
OLD += ["GlobalSignal", "non-stdDVARS", "FramewiseDisplacement", "aCompCor00", "tCompCor00"]
NEW = [*MOTION, "white_matter", "csf", "cosine00", "global_signal", "std_dvars", "csf_wm"]
NEW += ["framewise_displacement", "a_comp_cor_00", "trans_x_derivative1", "rot_x_power2"]


def table(names):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(120, len(names))), columns=names)


def expected(confounds, **options):
    return clean(SERIES, detrend=False, standardize=None, confounds=confounds.to_numpy(), **options)


@pytest.mark.parametrize("names", [OLD, NEW])
def test_of_a_whole_fmriprep_table_the_usual_columns_are_used(names):
    series, facts = without_confounds(SERIES, table(names))
    np.testing.assert_allclose(series, expected(table(names).iloc[:, :9]))
    assert [fact.values for fact in facts[1:]] == [{"n": len(names) - 9}]


def test_a_column_added_to_fmripreps_is_named():
    *_, last = without_confounds(SERIES, table([*NEW, "pulse"]))[1]
    assert (last.kind, last.values) == ("confounds_left_out", {"names": ("pulse",)})


@pytest.mark.parametrize(
    "more", [["global_signal", "pulse"], ["framewise_displacement", "a_comp_cor_00"]]
)
def test_a_hand_picked_table_is_used_whole(more):
    confounds = table(MOTION + more)
    np.testing.assert_allclose(without_confounds(SERIES, confounds)[0], expected(confounds))


@pytest.mark.parametrize("mask", [None, np.arange(20, 110), np.arange(120) % 5 > 0])
def test_a_sample_mask_is_applied(mask):
    confounds = table(MOTION)
    scan = nib.Nifti1Image(SERIES.T[LABELS - 1], AFFINE)
    matrix = np.corrcoef(expected(confounds, sample_mask=mask).T)
    for given in (confounds, mask), ([confounds], [mask]):
        result = clustered(scan, atlas=atlas(), confounds=given, density=1)
        np.testing.assert_allclose(
            result.connectivity, clustered(matrix, density=1).connectivity, atol=1e-6
        )


def test_a_mask_beyond_the_scan_is_refused():
    with refuses("from 0 to 119"):
        without_confounds(SERIES, (table(MOTION), np.arange(121)))


def test_too_many_confounds():
    with refuses("116 confounds are too many for 120 volumes"):
        without_confounds(SERIES, table(range(116)))
    assert without_confounds(SERIES, table(range(80)))[1][-1].kind == "many_confounds"
    assert len(without_confounds(SERIES, table(range(36)))[1]) == 1

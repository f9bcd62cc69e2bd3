"""Which confounds are regressed out."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nilearn.signal import clean

from tests.cohort.test_volumes import AFFINE, LABELS, MOTION, atlas
from tests.helpers import read, refuses

SERIES = np.random.default_rng(1).normal(size=(120, 12))
OLD = ["X", "Y", "Z", "RotX", "RotY", "RotZ", "WhiteMatter", "CSF", "Cosine00"]
OLD += ["GlobalSignal", "non-stdDVARS", "FramewiseDisplacement", "aCompCor00", "tCompCor00"]
NEW = [*MOTION, "white_matter", "csf", "cosine00", "global_signal", "std_dvars", "csf_wm"]
NEW += ["framewise_displacement", "a_comp_cor_00", "trans_x_derivative1", "rot_x_power2"]


def table(names):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(120, len(names))), columns=names)


def load(confounds):
    scan = nib.Nifti1Image(SERIES.T[LABELS - 1], AFFINE)
    return read(scan, atlas=atlas(), confounds=confounds)[1]


def assert_cleaned(cohort, confounds, **options):
    series = clean(
        SERIES, detrend=False, standardize=None, confounds=confounds.to_numpy(), **options
    )
    np.testing.assert_allclose(
        cohort.connectomes()[0] + np.eye(12), np.corrcoef(series.T), atol=1e-7
    )


def on_confounds(lines):
    return [line for line in lines if "confounds" in line]


@pytest.mark.parametrize("names", [OLD, NEW])
def test_of_a_whole_fmriprep_table_the_usual_columns_are_used(names):
    cohort = load(table(names))
    assert_cleaned(cohort, table(names).iloc[:, :9])
    assert f"{len(names) - 9} other column" in " ".join(cohort.notes)
    assert not on_confounds(cohort.warnings)


def test_a_column_added_to_fmripreps_is_named():
    [warning] = on_confounds(load(table([*NEW, "pulse"])).warnings)
    assert [name for name in [*NEW, "pulse"] if name in warning] == ["pulse"]


@pytest.mark.parametrize(
    "more", [["global_signal", "pulse"], ["framewise_displacement", "a_comp_cor_00"]]
)
def test_a_hand_picked_table_is_used_whole(more):
    confounds = table(MOTION + more)
    assert_cleaned(load(confounds), confounds)


@pytest.mark.parametrize("mask", [None, np.arange(20, 110), np.arange(120) % 5 > 0])
def test_a_sample_mask_is_applied(mask):
    confounds = table(MOTION)
    for given in (confounds, mask), ([confounds], [mask]):
        assert_cleaned(load(given), confounds, sample_mask=mask)


def test_a_mask_beyond_the_scan_is_refused():
    with refuses("0 to 119"):
        load((table(MOTION), np.arange(121)))


def test_too_many_confounds():
    with refuses("116 confounds.*120 volumes"):
        load(table(range(116)))
    [warning] = on_confounds(load(table(range(80))).warnings)
    assert "80 confounds" in warning
    assert not on_confounds(load(table(range(36))).warnings)

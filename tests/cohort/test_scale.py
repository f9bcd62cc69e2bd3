"""Cohorts that go to scratch space, or do not fit."""

import gc
from types import SimpleNamespace

import numpy as np
import pandas as pd

import brainmix as bm
from brainmix import _resources
from brainmix._cohort import stack
from tests.helpers import refuses, study


def compared(**options):
    matrices, participants = study(moved=[0])
    cohort = bm.Cohort.from_arrays({"sc": matrices, "fc": matrices**2}, participants, **options)
    return bm.compare_groups(cohort, "group", n_permutations=99, n_bootstraps=10)


def test_blocks_from_a_scratch_file_give_the_result_of_memory(tmp_path, monkeypatch):
    expected = compared()
    monkeypatch.setattr(stack, "_BLOCK_BYTES", 3 * stack.packed_bytes(30))
    found = compared(scratch=tmp_path)
    np.testing.assert_allclose(found.null, expected.null, rtol=1e-4)
    pd.testing.assert_frame_equal(found.regions, expected.regions, atol=1e-3)
    pd.testing.assert_frame_equal(found.subjects, expected.subjects)


def test_scratch_files_last_as_long_as_a_cohort_needs_them(tmp_path):
    matrices, participants = study()
    group = bm.Cohort.from_arrays({"sc": matrices}, participants, scratch=tmp_path).select(
        group="a"
    )
    gc.collect()
    assert bm.cluster_regions(group, 3).n_clusters == 3
    del group
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_a_failed_read_leaves_no_scratch_files(tmp_path):
    matrices, _ = study()
    with refuses("subject sub-21"):
        bm.Cohort.from_arrays({"sc": [*matrices, np.ones((5, 5))]}, scratch=tmp_path)
    assert not list(tmp_path.iterdir())


def test_too_little_scratch_space_is_refused_with_the_size(tmp_path, monkeypatch):
    monkeypatch.setattr(_resources.shutil, "disk_usage", lambda _: SimpleNamespace(free=100_000))
    with refuses("needs 0.4 MB of scratch space.*0.1 MB free"):
        bm.Cohort.from_arrays({"sc": study(n_regions=100)[0]}, scratch=tmp_path)


def test_too_little_memory_is_refused_with_the_size():
    matrices, participants = study()
    cohort = bm.Cohort.from_arrays({"sc": matrices}, participants)
    with refuses("needs about 960,000.4 GB of memory"):
        bm.compare_groups(cohort, "group", n_permutations=10**12)

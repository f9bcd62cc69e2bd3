from functools import partial

import h5py
import numpy as np
import pandas as pd
import pytest
from nilearn import datasets

import brainmix as bm
from benchmarks.brains import load_children
from tests.helpers import QUICK, refuses, study
from tests.writers import matlab_v73

MEASURES = [
    "FC_correlation",
    "SC_density",
    "SC_number_of_fibers",
    "SC_length_of_fibers",
    "SC_ADC",
    "SC_gFA",
]


def test_the_abide_children_are_those_of_the_table(data):
    children, matrices = load_children(data)
    cohort = bm.datasets.fetch_abide_children(data)
    rows = pd.Index(cohort.participants["participant_id"]).get_indexer(children["participant_id"])
    assert sorted(rows) == list(range(len(cohort))) == list(range(101))
    for column in "group", "sex", "site":
        assert list(cohort.participants[column].iloc[rows]) == list(children[column])
    np.testing.assert_allclose(cohort.connectomes()[rows], matrices * (1 - np.eye(116)), atol=1e-6)


@pytest.fixture(scope="module")
def lausanne(tmp_path_factory):
    """The documented layout of 27_SCHZ_CTRL_dataset.mat. Its finest scale is too large to read."""
    stacks = {name: study((3, 3), 83, seed=seed)[0] for seed, name in enumerate(MEASURES)}

    def fill(file):
        finest = file.create_dataset("#refs#/finest", (3, 10**6, 10**6), "f8", chunks=(1, 8, 8))
        for name, stack in stacks.items():
            for group, matrices in ("ctrl", stack[:3]), ("schz", stack[3:]):
                coarse = file.create_dataset(f"#refs#/{name}{group}", data=matrices)
                scales = np.array([[coarse.ref], [finest.ref]], dtype=h5py.ref_dtype)
                file[f"SC_FC_Connectomes/{name}/{group}"] = scales
        file["SC_FC_Connectomes/demographics"] = np.zeros((1, 6), np.uint32)

    path = tmp_path_factory.mktemp("lausanne") / "27_SCHZ_CTRL_dataset.mat"
    return matlab_v73(path, fill), stacks


def test_the_lausanne_file_gives_two_relations_and_five_attributes(lausanne):
    path, stacks = lausanne
    result = bm.cluster_regions(bm.datasets.load_lausanne_schizophrenia(path), 3, **QUICK)
    assert list(result.contributions["modality"]) == [
        "sc",
        "fc",
        "adc",
        "density",
        "gfa",
        "length",
        "fibres",
    ]
    assert list(result.subjects["group"]) == ["ctrl"] * 3 + ["schz"] * 3
    for name, measure in ("sc", "SC_density"), ("fc", "FC_correlation"):
        expected = stacks[measure].sum(axis=(1, 2)) / (83 * 82)
        np.testing.assert_allclose(result.subjects[f"mean_{name}"], expected)
    with refuses("83, 1000000 .* 100"):
        bm.datasets.load_lausanne_schizophrenia(path, 100)


def test_the_lausanne_cortex_is_part_of_the_coarsest_scale(lausanne):
    path, stacks = lausanne
    cohort = bm.datasets.load_lausanne_schizophrenia(path, 68, measures=["length"])
    cortex = np.r_[:34, 41:75]
    np.testing.assert_allclose(
        cohort.connectomes("sc"), stacks["SC_density"][:, *np.ix_(cortex, cortex)]
    )
    assert {name.split("/")[0] for name in cohort.to_graph().attribute_names} == {"length"}


def test_a_download_of_half_of_abide_gives_the_tutorials_data(data, tmp_path, monkeypatch):
    """Of the time series, only the children's are at hand."""
    fetch = partial(datasets.fetch_abide_pcp, AGE_AT_SCAN=(0, 9.5))
    monkeypatch.setattr(datasets, "fetch_abide_pcp", fetch)
    (tmp_path / "ABIDE_pcp").symlink_to(data / "ABIDE_pcp")
    fresh = bm.datasets.fetch_abide_half(tmp_path)
    kept = bm.datasets.fetch_abide_half(data, where="age<=9.5")
    np.testing.assert_array_equal(fresh.connectomes(), kept.connectomes())
    pd.testing.assert_frame_equal(fresh.participants, kept.participants, check_like=True)


def test_the_simulated_files_are_the_simulated_cohort(tmp_path):
    table = bm.datasets.write_simulated_cohort(tmp_path)
    read = bm.load_cohort(table, inputs={"sc": "{participant_id}_sc.csv"}, atlas="schaefer100")
    first, second = (bm.cluster_regions(c, **QUICK) for c in (read, bm.datasets.simulate_cohort()))
    pd.testing.assert_frame_equal(first.regions, second.regions)
    assert str(first).startswith("Simulated data.")
    with refuses("other files"):
        bm.datasets.write_simulated_cohort(tmp_path, random_state=1)

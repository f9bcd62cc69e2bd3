"""No name can change what is said to have happened."""

import numpy as np
import pandas as pd
import pytest

import brainmix as bm
from tests.helpers import QUICK, blocks, brain, clustered, methods, names_of, study


@pytest.mark.parametrize("name", ["rest: run 1", "covariate x"])
def test_an_inputs_name_does_not_change_the_methods(name, tmp_path):
    plain, named = clustered({"NAME": brain()[0]}), clustered({name: brain()[0]})
    named = bm.load_result(named.save(tmp_path, report=False))
    assert "For NAME, we kept each region's strongest 20%" in methods(plain)
    assert methods(named) == methods(plain).replace("NAME", name)


def test_the_methods_say_why_each_subject_was_left_out():
    matrices, participants = study()
    matrices[0], participants.loc[[3, 14], "age"] = 0, np.nan
    cohort = bm.Cohort.from_arrays({"sc": matrices}, participants)
    result = bm.compare_groups(cohort, "group", covariates="age", n_permutations=19, **QUICK)
    assert "1 with an empty matrix and 2 who lacked a value" in methods(result)


def test_the_methods_describe_the_step_that_gave_the_clusters():
    rng = np.random.default_rng(0)
    dominated = clustered(
        blocks(np.arange(100) < 12, rng, noise=0.25), 2, density=0.5, threshold="global"
    )
    assert list(dominated.clusters().value_counts()) == [88, 12]
    assert "without row normalisation" in methods(dominated)
    assert "row-normalised" not in methods(dominated)
    assert "row-normalised" in methods(clustered(brain()[0]))


def test_a_sheets_name_does_not_change_how_it_is_read(tmp_path):
    regions = bm.load_atlas("desikan68").regions[["name", "x", "y", "z", "lobe"]]
    regions = regions.set_axis(["Area", "MNI X", "MNI Y", "MNI Z", "Lobe"], axis=1)
    regions.to_excel(tmp_path / "atlas.xlsx", sheet_name="MNI spaces", index=False)
    atlas = bm.load_atlas(tmp_path / "atlas.xlsx")
    assert list(atlas.regions["name"]) == names_of("desikan68")
    assert list(atlas.regions["x"]) == list(regions["MNI X"])


def test_a_column_may_be_called_column_something():
    table = pd.DataFrame({"name": names_of("desikan68"), "column_height": np.arange(68.0)})
    result = clustered(brain()[0], atlas="desikan68", attributes=table)
    assert "column_height" in list(result.contributions["modality"])

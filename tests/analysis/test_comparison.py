import numpy as np
import pandas as pd
import pytest

import brainmix as bm
from tests.helpers import QUICK, assert_same_result, no_warning, refuses, study


def compared(matrices, participants, group="group", **options):
    cohort = bm.Cohort.from_arrays({"sc": matrices}, participants)
    return bm.compare_groups(cohort, group, **{"n_permutations": 199, **QUICK} | options)


@pytest.mark.parametrize("sizes", [(12, 12), (12, 10, 14)])
def test_moved_regions_are_found_and_named(sizes):
    result = compared(*study(sizes, moved=[4, 9]), n_bootstraps=20)
    regions, last = result.regions, "abc"[len(sizes) - 1]
    assert result.p_value == 1 / 200
    assert set(regions["effect"].nlargest(2).index) == {4, 9}
    assert (regions["p_fwe"][[4, 9]] <= 0.05).all()
    assert list(regions.index[regions["changed"]]) == [4, 9]
    assert list(regions.index[regions["cluster_a"] != regions[f"cluster_{last}"]]) == [4, 9]
    assert (regions[f"stability_{last}"] > 0.9).all()
    assert list(result.groups["n_subjects"]) == list(sizes)
    assert list(result.group_agreement.query(f"group_b == '{last}'")["n_changed"].unique()) == [2]


def test_groups_of_one_population_give_no_evidence():
    with no_warning():
        result = compared(*study((12, 12)))
    assert str(result).startswith("There is no evidence of a difference between a (n = 12) and b")


def test_the_effect_size_follows_the_change_and_not_the_number_of_subjects():
    small, large, more = (
        compared(*study((size, size), moved=moved)).effect_size
        for size, moved in [(10, [0]), (40, [0]), (10, [0, 1, 5, 9])]
    )
    assert small == pytest.approx(large, rel=0.15)
    assert more > 1.5 * small


def test_the_findings_leave_the_atlases_columns_as_they_are():
    cohort = bm.Cohort.from_arrays({"sc": study(n_regions=68)[0]}, study()[1], atlas="desikan68")
    regions = bm.compare_groups(cohort, "group", n_permutations=19, **QUICK).regions
    pd.testing.assert_frame_equal(regions[list(cohort.atlas.regions)], cohort.atlas.regions)


def test_p_values_do_not_depend_on_k():
    first, second = (compared(*study(), n_clusters=k) for k in (2, 5))
    np.testing.assert_array_equal(first.null, second.null)


def test_a_seed_gives_the_same_result_for_any_number_of_jobs():
    def run(n_jobs, seed=3):
        matrices, participants = study((20, 20), moved=[0], noise=0.5)
        cohort = bm.Cohort.from_arrays({"sc": matrices}, participants, n_jobs=n_jobs)
        design = {"covariates": ["age"], "strata": "site", "n_permutations": 999}
        return bm.compare_groups(cohort, "group", **design, random_state=seed, n_jobs=n_jobs)

    assert_same_result(run(1), run(2))
    assert not np.array_equal(run(1).null, run(1, seed=4).null)


def test_subjects_without_a_group_or_covariate_are_counted_and_named():
    matrices, participants = study()
    participants.loc[1, "group"], participants.loc[12, "age"] = None, np.nan
    with pytest.warns(bm.BrainmixWarning, match="2 subjects left out: sub-02.*group.*sub-13.*age"):
        result = compared(matrices, participants, covariates=["age"])
    kept = participants.drop([1, 12])
    expected = compared(matrices[kept.index], kept, covariates=["age"])
    np.testing.assert_array_equal(result.null, expected.null)


def test_a_region_that_a_whole_group_lacks_is_not_tested():
    matrices, participants = study()
    matrices[10:, 3] = matrices[10:, :, 3] = np.nan
    with pytest.warns(bm.BrainmixWarning, match="Left out of the test.*region_4"):
        regions = compared(matrices, participants).regions
    assert regions.loc[3, ["effect", "p_fwe", "cluster_b"]].isna().all()
    assert regions["effect"].count() == 29


def test_groups_that_differ_in_mean_connectivity_get_a_warning():
    matrices, participants = study()
    matrices[10:] *= 1.5
    with pytest.warns(bm.BrainmixWarning, match="differ in mean connectivity of sc"):
        compared(matrices, participants)


def test_a_noisier_group_has_the_larger_spread_and_gets_a_warning():
    matrices, participants = study(noise=0.1)
    matrices[10:] = study(noise=0.6, seed=1)[0][10:]
    with pytest.warns(bm.BrainmixWarning, match="differ in spread"):
        first, second = compared(matrices, participants).groups["spread"]
    assert second > 1.3 * first


@pytest.mark.parametrize(
    ("sizes", "options", "message"),
    [
        ((9, 9), {"group": "dx"}, "no column 'dx'. The columns are: participant_id, group, age"),
        ((9, 9), {"covariates": ["iq"]}, "no column 'iq'"),
        ((9,), {}, "two or more groups.*only 'a'"),
        ((3, 3), {}, r"too small to test: a \(3\), b \(3\).* is 0.1\."),
        ((30, 1), {}, "at least 2 subjects"),
        ((9, 9), {"covariates": ["ward"]}, "covariate 'ward' coincides with the group"),
        ((9, 9), {"covariates": ["dose"]}, "covariate 'dose' coincides with the group"),
        ((9, 9), {"covariates": ["age", "sum"]}, "Together, .* coincide with the group"),
        ((9, 9), {"strata": "ward"}, "stratum 'ward' coincides with the group"),
        ((9, 9), {"n_permutations": 0}, "at least 1"),
    ],
)
def test_a_design_that_cannot_be_tested_says_why(sizes, options, message):
    matrices, table = study(sizes)
    dose = 2.5 * (table["group"] == "a")
    table = table.assign(ward="ward " + table["group"], dose=dose, sum=dose + table["age"])
    with refuses(message):
        compared(matrices, table, **options)


@pytest.mark.parametrize("of_attribute", [False, True])
def test_groups_that_lack_different_regions_get_a_warning(of_attribute):
    matrices, participants = study((20, 20))
    sizes = np.random.default_rng(0).random((40, 30))
    for subjects, region in (slice(0, 8), 0), (slice(20, 28), 15):
        if of_attribute:
            sizes[subjects, region] = np.nan
        else:
            matrices[subjects, region] = matrices[subjects, :, region] = np.nan
    cohort = bm.Cohort.from_arrays({"sc": matrices}, participants, attributes={"size": sizes})
    with pytest.warns(bm.BrainmixWarning, match="attribute lacks region_1, region_16\\."):
        bm.compare_groups(cohort, "group", n_permutations=19, **QUICK)


def test_covariates_that_look_like_codes_get_a_warning():
    matrices, table = study()
    table = table.assign(clinic=np.arange(20) % 3, age=[-9999, *table["age"][1:]])
    line, code = compared(matrices, table, covariates=table.columns[[5, 2]]).warnings
    assert "clinic enters as a straight line" in line
    assert "age holds -9999" in code


def test_groups_with_numeric_codes_are_named_with_their_column():
    matrices, table = study()
    result = compared(matrices, table.assign(dx=np.repeat([1, 2], 10)), "dx")
    assert "dx = 1 (n = 10) and dx = 2 (n = 10)" in str(result)

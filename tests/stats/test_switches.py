"""The test of which regions belong to another cluster in another group."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.text import Text

import brainmix as bm
from tests.helpers import (
    QUICK,
    assert_comes_back,
    blocks,
    finding,
    methods,
    study,
)

OPTIONS = QUICK | {"n_clusters": 3, "n_permutations": 199}


def compared(matrices, table, kind="fisher_z", atlas=None, trust=(), **options):
    inputs = matrices if isinstance(matrices, dict) else {"fc": matrices}
    cohort = bm.Cohort.from_arrays(inputs, table, kind=kind, atlas=atlas, trust=trust)
    if "predictor" in options:
        return bm.associate(cohort, **OPTIONS | options)
    return bm.compare_groups(cohort, "group", **OPTIONS | options)


def shown(result):
    return sorted(result.switches.query("p_fwe <= 0.05 and not tied")["name"])


@pytest.fixture(scope="module")
def result():
    return compared(*study((15, 15), 68, moved=[0]), atlas="desikan68")


def test_a_moved_region_is_named_with_its_cluster_in_each_group(result):
    [switch] = result.switches.to_dict("records")
    names, clusters = result.regions["cluster_name"], result.clusters()
    assert (switch["cluster_a"], switch["cluster_b"]) == (clusters[3], clusters[1])
    assert switch["margin_a"] == pytest.approx(-0.5, abs=0.05)
    assert switch["margin_b"] == pytest.approx(0.5, abs=0.05)
    assert (
        result.omnibus.set_index("level")["p_uncorrected"]["switches"] == switch["p_fwe"] == 0.005
    )
    assert (
        f"1 region switches cluster after family-wise correction. {result.regions['name'][0]} "
        "(p = 0.005) is most strongly connected with "
        f"cluster {clusters[3]} ({names[3]}) in a and with cluster {clusters[1]} ({names[1]}) in b."
    ) in finding(result)
    assert "A region switched if" in methods(result)
    assert "change cluster" not in str(result)


def test_switches_are_renamed_saved_and_reported(result, tmp_path):
    renamed = result.rename_clusters({result.clusters()[1]: "Mine"})
    assert list(renamed.switches["name_b"]) == ["Mine"]
    assert_comes_back(renamed, tmp_path)
    assert "Strongest cluster, b" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("draw", [bm.plot_groups, bm.plot_moves])
def test_figures_mark_the_tested_switches_alone(result, draw):
    def words(shown):
        return " ".join(text.get_text() for text in draw(shown).findobj(Text))

    assert "Switches: 1 region" in words(result)
    noise = compared(*study((6, 6), 68, noise=3), atlas="desikan68")
    assert (noise.clusters("a") != noise.clusters("b")).sum() > 10
    assert "Switches: 0 regions" in words(noise)
    assert "chance" in words(noise)


def test_margins_and_their_errors_equal_a_regression():
    matrices, table = study((12, 20), moved=[0])
    matrices[:, 0, 1::3] += table[["age"]].to_numpy() / 200
    matrices[:, 1::3, 0] = matrices[:, 0, 1::3]
    table["margin"] = matrices[:, 0, 1::3].mean(axis=1) - matrices[:, 0, 3::3].mean(axis=1)
    table["age"] -= table["age"].mean()
    del table["site"]
    plain = compared(matrices, table).switches.iloc[0]
    for group, margins in table.groupby("group")["margin"]:
        assert plain[f"margin_{group}"] == pytest.approx(margins.mean(), abs=1e-5)
        assert plain[f"std_error_{group}"] == pytest.approx(margins.sem(), rel=0.06)
    adjusted = compared(matrices, table, covariates="linear(age)").switches.iloc[0]
    expected = smf.ols("margin ~ 0 + group + age", table).fit().params[:2]
    np.testing.assert_allclose(adjusted[["margin_a", "margin_b"]].astype(float), expected, 1e-4)


def test_weaker_connectivity_changes_every_margin_and_switches_nothing():
    matrices, table = study((15, 15))
    matrices[15:] *= 0.4
    result = compared(matrices, table)
    assert result.p_value <= 0.05
    assert result.switches.empty
    assert result.omnibus["p_uncorrected"].iloc[-1] == 1
    assert "switch" not in finding(result)


def test_a_region_that_is_cut_off_is_tied_and_no_switch():
    matrices, table = study((15, 15))
    noise = np.random.default_rng(0).normal(0, 0.05, (15, 29))
    noise += 0.25 - noise.mean(axis=0)
    matrices[15:, 0, 1:] = matrices[15:, 1:, 0] = noise + 0.003 * (np.arange(1, 30) % 3 == 1)
    result = compared(matrices, table)
    assert result.switches[["name", "p_fwe", "tied"]].values.tolist() == [["region_1", 0.005, True]]
    assert "No region was shown to switch" in finding(result)
    assert "changes for region_1 (p = 0.005), but without" in finding(result)


@pytest.mark.parametrize("n_lacking", [25, 20])
def test_a_global_shift_is_no_switch_though_one_group_lacks_regions(n_lacking):
    matrices, table = study((25, 25), noise=0.03)
    ties = np.where(np.arange(1, 30) % 3 == 0, 0.55, 0.5) - 0.3 * (np.arange(1, 30) % 3 == 2)
    matrices[:, 0, 1:] = matrices[:, 1:, 0] = ties + matrices[:, 0, 1:] / 50
    matrices[25:] += 0.2
    matrices[-n_lacking:, 3:21:3] = matrices[-n_lacking:, :, 3:21:3] = np.nan
    assert shown(compared(matrices, table)) == []


def test_a_region_whose_own_cluster_one_group_lacks_does_not_switch_among_the_others():
    matrices, table = study((15, 15), noise=0.03)
    matrices[:15, 0, 1::3] = matrices[:15, 1::3, 0] = matrices[:15, 0, 1::3] + 0.1
    matrices[15:, 0, 2::3] = matrices[15:, 2::3, 0] = matrices[15:, 0, 2::3] + 0.1
    matrices[15:, 3::3] = matrices[15:, :, 3::3] = np.nan
    assert compared(matrices, table).switches.empty


def test_dropouts_do_not_carry_a_change_across_zero():
    matrices, table = study((40, 12), noise=0.03)
    lean = np.repeat([0, 0.55, 0.3], [12, 28, 12])[:, None]  # towards a second cluster
    matrices[:, 0, 1::3] = matrices[:, 1::3, 0] = matrices[:, 0, 1::3] + lean
    result = compared(matrices, table.assign(person=np.arange(52) % 40), blocks="person")
    assert result.p_value <= 0.05
    assert result.switches.empty


def test_a_predictor_beside_its_square_has_no_test_of_switches():
    result = compared(*study(moved=[0]), predictor="age", covariates="age^2")
    assert np.isnan(result.omnibus["p_uncorrected"].iloc[-1])
    assert "switches not tested, as age enters" in " ".join(result.notes)


def test_a_site_that_moves_a_region_is_no_switch_once_it_is_adjusted_for():
    matrices, table = study((30, 30), moved=[0])
    table = table.assign(site=table["group"], group=np.repeat(list("abab"), [25, 5, 5, 25]))
    assert shown(compared(matrices, table, unadjusted="site")) == ["region_1"]
    assert shown(compared(matrices, table)) == []


def test_regions_that_one_group_lacks_do_not_move_their_partners():
    matrices, table = study((25, 25), noise=0.03)
    ties = np.where(np.arange(1, 30) % 3 == 1, 0.7, 0.3)
    ties[[2, 5, 8]] = 2  # three strong edges make region 0 a member of its cluster
    matrices[:, 0, 1:] = matrices[:, 1:, 0] = ties + matrices[:, 0, 1:] / 10
    matrices[27:, [3, 6, 9]] = matrices[27:, :, [3, 6, 9]] = np.nan
    assert compared(matrices, table).switches.empty


def test_streamline_counts_of_any_total_and_one_input_of_two():
    rng = np.random.default_rng(0)
    moved, table = study((15, 15), moved=[0])
    counts = np.round(np.exp(6 * moved) * rng.lognormal(0, 1, (30, 1, 1)))
    inputs = {"fc": study((15, 15), seed=1)[0], "sc": counts}
    result = compared(inputs, table, kind={"fc": "fisher_z", "sc": "weights"})
    assert result.switches.query("p_fwe <= 0.05")[["name", "input"]].values.tolist() == [
        ["region_1", "sc"]
    ]
    assert "going by sc" in finding(result)


def test_three_groups():
    [switch] = compared(*study((10, 10, 10), moved=[4])).switches.to_dict("records")
    assert switch["cluster_a"] == switch["cluster_b"] != switch["cluster_c"]
    assert (switch["name"], switch["group_b"], switch["p_fwe"]) == ("region_5", "c", 0.005)


def test_before_and_after():
    matrices, table = study((12, 12), moved=[0])
    result = compared(matrices, table.assign(person=np.arange(24) % 12), blocks="person")
    assert shown(result) == ["region_1"]


def test_a_score_is_compared_in_its_lowest_and_highest_fifths():
    rng, labels, dose = np.random.default_rng(0), np.arange(30) % 3, np.linspace(0, 1, 41)
    moved = np.r_[1, labels[1:]]
    matrices = [(1 - d) * blocks(labels, rng) + d * blocks(moved, rng) for d in dose]
    result = compared(np.array(matrices), pd.DataFrame({"dose": dose}), predictor="dose")
    margins = result.switches[["margin_low", "margin_high"]].to_numpy()
    np.testing.assert_allclose(margins, [[-0.4, 0.4]], atol=0.04)
    assert "at dose <= 0.2 and with" in finding(result)


def test_an_interaction_has_no_switches_and_claims_none(tmp_path):
    result = compared(*study((15, 15), moved=[0]), predictor="group:age")
    assert result.switches.empty
    assert np.isnan(result.omnibus["p_uncorrected"].iloc[-1])
    assert "switch" not in str(result) + methods(result)
    assert_comes_back(result, tmp_path, report=False)


def test_a_margin_that_fades_with_a_score_does_not_switch_though_its_line_crosses_zero():
    dose = np.linspace(0, 1, 100)
    matrices = study((100,), noise=0.05)[0]
    matrices[:, 0, 3::3] -= 0.48 * (1 - np.exp(-10 * dose))[:, None]
    matrices[:, 3::3, 0] = matrices[:, 0, 3::3]
    margins = matrices[:, 0, 3::3].mean(axis=1) - matrices[:, 0, 1::3].mean(axis=1)
    assert np.polyval(np.polyfit(dose, margins, 1), 0.9) < -0.02
    result = compared(matrices, pd.DataFrame({"dose": dose}), predictor="dose")
    assert result.p_value <= 0.05
    assert shown(result) == []


def test_among_many_lost_regions_none_seems_to_switch_by_chance():
    n_false = 0
    for seed in range(12):
        matrices, table = study((15, 15), 60, seed=seed, noise=0.05)
        noise = np.triu(np.random.default_rng(seed).normal(0, 0.05, (15, 60, 60)), 1)
        noise += noise.swapaxes(1, 2)
        matrices[15:, :30], matrices[15:, :, :30] = noise[:, :30], noise[:, :, :30]
        result = compared(matrices, table[["group"]], trust="fc")
        assert (result.switches["p_fwe"] <= 0.05).sum() > 10
        n_false += bool(shown(result))
    assert n_false <= 2

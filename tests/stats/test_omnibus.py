"""One p-value for all levels, and a finding that claims no more than it."""

from dataclasses import replace

import numpy as np
import pytest

import brainmix as bm
from brainmix.stats._levels import Level, omnibus_test
from tests.helpers import QUICK, methods, study

LEVELS = ["overall", "pairs", "regions", "edges", "measures", "switches"]


def compared(matrices, table, **options):
    cohort = bm.Cohort.from_arrays({"fc": matrices}, table, kind="fisher_z", **options)
    return bm.compare_groups(cohort, "group", n_clusters=3, n_permutations=199, **QUICK)


def finding(result):
    return str(result).partition("\n\n")[0]


def omnibus(statistics):
    levels = zip(LEVELS, statistics, strict=True)
    return omnibus_test({name: Level(largest, None) for name, largest in levels})


def test_it_is_exact_whichever_flip_is_the_observed_one():
    rng = np.random.default_rng(0)
    statistics = rng.chisquare(3, (6, 40)) + rng.chisquare(3, 40)
    p_values = [omnibus(np.roll(statistics, shift, axis=1))[0] for shift in range(40)]
    np.testing.assert_allclose(sorted(p_values), np.arange(1, 41) / 40)


def test_only_the_two_leading_flips_of_the_overall_level_outrank_a_huge_edge():
    statistics = np.random.default_rng(0).normal(size=(6, 100))
    statistics[0, 0], statistics[3, 0], statistics[4] = 0, 50, -np.inf
    p_value, by_level = omnibus(statistics)
    assert (p_value, by_level["edges"]) == (0.03, 0.01)
    assert np.isnan(by_level["measures"])


def test_an_effect_on_one_edge_is_the_finding():
    matrices, table = study((20, 20), noise=0.1)
    matrices[20:, 0, 1] = matrices[20:, 1, 0] = matrices[20:, 0, 1] + 0.25
    result = compared(matrices, table)
    own = result.omnibus.set_index("level")["p_uncorrected"]
    assert list(own.index) == LEVELS
    assert own["edges"] <= result.p_value <= 0.05 < own["overall"]
    assert "differ in connectivity (omnibus p" in finding(result)
    assert "1 edge is significant: 1 higher in b" in finding(result)
    assert "effect size" not in finding(result)
    assert "omnibus test" in methods(result)

    kinds = result.tests.groupby(result.tests["kind"] == "measure")["p_fwe"].min()
    tables = result.cluster_pairs, result.regions, result.edges
    assert list(own) == [kinds[False], *(table["p_fwe"].min() for table in tables), kinds[True], 1]


def test_a_hit_at_one_level_is_exploratory_unless_the_omnibus_test_supports_it():
    found = compared(*study(moved=[0], noise=0.1), atlas=bm.load_atlas("aal90").regions[:30])
    result = replace(found, p_value=0.06)
    assert finding(result).startswith("There is no evidence of a difference")
    assert "Exploratory only, as the test as a whole is not significant: 1 input" in finding(result)
    for claim in "is higher", "is lower", "it shows", "Precentral":
        assert claim not in finding(result)
    for plot in bm.plot_effects, bm.plot_edges, bm.plot_cluster_pairs:
        for own in found, result:
            texts = plot(own).findobj(lambda artist: hasattr(artist, "get_text"))
            assert any("exploratory" in text.get_text() for text in texts) == (own is result)


@pytest.mark.parametrize(
    ("missing", "message"),
    [
        (slice(10, 20), "size: not tested, as it is missing for everyone whose group is b"),
        (slice(1, 19), r"too few of one group, have it \(2 subjects in all"),
    ],
)
def test_an_attribute_that_cannot_be_tested_is_not_called_constant(missing, message, tmp_path):
    matrices, table = study()
    sizes = np.random.default_rng(0).normal(size=(20, 30))
    sizes[missing] = np.nan
    columns = {f"region_{number}": column for number, column in enumerate(sizes.T, 1)}
    by_subject = table[["participant_id"]].assign(**columns)
    by_subject.to_csv(tmp_path / "size.csv", index=False, na_rep="n/a")
    with pytest.warns(bm.BrainmixWarning, match=message):
        result = compared(matrices, table, attributes={"size": tmp_path / "size.csv"})
    assert "same in every" not in str(result) + methods(result)

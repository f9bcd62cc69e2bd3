"""One p-value for all levels, and a finding that claims no more than it."""

import numpy as np
import pytest

import brainmix as bm
from brainmix.stats._levels import Level, omnibus_test
from tests.helpers import QUICK, finding, methods, study

LEVELS = ["overall", "pairs", "regions", "edges", "measures", "switches"]


def compared(matrices, table, **options):
    cohort = bm.Cohort.from_arrays({"fc": matrices}, table, kind="fisher_z", **options)
    return bm.compare_groups(cohort, "group", n_clusters=3, n_permutations=199, **QUICK)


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
    by_level = result.omnibus.set_index("level")["p_uncorrected"]
    assert list(by_level.index) == LEVELS
    assert by_level["edges"] <= result.p_value <= 0.05 < by_level["overall"]
    assert "differ in connectivity (omnibus p" in finding(result)
    assert "1 edge is significant: 1 higher in b" in finding(result)
    assert "effect size" not in finding(result)
    assert "omnibus test" in methods(result)

    kinds = result.tests.groupby(result.tests["kind"] == "measure")["p_fwe"].min()
    tables = result.cluster_pairs, result.regions, result.edges
    assert list(by_level) == [
        kinds[False],
        *(table["p_fwe"].min() for table in tables),
        kinds[True],
        1,
    ]


def test_a_hit_at_one_level_is_exploratory_unless_the_omnibus_test_supports_it():
    """With 19 flips, what the overall level misses cannot have an omnibus p below 3/20."""
    matrices, table = study((30, 30), noise=0.05)
    matrices[30:, 0, 3] = matrices[30:, 3, 0] = matrices[30:, 0, 3] + 0.1
    # Each subject's own shift of one cluster's edges hides that from the whole brain's sum.
    third = np.outer(*[np.arange(30) % 3 == 2] * 2)
    matrices += np.tile(np.linspace(0, 2, 30), 2)[:, None, None] * third
    matrices[30:, 1::3, 1::3] += 0.02
    atlas = bm.load_atlas("aal90").regions[:30]
    cohort = bm.Cohort.from_arrays({"fc": matrices}, table, kind="fisher_z", atlas=atlas)
    few, many = (
        bm.compare_groups(cohort, "group", n_clusters=3, n_permutations=n_flips, **QUICK)
        for n_flips in (19, 199)
    )
    assert many.p_value <= 0.05 < few.p_value
    assert finding(few).startswith("There is no evidence")
    assert all(f"significant: 1 {level}" in finding(few) for level in ("cluster pair", "edge"))
    for claim in "is higher", "is lower", "Precentral":
        assert claim not in finding(few)
    for plot in bm.plot_effects, bm.plot_edges, bm.plot_cluster_pairs:
        for result in few, many:
            texts = plot(result).findobj(lambda artist: hasattr(artist, "get_text"))
            assert any("exploratory" in text.get_text() for text in texts) == (result is few)


@pytest.mark.parametrize(
    ("missing", "message"),
    [
        (slice(10, 20), "size: not tested.*group is b"),
        (slice(1, 19), r"too few.*2 subjects"),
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

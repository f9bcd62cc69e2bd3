"""Each subject's individual clusters, and their figure."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import brainmix as bm
from benchmarks.brains import load_lausanne
from benchmarks.switches import halves
from tests.helpers import blocks, refuses, study


def clustered(matrices, table=None, n_clusters=3, loading=None, **options):
    cohort = bm.Cohort.from_arrays(matrices, table, **loading or {})
    return bm.cluster_regions(cohort, n_clusters, n_bootstraps=0, **options)


def elsewhere(result):
    """The subjects and the regions that are in another cluster than the cohort's."""
    individual = result.subject_clusters.iloc[:, 1:].to_numpy(float, na_value=np.nan)
    return np.argwhere(np.abs(individual - result.clusters().to_numpy(float)) > 0).tolist()


@pytest.fixture(scope="module")
def one_moved():
    matrices, table = study((29, 1), 68, moved=[5], noise=0.05)
    return clustered(matrices, table, loading={"atlas": "desikan68"})


def test_a_plain_difference_in_one_person_outweighs_the_cohort(one_moved):
    assert elsewhere(one_moved) == [[29, 5]]
    assert list(one_moved.regions["share_elsewhere"]) == list((np.arange(68) == 5) / 30)
    sizes = one_moved.network_measures.pivot(
        index="participant_id", columns="cluster", values="cluster_size"
    )
    assert sorted(sizes.iloc[29] - sizes.iloc[0]) == [-1, 0, 1]


def test_the_cohort_outweighs_noise_as_far_as_its_weight_says():
    matrices, _ = study(noise=1.2)
    n_moved = [len(elsewhere(clustered(matrices, cohort_weight=w))) for w in (0, 0.5, 0.7, 1)]
    assert n_moved == sorted(set(n_moved), reverse=True)


def test_a_weight_of_one_gives_the_cohorts_clusters_on_real_brains(data):
    cohort = load_lausanne(data, 83, attributes="lobe")
    assert elsewhere(bm.cluster_regions(cohort, 5, n_bootstraps=0, cohort_weight=1)) == []


def test_every_input_and_attribute_has_its_say():
    rng, labels = np.random.default_rng(0), np.arange(30) % 3
    moved = np.r_[1, labels[1:]]
    same = np.array([blocks(labels, rng, 0.02) for _ in range(10)])
    other = np.array([*same[:9], blocks(moved, rng, 0.02)])
    for weight, expected in (0.2, []), (5, [[9, 0]]):
        result = clustered({"fc": same, "sc": other}, loading={"weights": {"sc": weight}})
        assert elsewhere(result) == expected
    kinds = pd.DataFrame(np.array(list("xyz"))[[labels] * 9 + [moved]])
    kinds.columns = [f"region_{number + 1}" for number in range(30)]
    for share, expected in (0.1, []), (0.9, [[9, 0]]):
        loading = {"attributes": {"kind": kinds}, "attribute_share": share}
        assert elsewhere(clustered(same, loading=loading)) == expected


def test_a_missing_region_has_no_cluster_and_moves_no_other():
    matrices, _ = study()
    lacking = np.arange(0, 21, 3)
    matrices[0, lacking] = matrices[0, :, lacking] = np.nan
    result = clustered(matrices)
    assert list(np.flatnonzero(result.subject_clusters.iloc[0, 1:].isna())) == list(lacking)
    assert elsewhere(result) == []
    assert result.network_measures["cluster_size"][:3].sum() == 23


def test_a_subjects_total_weight_does_not_matter():
    matrices, _ = study(noise=0.8)
    scaled = matrices * np.r_[0.2, np.ones(19)][:, None, None]
    individual = [
        clustered(m, loading={"kind": "weights"}).subject_clusters for m in (matrices, scaled)
    ]
    assert (individual[0].iloc[0] == individual[1].iloc[0]).mean() > 0.95


def test_absolute_values_give_what_loading_them_gives():
    matrices = study(noise=0.8)[0]
    signs = np.triu(np.random.default_rng(0).choice([-1, 1], matrices.shape), 1)
    signed, loading = matrices * (signs + signs.swapaxes(1, 2)), {"kind": "fisher_z"}
    individual = clustered(signed, loading=loading | {"negatives": "absolute"}).subject_clusters
    pd.testing.assert_frame_equal(individual, clustered(matrices, loading=loading).subject_clusters)


def test_one_subject_has_the_clusters_of_their_own_scan():
    result = clustered(study(noise=0.3)[0][:1])
    assert list(result.subject_clusters.iloc[0, 1:]) == list(result.clusters())


def test_the_option_is_true_or_false():
    with pytest.raises(bm.BrainmixError, match="True or False, not 'own'"):
        clustered(study()[0], subject_clusters="own")


def test_they_fit_the_other_half_of_a_childs_scan(data):
    gain, better, agreement, _ = halves(data, are_pooled=True)
    assert gain >= 0.09
    assert better >= 0.9
    assert agreement >= 0.65


@pytest.mark.parametrize("options", [{"cohort_weight": 70}, {"subject_clusters": "alone"}])
def test_bad_options_are_named(options):
    with refuses(f"{next(iter(options))}.* must be"):
        clustered(study()[0], **options)


def test_the_figure_rings_the_regions_that_differ(one_moved):
    def rings(axes):
        return sum(len(line.get_xdata()) for line in axes.lines)

    person, cohort = bm.plot_subject(one_moved, "sub-30").axes
    assert person.get_title("left") == "sub-30: 1 region ringed"
    assert rings(person) == rings(cohort) == 2  # one in each view
    assert list(map(rings, bm.plot_subject(one_moved, ["sub-01", "sub-30"]).axes)) == [0, 2]
    with refuses("no subject 'sub-99'. It has: sub-01"):
        bm.plot_subject(one_moved, "sub-99")


def test_a_person_with_several_scans_gets_a_row_for_each():
    matrices, table = study((2, 2), 68)
    table = table.assign(participant_id=["x", "x", "y", "y"], session=[1, 2, 1, 2])
    result = clustered(matrices, table, loading={"atlas": "desikan68"})
    for subject, expected in ("x", [1, 2]), ("x (session 2)", [2]):
        texts = [text.get_text() for text in bm.plot_subject(result, subject).findobj(Text)]
        assert [int(text[11]) for text in texts if text.startswith("x (session")] == expected

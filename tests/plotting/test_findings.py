"""What the figures draw: positions, colours and signs, against a planted truth."""

import re
from dataclasses import replace
from itertools import combinations

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from matplotlib import colormaps
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_hex, to_rgb

import brainmix as bm
from brainmix.atlases._surface import cortex_points, vertices_by_centroid, vertices_by_volume
from brainmix.plotting import _surface
from tests.helpers import QUICK, brain, clustered, study
from tests.plotting.test_figures import dots, legend_colours, texts

REGIONS = bm.load_atlas("desikan82").regions
TRUTH = np.repeat([0, 1, 2], [34, 28, 20])
WEAKENED = np.outer(TRUTH == 1, TRUTH == 1)


@pytest.fixture(scope="module")
def matrices():
    """In the last 15 of 30, the second cluster is weaker and one edge far stronger."""
    noise = np.random.default_rng(0).normal(0, 0.04, (30, 82, 82))
    values = 0.5 * (TRUTH[:, None] == TRUTH) - 0.05 + noise + noise.transpose(0, 2, 1)
    values[15:, WEAKENED] -= 0.04
    values[15:, [0, 70], [70, 0]] += 0.5
    return values


@pytest.fixture(scope="module")
def cohort(matrices):
    people = {"group": np.repeat(["a", "b"], 15), "dose": np.arange(30.0), "pair": [*range(15)] * 2}
    return bm.load_cohort(pd.DataFrame(people), inputs={"fc": matrices}, atlas="desikan82")


@pytest.fixture(scope="module")
def result(cohort):
    options = {"n_permutations": 499, "n_bootstraps": 10, "robustness": True}
    return bm.compare_groups(cohort, "group", **options).rename_clusters({2: "Mine"})


def within_second(matrices):
    return matrices[:, np.triu(WEAKENED, 1)].mean(axis=1)


def test_the_weakened_cluster_is_framed_and_blue_beside_its_subjects(result, matrices):
    grid, people = bm.plot_cluster_pairs(result).axes
    [framed] = [cell for cell in grid.patches if to_hex(cell.get_edgecolor()) == "#000000"][-1:]
    red, _, blue, _ = framed.get_facecolor()
    assert (tuple(framed.get_center()), blue > red) == ((2, 2), True)
    x, y = np.vstack([group.get_offsets() for group in dots(people)]).T
    assert list(x.round()) == [0] * 15 + [1] * 15
    np.testing.assert_allclose(y, within_second(matrices))
    assert people.get_title("left").startswith("Within Mine")


def test_scores_pairs_and_interactions_place_each_subject(cohort, matrices):
    quick = {"n_permutations": 99, "n_clusters": 3, **QUICK}
    people = bm.plot_cluster_pairs(bm.associate(cohort, "dose", **quick)).axes[1]
    np.testing.assert_allclose(
        dots(people)[0].get_offsets().T, [range(30), within_second(matrices)]
    )
    paired = bm.compare_groups(cohort, "group", blocks="pair", **quick)
    [lines] = bm.plot_cluster_pairs(paired).axes[1].findobj(LineCollection)
    np.testing.assert_allclose(lines.get_segments()[3][:, 1], within_second(matrices)[[3, 18]])
    people = bm.plot_cluster_pairs(bm.associate(cohort, "group:dose", **quick)).axes[1]
    assert [group.get_offsets()[0, 0] for group in dots(people)] == [0, 15]


def test_the_stronger_edge_is_red_and_joins_its_regions(result):
    [lines] = bm.plot_edges(result, display_mode="z").axes[0].findobj(LineCollection)
    red, _, blue, _ = lines.get_colors().T
    [(start, end)] = np.array(lines.get_segments())[red > blue]
    np.testing.assert_allclose(end - start, np.diff(REGIONS.loc[[0, 70], ["x", "y"]], axis=0)[0])


def test_effects_have_no_sign_fade_and_do_not_hide_each_other(result):
    figure = bm.plot_effects(result, display_mode="x")
    plain, numbered = dots(figure.axes[0])
    figure.draw_without_rendering()
    points = figure.axes[0].transData.transform(numbered.get_offsets()) * 72 / figure.dpi
    assert min(np.linalg.norm(a - b) for a, b in combinations(points, 2)) > 9.5
    [bar] = figure.axes[0].child_axes
    effects = result.regions["effect"]
    assert effects.max() < 1
    assert bar.get_ylim() == (0, 1), "small effects stay pale"
    largest = effects[result.regions["p_fwe"] <= 0.05].nlargest(24)
    expected = colormaps["YlOrRd"](largest)
    np.testing.assert_allclose(numbered.get_facecolors(), expected)
    assert plain.get_facecolors()[0, :3].min() > 0.75


def test_the_matrix_is_in_its_own_units_on_a_diverging_scale(result, matrices):
    [image] = bm.plot_matrix(result, group="b").axes[0].images
    assert image.get_array()[0, 70] == pytest.approx(matrices[15:, 0, 70].mean())
    assert image.norm(0) == 0.5


def test_each_cluster_gets_its_share_of_edges(result):
    [axes] = bm.plot_clusters(result, edges=41, display_mode="z").axes
    [lines] = axes.findobj(LineCollection)
    drawn = list(map(to_hex, lines.get_colors()))
    assert [drawn.count(colour) for colour in legend_colours(axes).values()] == [17, 14, 10]


def test_scales_bends_and_variants(result):
    axes = bm.plot_scales(result).axes[0]
    at_three = [bar.get_height() for bar in axes.patches if round(bar.get_center()[0]) == 1]
    assert at_three == [34, 28, 20]
    assert "3\n100%" in texts(axes)
    bars = bm.plot_ncut(result).axes[0].patches
    assert max(bars, key=lambda bar: bar.get_height()).get_center()[0] == 3
    p_values, agreement = (dots(axes)[0].get_offsets() for axes in bm.plot_robustness(result).axes)
    assert list(p_values[:, 0]) == list(result.robustness["p_value"])
    assert list(agreement[:, 0]) == list(result.robustness["ari"])


def test_regions_that_move_are_ringed_and_named(matrices):
    moved, order = matrices.copy(), np.r_[40, 1:82]
    moved[15:] = moved[15:, order][:, :, order]
    cohort = bm.load_cohort({"group": ["a"] * 15 + ["b"] * 15}, inputs=moved, atlas="desikan82")
    result = bm.compare_groups(cohort, "group", n_permutations=99, n_clusters=3, n_bootstraps=20)
    axes = bm.plot_groups(result, display_mode="z").axes[0]
    [ring] = axes.lines[0].get_xydata()
    drawn = dots(axes)[0].get_offsets()
    np.testing.assert_allclose(ring, drawn[-1])  # on top of the others
    np.testing.assert_allclose(
        ring - drawn.mean(0), (REGIONS[["x", "y"]] - REGIONS[["x", "y"]].mean()).iloc[0]
    )
    assert "lh_bankssts: 1 → 2" in texts(bm.plot_moves(result))
    assert any(text.startswith("lh_bankssts (0.") for text in texts(bm.plot_coassignment(result)))


def test_a_surface_from_centroids_is_a_schematic_with_the_subcortex_beside_it(result):
    figure = bm.plot_surface(result.recolor_clusters({1: "red"}))
    assert any(text.startswith("Schematic") for text in texts(figure))
    assert any("14 regions" in text for text in texts(figure))
    left, right = (view.get_facecolors()[:, :3] for view in figure.findobj(PolyCollection)[:2])
    assert (left[:, 1:] == 0).all(axis=1).mean() > 0.95
    assert not (right[:, 1:] == 0).all(axis=1).any()
    assert np.unique(vertices_by_centroid(REGIONS)).tolist() == list(range(-1, 68))
    assert "Effect" in " ".join(texts(bm.plot_surface(result, show="effects")))


def test_vertex_labels_are_drawn_exactly_and_saved(tmp_path):
    keys = np.digitize(cortex_points()[..., 1], np.arange(-90, 60, 15))
    colours = np.column_stack([np.arange(1, 12)] * 3 + [np.zeros(11, int)])
    for side, of_side in zip(("lh", "rh"), keys, strict=True):
        path = tmp_path / f"{side}.a.annot"
        nib.freesurfer.write_annot(path, of_side, colours, list("abcdefghijk"))
    labels = np.tile(np.arange(11) > 6, 2)
    found = clustered(
        0.1 + (labels[:, None] == labels), 2, atlas=tmp_path / "lh.a.annot", density=1
    )
    figure = bm.plot_surface(
        bm.load_result(found.save(tmp_path / "r", figures=False, report=False))
    )
    assert not any("Schematic" in text for text in texts(figure))
    left = figure.findobj(PolyCollection)[0]  # seen from the left, so the front is at the left
    x = np.array([path.vertices[0, 0] for path in left.get_paths()])
    # Shading scales a colour, so only the first cluster's blue has no red in it.
    assert to_rgb(legend_colours(figure.axes[0])[1])[0] == 0
    is_blue = left.get_facecolors()[:, 0] == 0
    assert x[~is_blue].mean() < x[is_blue].mean()


def test_a_label_volume_decides_each_vertex():
    labels = np.ones((40, 50, 40), np.int16)
    labels[20:] += 1
    labels[:, 25:] += 2
    volume = nib.Nifti1Image(labels, nib.affines.from_matvec(4 * np.eye(3), [-78, -118, -70]))
    vertices = vertices_by_volume(bm.load_atlas(volume).regions, volume)
    expected = np.arange(2)[:, None] + 2 * (cortex_points()[..., 1] > -20)
    assert (vertices == expected)[vertices >= 0].all()
    assert (vertices >= 0).mean() > 0.85


def test_no_label_of_the_contributions_lies_on_the_line():
    found = clustered(brain()[0], atlas="desikan68", attributes="lobe")
    axes = bm.plot_contributions(found).axes[1]
    assert min(text.get_position()[0] for text in axes.texts) > axes.lines[0].get_xdata()[0]


def test_a_straight_border_is_drawn_without_teeth():
    """Teeth would make it longer than the line between its ends."""
    facets = _surface._facets(0, -1)
    is_front = np.zeros(10_242, int)
    is_front[facets.vertices] = facets.corners.sum(axis=2) > 0
    corners, _, rows = _surface._Parcels.of(is_front).polygons(facets)
    one, other = ({*map(tuple, corners[rows == row].reshape(-1, 2).round(6))} for row in (0, 1))
    border = np.array(sorted(one & other, key=lambda point: point[0] - point[1]))
    border = border[len(border) // 4 : -len(border) // 4]
    length = np.linalg.norm(np.diff(border, axis=0), axis=1).sum()
    assert length < 1.05 * np.linalg.norm(border[-1] - border[0])


def first_figure(result):
    return re.search(r'<figure id="figure-([\w-]+)', bm.reporting.render_report(result))[1]


def test_a_finding_in_one_edge_leads_with_its_sign_and_each_subjects_value():
    matrices, participants = study((15, 15))
    matrices[15:, 3, 9] = matrices[15:, 9, 3] = matrices[15:, 3, 9] / 4
    cohort = bm.Cohort.from_arrays({"sc": matrices}, participants, kind="weights")
    result = bm.compare_groups(cohort, "group", n_permutations=999, **QUICK)
    left, right = bm.plot_leading(result).axes
    assert first_figure(result) == "leading"
    assert left.get_yticklabels()[0].get_text() == "region_4\nregion_10"
    assert left.collections[1].get_offsets()[0, 0] < 0
    dots = np.concatenate([each.get_offsets()[:, 1] for each in right.collections])
    np.testing.assert_allclose(dots, matrices[:, 3, 9])


def test_a_finding_in_a_region_shows_its_mean_edge_to_the_clearest_cluster():
    matrices, participants = study((6, 6), moved=[0])
    cohort = bm.Cohort.from_arrays({"sc": matrices}, participants, kind="weights")
    result = bm.compare_groups(cohort, "group", n_permutations=199, **QUICK)
    _, right = bm.plot_leading(replace(result, _leading_edge=None)).axes
    profile = result.region_profile
    lead = profile.loc[(profile["estimate"] / profile["std_error"]).abs().idxmax()]
    first, later = (each.get_offsets()[:, 1].mean() for each in right.collections)
    assert later - first == pytest.approx(lead["estimate"])
    assert right.get_title(loc="left").startswith("region_1 to")


def test_a_small_matrix_names_its_regions_in_the_order_that_it_is_drawn():
    matrix, _ = brain(30)
    result = clustered(matrix)
    [axes] = bm.plot_matrix(result).axes
    rows = [int(label.get_text().removeprefix("region_")) - 1 for label in axes.get_yticklabels()]
    drawn = axes.images[0].get_array().filled(0)
    np.testing.assert_allclose(drawn, matrix[np.ix_(rows, rows)], atol=1e-6)


def test_an_interactions_figure_labels_each_arm_and_visit():
    matrices, _ = study((12, 12))
    table = {"person": [*range(12)] * 2, "arm": ["drug", "sham"] * 12}
    table["visit"] = ["pre"] * 12 + ["post"] * 12
    cohort = bm.Cohort.from_arrays({"sc": matrices}, table)
    options = {"blocks": "person", "levels": ["pre", "post"], "n_permutations": 99}
    people = bm.plot_cluster_pairs(bm.associate(cohort, "arm:visit", **options, **QUICK)).axes[1]
    assert [label.get_text() for label in people.get_xticklabels()] == [
        f"{arm}\n{visit}\nn = 6" for arm in ("drug", "sham") for visit in ("pre", "post")
    ]


def test_the_labels_of_two_arms_by_three_visits_stay_apart_and_each_arm_has_its_colour():
    table = {"arm": ["active", "sham"] * 18, "visit": ["baseline", "week4", "week12"] * 12}
    cohort = bm.Cohort.from_arrays({"sc": study((18, 18))[0]}, table)
    result = bm.associate(cohort, "arm:visit", n_permutations=99, **QUICK)
    people = bm.plot_cluster_pairs(result).axes[1]
    assert people.get_xticklabels()[2].get_text() == "active, week12 (n = 6)"
    assert {label.get_rotation() for label in people.get_xticklabels()} == {45}
    colours = [to_hex(each.get_facecolor()[0]) for each in people.collections]
    assert colours == [colours[0]] * 3 + [colours[3]] * 3 != [colours[0]] * 6


def test_several_scores_lead_with_the_significant_edge_of_those_who_have_the_score():
    matrices, participants = study((20, 20))
    matrices[:, 3, 9] = matrices[:, 9, 3] = participants["age"] / 40
    table = {"other": np.random.default_rng(0).normal(size=40), "age": participants["age"][5:]}
    cohort = bm.Cohort.from_arrays({"sc": matrices}, pd.DataFrame(table, range(40)), kind="weights")
    result = bm.associate(cohort, ["other", "age"], n_permutations=999, **QUICK)
    assert first_figure(result) == "leading"
    x, y = bm.plot_leading(result).axes[1].collections[0].get_offsets().T
    np.testing.assert_allclose([x, 40 * y], [table["age"]] * 2)
    assert "<th>Estimate</th>" in result._repr_html_()


def test_an_estimate_that_rounds_to_zero_has_no_sign():
    result = bm.compare_groups(
        bm.Cohort.from_arrays({"sc": study()[0]}, study()[1]), "group", n_permutations=99, **QUICK
    )
    pairs = result.cluster_pairs.assign(estimate=[-1e-6, 1e-6, 0.5, -0.5, 0.5, 0.5])
    cells = bm.plot_cluster_pairs(replace(result, cluster_pairs=pairs)).axes[0].texts
    assert [cell.get_text() for cell in cells[:3]] == ["0.00", "0.00", "+0.50"]

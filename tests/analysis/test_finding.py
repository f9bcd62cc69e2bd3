"""The finding's form, and its figures."""

import re

import numpy as np
import pytest

import brainmix as bm
from tests.helpers import QUICK, methods, study


@pytest.fixture(scope="module")
def result():
    matrices, table = study(n_regions=68, moved=[0])
    inputs = {"fc": matrices / 2, "sc": matrices[::-1] * 1e-4}
    kinds = {"fc": "correlation", "sc": "weights"}
    cohort = bm.Cohort.from_arrays(inputs, table, atlas="desikan68", kind=kinds)
    options = {"n_permutations": 1999, "n_bootstraps": 5, "n_clusters": 3, "robustness": True}
    return bm.compare_groups(cohort, "group", covariates="age", **options)


def test_a_headline_is_followed_by_a_line_for_each_question(result):
    headline, *lines = str(result).partition("\n\n")[0].splitlines()
    assert headline.startswith("The groups a (n = 10) and b (n = 10) differ in connectivity")
    labels = [line.partition(":")[0] for line in lines]
    assert labels == ["Effect", "Pattern", "Networks", "Regions", "Switches", "Robustness"]
    assert "pooled partial r" in lines[0]
    assert lines[2].count("95% confidence interval") == 2
    assert str(result).isascii()  # any console can print it


def test_the_report_shows_both_inputs_in_a_journals_numbers_and_terms(result, tmp_path):
    page = (result.save(tmp_path) / "report.html").read_text(encoding="utf-8")
    text = re.sub(r"(?s)<(script|style|iframe).*?</\1>|<.*?>", " ", page)
    assert not re.search(r"\de[-+]\d|p = 1\b|[\s(]-\d|…", text)
    assert all(f"for mean {name} within clusters" in text for name in ("fc", "sc"))
    assert "least-squares line" not in text
    assert all(term in methods(result) for term in ("GLM", "omnibus", "confidence interval"))
    assert "doi:10.1080/01621459.2025.2491775" in text


def test_the_finding_owns_up_to_motion_and_the_methods_to_the_users_names():
    matrices, table = study(n_regions=68, moved=[0])
    table["mean_fd"] = np.linspace(0.1, 0.3, 20) * np.tile([1, 1.3], 10)
    cohort = bm.Cohort.from_arrays({"sc": matrices}, table, atlas="desikan68")
    found = bm.compare_groups(cohort, "group", n_permutations=99, **QUICK)
    assert "confounding by head motion" in str(found).partition("\n\n")[0]
    assert "hold 70% of their regions" in methods(found)
    assert "hold 70%" not in methods(found.rename_clusters({1: "Mine"}))


def test_figures_have_both_inputs_unless_given_the_axes_for_one(result):
    assert len(bm.plot_cluster_pairs(result).axes) == 4
    assert len(bm.plot_matrix(result).axes) == 2
    axes = bm.plot_cluster_pairs(result, input="sc").axes
    assert len(axes) == 2
    assert bm.plot_cluster_pairs(result, axes=axes) is axes[0].figure


def test_variants_with_fewer_flips_are_drawn_no_weaker(result):
    panel = bm.plot_robustness(result).axes[0]
    assert result.p_value < result.robustness["p_value"].min()
    assert panel.collections[0].get_offsets()[:, 0].min() == panel.lines[0].get_xdata()[0]
    assert any("carried over" in text.get_text() for text in panel.get_legend().get_texts())


def test_a_given_number_of_clusters_still_has_a_curve(result):
    assert len(result.ncut_curve) == 1
    assert len(bm.plot_ncut(result).axes[0].lines[1].get_xdata()) > 5

import os
import re
import shlex
import shutil
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import brainmix as bm
from brainmix._cli import main
from brainmix.plotting import FIGURES
from brainmix.reporting._methods import references
from tests.helpers import (
    AWKWARD,
    QUICK,
    awkward_comparison,
    brain,
    clustered,
    methods,
    saved_call,
    study,
)


@pytest.fixture(scope="module")
def result():
    return awkward_comparison(robustness=True)


@pytest.fixture(scope="module")
def report(result, tmp_path_factory):
    return result.save(tmp_path_factory.mktemp("result"), figures=False) / "report.html"


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if program is None and not os.environ.get("CI"):
        pytest.skip("The report is tested in Chromium, which is not installed")
    with sync_playwright() as playwright:
        flags = ["--enable-unsafe-swiftshader", "--disable-background-networking"]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def page(browser):
    with browser.new_page() as page:
        yield page


def test_the_report_works_offline_in_a_browser(result, report, page):
    address = report.as_uri()
    errors, requests = [], []
    page.on("pageerror", errors.append)
    page.on("dialog", errors.append)
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    page.context.set_offline(True)
    page.goto(address)

    assert f"{AWKWARD} (n = 10) and b (n = 10) differ" in page.inner_text("#finding")
    assert page.evaluate("[...document.images].every(image => image.naturalWidth)")
    assert page.locator("figure:visible").count() == 6 < page.locator("figure").count()
    assert page.locator("h2").all_inner_texts()[:2] == ["The test", "The clusters"]
    page.get_by_text("The clusters in three dimensions").click()
    view = page.frame_locator("iframe")
    view.locator("canvas").first.wait_for()
    labels = view.locator(".js-plotly-plot").evaluate("plot => plot.data.at(-1).text")
    assert len(labels) == 68
    assert labels[0].startswith("&lt;/script&gt;&lt;img")

    assert result.regions["cluster_name"][0] in view.locator("#legend").inner_text()
    page.get_by_text("Every region").click()

    def column(name):
        headings = page.locator("#regions th").all_inner_texts()
        return page.locator(f"#regions td:nth-child({headings.index(name) + 1})").all_inner_texts()

    assert AWKWARD in column("Name")
    for is_descending in False, True:
        page.locator("#regions").get_by_role("button", name="Effect", exact=True).click()
        expected = sorted(result.regions["effect"].dropna(), reverse=is_descending)
        shown = [float(text.replace("\N{MINUS SIGN}", "-")) for text in column("Effect")]
        assert shown[: len(expected)] == pytest.approx(expected, abs=0.0051)
    assert not errors
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [address]


@pytest.mark.parametrize("size", [(1280, 720), (390, 844)])
def test_the_answer_is_on_the_first_screen_and_nothing_overflows(result, report, page, size):
    assert report.stat().st_size < 6e6
    page.set_viewport_size({"width": size[0], "height": size[1]})
    # The 3-D view is slow to start, and its frame has the same size without it.
    page.set_content(re.sub(r'srcdoc="[^"]*"', "", report.read_text(encoding="utf-8")))
    for selector in "#finding", "#lead img":
        box = page.locator(selector).bounding_box()
        assert 0 < box["y"] < box["y"] + box["height"] <= size[1]
    assert page.locator(".warning").count() <= 3
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    edges = "[...document.body.querySelectorAll('*')].map(e => e.getBoundingClientRect().right)"
    assert max(page.evaluate(edges)) <= size[0]
    assert page.evaluate("document.documentElement.scrollWidth") <= size[0]
    numbers = page.locator("figcaption b").all_inner_texts()
    assert numbers == [f"Figure {n + 1}." for n in range(page.locator("figure:visible").count())]
    n_significant = (result.cluster_pairs["p_fwe"] <= 0.05).sum()
    assert page.locator("#pairs .significant").count() == n_significant


def test_missing_data_is_one_line():
    matrices, participants = study()
    for subject in range(6):
        matrices[subject, subject] = matrices[subject, :, subject] = 0
    cohort = bm.load_cohort(participants, inputs=matrices)
    found = bm.compare_groups(cohort, "group", n_permutations=99, n_bootstraps=10)
    cautions = str(found).split("\n\n")[1].splitlines()
    assert re.match("Missing data.* 6 regions.* 6 subjects", cautions[-1])
    assert len(cohort.warnings) == 1
    assert len(cautions) <= 4


def test_the_sample_is_described_by_group_with_its_exclusions():
    matrices, participants = study()
    participants["age"] = [None, *range(21, 40)]
    cohort = bm.load_cohort(participants, inputs=matrices)
    design = {"covariates": "age", "strata": "site", "n_permutations": 99}
    found = bm.compare_groups(cohort, "group", **design, **QUICK)
    table = bm.reporting.sample_table(found).set_index("Sample")[["a", "b"]]
    assert table.loc["n"].tolist() == ["9", "10"]
    assert table.loc["age, mean (SD)"].tolist() == ["25.00 (2.74)", "34.50 (3.03)"]
    assert table.iloc[-1].tolist() == ["1", "0"]
    assert "lacked a value" in table.index[-1]


def test_the_call_and_the_command_repeat_the_run(tmp_path):
    table = bm.datasets.write_simulated_cohort(tmp_path)
    cohort = bm.load_cohort(table, inputs={"sc": "{participant_id}_sc.csv"}, atlas="schaefer100")
    chosen = cohort.select("age>=25", sex="F").rebuild(density=0.3)
    first = bm.associate(chosen, "age", n_permutations=99, n_bootstraps=5, random_state=3)
    names = {}
    exec(saved_call(first, tmp_path / "first"), names)
    assert str(names["result"]) == str(first)

    line = ["cluster", f"{tmp_path}/sub-01_sc.csv", "-k", "4", "--out", f"{tmp_path}/my result"]
    main([*line, "--no-report"])
    command = saved_call(bm.load_result(line[-1]), tmp_path / "again")
    assert shlex.split(command) == ["brainmix", *line, "--no-report"]


def test_every_atlas_has_its_references():
    for credit in set(bm.list_atlases()["credit"]):
        assert all(re.search(r"\(\d{4}\)\. ", work) for work in references("", credit))


def test_the_methods_have_a_reference_for_each_citation(result):
    text, _, works = methods(result).rpartition("\n\n")
    cited = re.findall(r"[(;] ?([A-Z][^(),;]+?)(?: et al\.| and \w+)?, (\d{4})", text)
    assert len(cited) > 10
    assert set(cited) == set(re.findall(r"(?m)^(.+?) [A-Z]+,? .*?\((\d{4})\)", works))


def test_the_methods_follow_the_real_parameters():
    matrices, participants = study()
    cohort = bm.Cohort.from_arrays({"sc": matrices}, participants, density=0.35)
    design = {"covariates": ["age"], "strata": "site", "n_permutations": 1234, "random_state": 7}
    adjusted = methods(bm.compare_groups(cohort, "group", n_bootstraps=11, **design))
    for part in "35%", "1,234 sign flips", "for age and site", "11 bootstrap", "seed 7", "2 to 6":
        assert part in adjusted

    plain, _, works = methods(clustered(brain()[0])).rpartition("\n\n")
    assert not any(word in plain for word in ("permut", "bootstrap", "elbow"))
    assert [work.split()[0] for work in works.splitlines()] == [
        "Abraham",
        "Amini",
        "Qin",
        "Sadikaj",
    ]


def test_jupyter_summaries_escape_names(result):
    cohort = bm.load_cohort(inputs={AWKWARD: brain()[0]})
    for html in result._repr_html_(), cohort._repr_html_():
        assert "&lt;img" in html
        assert "<img src=x" not in html


def test_jupyter_shows_the_finding_its_figure_and_its_table(result, page):
    page.set_content(result._repr_html_())
    assert page.locator("b").first.inner_text() == str(result).splitlines()[0]
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True]
    assert page.locator("tr").count() == 1 + len(result.cluster_pairs)


def test_each_figure_that_the_report_leaves_out_can_be_drawn_from_its_folder(report):
    [names] = re.findall(r"one of these names: (.*)\.</p>", report.read_text(encoding="utf-8"))
    assert "surface" in names.split(", ")
    for name in set(names.split(", ")) - {"surface"}:  # which is slow, and has its own tests
        assert f'id="figure-{name}"' not in report.read_text(encoding="utf-8")
        assert FIGURES[name](bm.load_result(report.parent)).axes


def test_the_methods_are_one_paragraph_of_the_steps_that_were_taken(result):
    paragraph, works = bm.reporting.methods_text(result).split("\n\n")
    assert len(paragraph.split()) < 600
    assert not re.search("Missing edges|individual clusters|Efron", paragraph + works)
    assert "Efron" in methods(result)


def test_conditions_within_people_are_not_called_groups():
    matrices, participants = study(moved=[0])
    participants["participant_id"] = list(participants["participant_id"][:10]) * 2
    table = participants[["participant_id"]].assign(visit=["pre"] * 10 + ["post"] * 10)
    cohort = bm.Cohort.from_arrays({"sc": matrices}, table)
    found = bm.compare_groups(cohort, "visit", blocks="participant_id", n_bootstraps=5)
    page = bm.reporting.render_report(found).partition('<pre id="call">')[0]
    assert "The conditions post" in page
    assert not re.search(r"(?i)\bgroups?\b", re.sub("<[^>]*>", "", page) + str(found))


def test_the_saved_figures_follow_the_users_font_and_no_other_setting(tmp_path):
    matrix, _ = brain()
    on_brain = clustered(matrix, atlas="desikan68")
    plain = clustered(matrix)  # whose report has no brains, which are slow to draw

    def pictures(settings):
        with mpl.rc_context(settings):
            on_brain.save(tmp_path, report=False)
            page = bm.reporting.render_report(plain)
        shown = re.findall(r'image/png;base64,([^"]+)', page)
        assert shown
        return [hash(image) for image in (*shown, (tmp_path / "clusters.png").read_bytes())]

    usual = pictures({})
    assert pictures({"figure.autolayout": True, "savefig.transparent": True}) == usual
    assert pictures({"figure.constrained_layout.use": True, "figure.dpi": 50}) == usual
    assert set(pictures({"font.family": "serif"})).isdisjoint(usual)


def test_the_methods_of_visits_count_scans_and_name_no_groups():
    def visits(seed, ending):
        matrices, _ = study((20, 20), moved=[0], seed=seed)
        matrices[0, 1, 2] = matrices[0, 2, 1] = -0.1
        table = {"participant_id": [f"p{i}{ending}" for i in range(20)] * 2}
        table |= {"visit": ["a"] * 20 + ["b"] * 20, "mean_fd": np.sin(range(40)) + 2}
        return bm.Cohort.from_arrays({"sc": matrices}, table, kind="weights")

    options = {"blocks": "participant_id", "n_permutations": 199}
    first = bm.compare_groups(visits(0, ""), "visit", **options, **QUICK)
    again = bm.replicate(replace(first, switches=None), visits(1, "x"), n_permutations=199)
    predicted = bm.predict(visits(0, ""), "visit", **options)
    assert "negative weights to zero (in 1 scan)" in methods(first)
    assert bm.reporting.sample_table(first).iloc[0].tolist()[:3] == ["n (scans)", "20", "20"]
    for result in first, again, predicted:
        assert "group" not in methods(result).partition("\n\nAbraham")[0]
    assert "significant pairs of clusters, regions and edges were retested" in methods(again)

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

import brainmix as bm
from tests.helpers import AWKWARD, awkward_comparison, brain, clustered, methods, study


@pytest.fixture(scope="module")
def result():
    return awkward_comparison()


@pytest.fixture
def page():
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None and not os.environ.get("CI"):
        pytest.skip("The report is tested in Chromium, which is not installed")
    with sync_playwright() as playwright:
        flags = ["--enable-unsafe-swiftshader", "--disable-background-networking"]
        yield playwright.chromium.launch(executable_path=browser, args=flags).new_page()


def test_the_report_works_offline_in_a_browser(result, page, tmp_path):
    address = (result.save(tmp_path) / "report.html").as_uri()
    errors, requests = [], []
    page.on("pageerror", errors.append)
    page.on("dialog", errors.append)
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    page.context.set_offline(True)
    page.goto(address)

    assert f"The groups {AWKWARD} (n = 10) and b (n = 10) differ" in page.inner_text("h1 + p")
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 10
    view = page.frame_locator("iframe")
    view.locator("canvas").first.wait_for()
    labels = view.locator(".js-plotly-plot").evaluate("plot => plot.data.at(-1).text")
    assert len(labels) == 68
    assert labels[0].startswith("&lt;/script&gt;&lt;img")

    def column(name):
        headings = page.locator("#regions th").all_inner_texts()
        return page.locator(f"#regions td:nth-child({headings.index(name) + 1})").all_inner_texts()

    assert column("name")[0] == AWKWARD
    for is_descending in False, True:
        page.locator("#regions").get_by_role("button", name="y", exact=True).click()
        expected = sorted(result.regions["y"], reverse=is_descending)
        assert list(map(float, column("y"))) == pytest.approx(expected, abs=0.051)
    assert not errors
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [address]


def test_the_methods_follow_the_real_parameters():
    matrices, participants = study()
    cohort = bm.Cohort.from_arrays({"sc": matrices}, participants, density=0.35)
    design = {"covariates": ["age"], "strata": "site", "n_permutations": 1234, "random_state": 7}
    adjusted = methods(bm.compare_groups(cohort, "group", n_bootstraps=11, **design))
    for part in "35%", "1,234 sign flips", "for age, site", "11 bootstrap", "seed 7", "2 to 6":
        assert part in adjusted.text
    assert len(adjusted.references) == 6

    plain = methods(clustered(brain()[0]))
    assert not any(word in plain.text for word in ("permut", "bootstrap", "elbow"))
    assert [reference[:7] for reference in plain.references] == ["Sadikaj"]


def test_jupyter_summaries_escape_names(result):
    cohort = bm.load_cohort(inputs={AWKWARD: brain()[0]})
    for html in result._repr_html_(), cohort._repr_html_():
        assert "&lt;img" in html
        assert "<img" not in html

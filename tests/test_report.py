"""The report, read as text and in a real browser."""

import base64
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import coke_nb
from coke_nb import COKE, SurvivalCOKE

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SCRIPT = "<script>document.title = 'hacked'</script>"
NAMES = [SCRIPT, "$x$", "年龄", "{{ 6 * 7 }}"]
SAVED = sorted((Path(__file__).parent / "saved").glob("*.coke"))
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(50, 10, (900, 4)).round(5), columns=NAMES)
X["$x$"] = RNG.choice(["<img src=http://localhost/x>", "$\\frac$", "女"], 900)
T = RNG.integers(2, size=900)
TIME = RNG.exponential(np.exp(0.5 * T + (X["年龄"] - 50) / 20)).round(5)
SITES = np.array(["</td>", "$a", "北京", "b$", "e", "f"])[np.arange(900) % 6]


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    given = {"X": X, "X_target": X[X["年龄"] > 45]}
    models = {
        "continuous": COKE(random_state=12).fit(np.log(TIME), T, **given),
        "binary": COKE().fit(TIME > 1, T, **given),
        "censored": SurvivalCOKE(2).fit(TIME.clip(max=3), T, event=TIME < 3, sites=SITES, **given),
    }
    models |= {path.stem: coke_nb.load(path) for path in SAVED}
    folder = tmp_path_factory.mktemp("reports")
    for name, model in models.items():
        contrast = {"binary": "ratio", "censored": "hazard_ratio"}.get(name, "difference")
        model.report(folder / f"{name}.html", title=SCRIPT, contrast=contrast)
    return {name: (model, folder / f"{name}.html") for name, model in models.items()}


def text_of(pages, name):
    return pages[name][1].read_text(encoding="utf-8")


def figures(html):
    found = re.findall(r'base64,([^"]*)', html)
    return [ElementTree.fromstring(base64.b64decode(image)) for image in found]


def test_the_parts_come_in_order_after_the_answer(pages):
    html = text_of(pages, "censored")
    assert [title for title in re.findall("<h2>(.*?)</h2>", html) if title != "Warnings"] == [
        *("The populations", "Overlap and balance", "Contrasts", "The fit in brief"),
        *("Subgroups", "Survival curves", "Sites", "Sensitivity", "Assumptions", "Methods"),
    ]
    assert f"{pages['censored'][0].ate():.3g}" in html[: html.index("<h2>")]
    assert len(figures(html)) == 4


def test_the_methods_say_what_this_fit_did(pages):
    plain, censored = (
        text_of(pages, n).split("<h2>Methods")[1] for n in ("continuous", "censored")
    )
    for words in ("seed 12", coke_nb.__version__, "arXiv:2502.11331", "identity link"):
        assert words in plain
    assert "sites" not in plain and "within each of 6 sites" in censored


def test_names_stay_text_in_the_page_and_its_figures(pages):
    html = text_of(pages, "censored")
    assert "<script" not in html and "<img src=http" not in html and "{{ 6 * 7 }}" in html
    texts = " ".join(text for figure in figures(html) for text in figure.itertext())
    for label in ("<script>", "$x$: $\\frac$", "年龄", "北京", "</td>"):
        assert label in texts


def test_no_row_is_in_the_page(pages):
    for name in ("continuous", "censored"):
        html = text_of(pages, name)
        html += " ".join(text for figure in figures(html) for text in figure.itertext())
        numbers = {
            float(text) for text in re.findall(r"\d+\.\d{4,}", re.sub('base64,[^"]*', "", html))
        }
        assert not numbers & {*X["年龄"], *TIME[TIME > 1]}  # smaller ones may be there by chance


def test_a_warning_comes_before_the_results(tmp_path):
    model = COKE().fit(TIME, T, X=X[["年龄"]], X_target=X[["年龄"]] + 40)
    model.report(tmp_path / "page.html")
    html = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert html.index("is unsupported") < html.index("The populations")


def test_what_an_old_file_cannot_supply_is_left_out_with_a_note(pages):
    first, second = text_of(pages, "version_1_default"), text_of(pages, "version_2_linked")
    assert first.count("saved by an earlier release") == 4
    assert second.count("saved by an earlier release") == 1 and "robustness value" in second
    assert "fixed kernel cannot supply" in text_of(pages, "version_2_published")


def test_a_failed_report_leaves_the_old_page(pages, tmp_path):
    (tmp_path / "page.html").write_text("old")
    with pytest.raises(ValueError, match="columns of X"):
        pages["binary"][0].report(tmp_path / "page.html", subgroups=["height"])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("width", [375, 1366])
def test_in_a_browser_it_fits_runs_nothing_and_asks_for_nothing(pages, width):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("needs chromium or google-chrome on PATH")
    from playwright.sync_api import sync_playwright

    requests = []
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        launched = playwright.chromium.launch(executable_path=browser, args=quiet)
        page = launched.new_page(viewport={"width": width, "height": 800})
        page.route(re.compile("^http"), lambda route: (requests.append(route), route.abort()))
        for name, (_, path) in pages.items():
            page.goto(path.as_uri())
            assert page.title() == page.inner_text("h1") == SCRIPT
            assert page.evaluate("document.documentElement.scrollWidth") <= width, name
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert not requests

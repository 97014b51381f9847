"""The report, read as text and in a real browser."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import coke_nb
from coke_nb import COKE, SurvivalCOKE

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SCRIPT = "<script>document.title = 'hacked'</script>"
NAMES = [SCRIPT, "$x$", "年龄", "{{ 6 * 7 }}"]
SAVED = sorted((Path(__file__).parent / "saved").glob("*.coke"))
SAVED = [path for path in SAVED if "no_rows" not in path.stem]  # a report needs the rows
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(50, 10, (900, 4)).round(5), columns=NAMES)
X["$x$"] = RNG.choice(["<img src=http://localhost/x>", "$\\frac$", "女"], 900)
T = RNG.integers(2, size=900)
TIME = RNG.exponential(np.exp(0.5 * T + (X["年龄"] - 50) / 20)).round(5)
SITES = np.array(["</td>", "$a", "北京", "b$", "e", "f"])[np.arange(900) % 6]
LONG = pd.DataFrame({"a_very_long_name_" * 6: np.where(X["年龄"] > 50, "unbroken" * 12, "short")})


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    given = {"X": X, "X_target": X[X["年龄"] > 45]}
    models = {
        "continuous": COKE(random_state=12).fit(np.log(TIME), T, **given),
        "binary": COKE().fit(TIME > 1, T, **given),
        "censored": SurvivalCOKE(2).fit(TIME.clip(max=3), T, event=TIME < 3, sites=SITES, **given),
        "count": COKE().fit(np.floor(TIME * 1e4), T, X=LONG, sites=np.arange(900) % 2),
        "arms": COKE(categories=list(SITES[:3])).fit(
            np.where(T, TIME, np.nan), SITES, missing_outcomes="at_random", **given
        ),
    }
    models |= {path.stem: coke_nb.load(path) for path in SAVED}
    folder = tmp_path_factory.mktemp("reports")
    for name, model in models.items():
        contrast = {"binary": "ratio", "censored": "hazard_ratio"}.get(name, "difference")
        subgroups = NAMES[1:3] if name in ("continuous", "censored", "arms") else None
        model.report(folder / f"{name}.html", title=SCRIPT, contrast=contrast, subgroups=subgroups)
    return {name: (model, folder / f"{name}.html") for name, model in models.items()}


def text_of(pages, name):
    return pages[name][1].read_text(encoding="utf-8")


def test_the_parts_come_in_order_after_the_answer(pages):
    html = text_of(pages, "censored")
    assert [title for title in re.findall("<h2>(.*?)</h2>", html) if title != "Warnings"] == [
        *("The estimand", "Contents", "Results in the target", "Other methods", "Survival curves"),
        *("Overlap and balance", "Subgroups", "Sites", "Sensitivity", "Further results"),
        *("Assumptions", "Methods"),
    ]
    (answer,) = re.findall(r"estimated to be (\S+) longer", html[: html.index("<h2>")])
    assert float(answer) == pytest.approx(pages["censored"][0].ate(), abs=0.005)
    assert html.count("<svg") == 1 and html.count('<tr class="axis">') == 5


def test_numbers_in_the_outcomes_unit_share_their_decimals(pages):
    html = text_of(pages, "continuous")
    spans = re.findall(r"-?\d+\.(\d+) \(-?\d+\.(\d+) to -?\d+\.(\d+)\)", html)
    (answer,) = re.findall(r"estimated to be -?\d+\.(\d+)", html)
    assert len(spans) > 10 and {len(digits) for span in spans for digits in span} == {len(answer)}


def test_the_outcome_and_the_treatment_are_named(tmp_path):
    table = X.assign(dead=TIME > 1, statin=T, trial=np.where(np.arange(900) < 300, "A-1", "B-2"))
    model = COKE().fit(table.dead, table.statin, X=X[["年龄"]], W=table[["trial"]])
    other = coke_nb.indirect(model, estimate=1.2, interval=(1.0, 1.44), contrast="ratio")

    def written(**options):
        model.report(tmp_path / "page.html", **options)
        return (tmp_path / "page.html").read_text(encoding="utf-8")

    html = written(indirect=other, contrast="odds_ratio")
    assert "the probability of “dead” is" in html and "T = " not in html
    assert "as recorded in “statin”" in written()
    assert f"{other.estimate:.2f} ({other.lower:.2f} to {other.upper:.2f})" in html
    odds = table[table.trial == "A-1"].groupby("statin").dead.agg(lambda y: y.sum() / (~y).sum())
    assert f">{odds[1] / odds[0]:.2f} (" in html.split("<h2>By trial")[1].split("B-2")[0]
    assert "the probability of death by day 28 is" in written(
        outcome="death by day 28", treatment="a statin"
    )
    with pytest.raises(ValueError, match="must come from this very model"):
        written(indirect=replace(other, ours=(9.0, 8.0, 10.0)))


def opening_of(model, folder, **options):
    model.report(folder / "page.html", **options)
    page = (folder / "page.html").read_text(encoding="utf-8")
    return " ".join(page[page.index("<h1") : page.index("<h2>")].split()), page


def test_the_first_screen_gives_the_direction_the_unit_and_the_people(pages, tmp_path):
    names = {"outcome": "pain", "unit": "mm", "treatment": "aspirin", "comparator": "placebo"}
    names |= {"target": "the clinic", "people": "patients", "higher_is_better": False}
    model = pages["continuous"][0]
    opening, page = opening_of(model, tmp_path, **names)
    assert f"{model.ate():.2f} mm higher with aspirin than with placebo" in opening
    assert "In the clinic" in opening and "favours placebo" in opening and "900 patients" in opening
    assert f"a higher mean 年龄 ({X['年龄'][X['年龄'] > 45].mean():.1f} against" in opening
    assert "Subgroups" not in page


def test_a_difference_of_risks_is_in_points_throughout_the_first_screen(pages, tmp_path):
    model = pages["binary"][0]
    lower, upper = 100 * np.array(model.ate_interval())
    expected = f"{100 * model.ate():.1f} points, 95% confidence interval {lower:.1f} to {upper:.1f}"
    assert expected in opening_of(model, tmp_path)[0]


def test_imputed_fits_are_reported_by_rubins_rules(tmp_path):
    draws = np.random.default_rng(1).choice(np.log(TIME), (3, 900))
    copies = np.where(np.arange(900) < 200, draws, np.log(TIME))
    models = [COKE().fit(y, T, X=X[["年龄"]]) for y in copies]
    opening, _ = opening_of(models[0], tmp_path, imputations=models)
    pooled = coke_nb.pool(models).loc["difference"]
    estimate, lower, upper = map(float, re.findall(r"-?\d+\.\d+", opening.split("(diff")[1])[:3])
    assert [estimate, lower, upper] == pytest.approx(
        list(pooled[["estimate", "lower", "upper"]]), abs=0.006
    )
    assert estimate == pytest.approx(np.mean([model.ate() for model in models]), abs=0.006)
    with pytest.raises(ValueError, match="not pooled over imputations"):
        opening_of(models[0], tmp_path, imputations=models, subgroups=["年龄"])


def test_the_methods_say_what_this_fit_did(pages):
    plain, censored = (
        text_of(pages, n).split("<h2>Methods")[1] for n in ("continuous", "censored")
    )
    for words in ("seed 12", coke_nb.__version__, "arXiv:2502.11331", "identity link"):
        assert words in plain
    assert "sites" not in plain and "within each of 6 sites" in censored


def test_names_stay_text_in_the_page(pages):
    html = text_of(pages, "censored")
    assert "<script" not in html and "<img src=http" not in html and "{{ 6 * 7 }}" in html
    for label in ("&lt;script&gt;", "$x$: $\\frac$", "年龄", "北京", "&lt;/td&gt;"):
        assert label in html


def test_warnings_come_before_the_results_gravest_first_and_without_code(tmp_path):
    source = X[["年龄"]].assign(ID=np.arange(900), weight=RNG.normal(70, 9, 900))
    source.loc[:20, "weight"] = np.nan
    target = source.assign(年龄=source["年龄"] + 40)
    model = COKE().fit(TIME, T, X=source, X_target=target)
    model.report(tmp_path / "page.html")
    html = (tmp_path / "page.html").read_text(encoding="utf-8")
    shown = re.findall("<li>(.*?)</li>", html[: html.index("The estimand")])
    assert "outside the overlap" in shown[0] and "Missing values" in shown[-1]
    assert not re.search(r"\(\)|[=_{\[]|NaN|left out, as it may", " ".join(shown))


def test_what_an_old_file_cannot_supply_is_left_out_with_a_note(pages):
    first, second = text_of(pages, "version_1_default"), text_of(pages, "version_2_linked")
    assert first.count("saved by an earlier release") == 4
    assert second.count("saved by an earlier release") == 2 and "robustness value" in second
    assert "fixed kernel cannot supply" in text_of(pages, "version_2_published")


def test_a_failed_report_leaves_the_old_page(pages, tmp_path):
    (tmp_path / "page.html").write_text("old")
    with pytest.raises(ValueError, match="columns of X"):
        pages["binary"][0].report(tmp_path / "page.html", subgroups=["height"])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


# Text that is under 10 pixels, and text or a drawn interval that is off the screen or squeezed out.
ILLEGIBLE = """() => {
    const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    const faults = [];
    const isOff = box => box.left < 0 || box.right > innerWidth;
    while (texts.nextNode()) {
        const node = texts.currentNode;
        const parent = node.parentElement;
        if (!node.data.trim() || (parent.closest("thead") && !parent.checkVisibility())) continue;
        const range = document.createRange();
        range.selectNode(node);
        const box = range.getBoundingClientRect();
        if (parseFloat(getComputedStyle(parent).fontSize) < 10 || !box.width || isOff(box))
            faults.push(node.data);
    }
    for (const mark of document.querySelectorAll(".track > *"))
        if (isOff(mark.getBoundingClientRect()) || mark.parentElement.clientWidth < 150)
            faults.push(mark.outerHTML);
    if (document.images.length) faults.push("an image, whose text cannot be measured");
    return faults;
}"""


@pytest.mark.parametrize("width", [390, 1000])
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
            assert page.evaluate(ILLEGIBLE) == [], name
    assert not requests

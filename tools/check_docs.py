"""Check the built site in headless Chromium, opened from the disk and with no network.

It looks at links, maths, figures and the width of each page, on a laptop and on a phone. Then it
copies some code, and searches for some names and some warnings.
"""

import argparse
import re
import shutil
import sys
import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urldefrag, urlparse

import numpy as np
from playwright.sync_api import Page, Route, ViewportSize, sync_playwright

from coke_nb import COKE
from coke_nb.data import simulate_trial
from tools import ROOT

SITE = ROOT / "_docs"
LAPTOP = ViewportSize(width=1366, height=768)
PHONE = ViewportSize(width=390, height=844)

# Each query, with the end of the link that its first result must have.
SEARCHES = {
    "effect_interval": "#COKE.effect_interval",
    "COKE.fit": "#COKE.fit",
    "SurvivalCOKE.fit": "#SurvivalCOKE.fit",
    "model.ate()": "#COKE.ate",
    "plots.effect": "plots.html#effect",
    "RA learner": "api/causal/ra_learner.html",
    "Matérn kernel": "api/kernels/matern.html",
    "eigen-decomposition": "api/ridge/eigen.html",
}

ON_A_LAPTOP = """() => {
    const main = document.querySelector("main");
    const all = (selector, test) => [...main.querySelectorAll(selector)].filter(test);
    const start = element => element.textContent.trim().slice(0, 40);
    const prose = main.cloneNode(true);
    prose.querySelectorAll("math, pre, code, .cell-output").forEach(e => e.remove());
    const markup = /\\$[^$\\n]+\\$|\\\\[a-z]{3,}|:::|\\]\\{\\.|\\|---|As for /g;
    all("details", () => true).forEach(folded => folded.open = true);
    const edge = main.getBoundingClientRect().right + 1;
    const isCut = e => e.scrollWidth > e.clientWidth + 1 || e.getBoundingClientRect().right > edge;
    const found = [
        ...(prose.textContent.match(markup) ?? []).map(text => `unrendered: ${text}`),
        ...all("pre, table, math[display=block]", isCut).map(e => `cut off: ${start(e)}`),
        ...all("img", e => !e.alt || !e.naturalWidth).map(e => `no picture or no alt: ${e.src}`),
        ...all("pre.sourceCode", e => !e.closest(".code-copy-outer-scaffold"))
            .map(e => `no copy button: ${start(e)}`),
        ...all("pre", e => /^#\\|/m.test(e.textContent)).map(e => `a directive: ${start(e)}`),
    ];
    if (!document.querySelector("#quarto-sidebar a.active")) found.push("not in the sidebar");
    all("details", () => true).forEach(folded => folded.open = false);
    return found;
}"""
ON_A_PHONE = """async () => {
    for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
    const all = selector => [...document.querySelectorAll(`main ${selector}`)];
    const found = all("table")
        .filter(e => e.scrollWidth > e.clientWidth + 1)
        .filter(e => !e.previousElementSibling?.matches(".scrolls:not([hidden])"))
        .map(e => `no sign that it scrolls: ${e.textContent.trim().slice(0, 40)}`);
    const hasContents = all(".contents").some(e => e.checkVisibility());
    if (all("h2").length > 3 && !hasContents) found.push("no list of contents on a phone");
    return found;
}"""
LINKS = "() => [...document.querySelectorAll('a[href]')].map(link => link.href)"


@cache
def anchors(path: Path) -> set[str]:
    return set(re.findall(r' id="([^"]*)"', path.read_text(encoding="utf-8")))


@cache
def is_broken(link: str) -> bool:
    address, anchor = urldefrag(link)
    if not address.startswith("file:"):
        return False
    target = Path(unquote(urlparse(address).path))
    if target.is_relative_to(SITE / "api") and not (SITE / "api").exists():
        # The manual was built alone, so its links still name the sources of these pages.
        source = ROOT / "nbs" / target.relative_to(SITE)
        return not (source.is_file() or source.with_suffix(".qmd.py").is_file())
    if not (target.is_file() and target.suffix == ".html"):
        return True
    return bool(anchor) and unquote(anchor) not in anchors(target)


def page_problems(page: Page, path: Path, screenshots: Path | None) -> Iterator[str]:
    def picture(device: str) -> None:
        if screenshots:
            name = "-".join(path.relative_to(SITE).with_suffix("").parts)
            page.screenshot(path=screenshots / f"{name}-{device}.png", full_page=True)

    page.set_viewport_size(LAPTOP)
    page.goto(path.as_uri())
    yield from page.evaluate(ON_A_LAPTOP)
    yield from (f"broken link: {link}" for link in set(page.evaluate(LINKS)) if is_broken(link))
    picture("laptop")
    page.set_viewport_size(PHONE)
    if (width := page.evaluate("document.documentElement.scrollWidth")) > PHONE["width"]:
        yield f"{width} pixels wide on a phone"
    yield from page.evaluate(ON_A_PHONE)
    picture("phone")


def some_warnings() -> list[str]:
    """What a fit says of a small and untidy trial, as a terminal shows it."""
    trial, clinic = simulate_trial()
    trial = trial[:50].assign(bmi=lambda table: table["bmi"].mask(np.arange(50) < 3))
    X = trial[clinic.columns]
    with warnings.catch_warnings(record=True, action="always") as caught:
        COKE().fit(trial["pressure"], trial["treated"], X=X, X_target=X.assign(age=X["age"] + 40))
    return [f"<coke_nb>:1: {w.category.__name__}: {w.message}" for w in caught]


def first_result(page: Page, query: str) -> str:
    page.goto((SITE / "tutorials" / "quick_start.html").as_uri())
    page.fill(".aa-Input", query)
    link = page.locator(".aa-Item a").first.evaluate("link => link.href", timeout=10_000)
    return re.sub(r"\?q=[^#]*", "", link)


def use_problems(page: Page) -> Iterator[str]:
    page.set_viewport_size(LAPTOP)
    for query, ending in SEARCHES.items():
        is_built = (SITE / "api").exists() or not ending.startswith("api/")
        if is_built and not (link := first_result(page, query)).endswith(ending):
            yield f"a search for {query} leads to {link}"
    if len(messages := some_warnings()) < 3:
        yield "too few warnings were drawn to try the search"
    for message in messages:
        page.goto(first_result(page, message))
        phrases = page.locator("tr:target td:first-child em").all_inner_texts()
        pieces = [max(phrase.split("…"), key=len).strip() for phrase in phrases]
        if not any(piece in message for piece in pieces):
            yield f"a search leads to {page.url}, and not to the advice on: {message}"
    page.goto((SITE / "index.html").as_uri())
    page.locator(".code-copy-button").first.click()
    page.click(".aa-Input")
    page.keyboard.press("ControlOrMeta+V")
    if not page.input_value(".aa-Input").startswith("make demo"):
        yield "the copy button does not copy"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--screenshots", type=Path, help="a folder for pictures of each page")
    screenshots = parser.parse_args().screenshots
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        sys.exit("This check needs chromium or google-chrome on PATH.")
    problems: list[str] = []

    def refuse(route: Route) -> None:
        problems.append(f"needs the network: {route.request.url}")
        route.abort()

    paths = [p for p in sorted(SITE.rglob("*.html")) if "site_libs" not in p.parts]
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        page = playwright.chromium.launch(executable_path=browser, args=quiet).new_page()
        page.route(re.compile("^http"), refuse)
        page.on("pageerror", lambda error: problems.append(f"{page.url}: {error}"))
        page.on("requestfailed", lambda request: problems.append(f"did not load: {request.url}"))
        for path in paths:
            name = path.relative_to(SITE).as_posix()
            problems += [f"{name}: {problem}" for problem in page_problems(page, path, screenshots)]
        problems += use_problems(page)
    if problems:
        sys.exit("\n".join(dict.fromkeys(problems)))
    print(f"{len(paths)} pages: links, maths, figures, widths and search work, with no network.")


if __name__ == "__main__":
    main()

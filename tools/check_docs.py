"""Check the built site in headless Chromium: links, maths, widths, search, and no network."""

import argparse
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote, urldefrag, urlparse

from playwright.sync_api import Page, Route, ViewportSize, sync_playwright

from tools.docs import SITE

UNRENDERED = """() => {
    const article = (document.querySelector("article") ?? document.body).cloneNode(true);
    const failed = [...article.querySelectorAll(".math")].filter(m =>
        !m.querySelector("mjx-container") || m.querySelector("mjx-merror, [data-mjx-error]"));
    const found = failed.map(m => m.textContent);
    article.querySelectorAll(".math, pre, code, .cell_output").forEach(e => e.remove());
    return found.concat(article.textContent.match(/\\$[^$\\n]+\\$|\\\\[a-z]{3,}/g) || []);
}"""

CUT_OFF = """() => {
    document.querySelectorAll("details").forEach(folded => folded.open = true);
    const edge = document.querySelector("article")?.getBoundingClientRect().right ?? Infinity;
    const cut = [...document.querySelectorAll("article pre, article table")].filter(block =>
        block.scrollWidth > block.clientWidth + 1
        || block.getBoundingClientRect().right > edge + 1);
    document.querySelectorAll("details.hide").forEach(folded => folded.open = false);
    return cut.map(block => block.textContent.slice(0, 40));
}"""
LAPTOP = ViewportSize(width=1366, height=768)


def page_problems(page: Page, path: Path) -> Iterator[str]:
    page.goto(path.as_uri())
    if page.locator(".math").count():
        page.wait_for_function("window.MathJax?.startup?.promise")
        page.evaluate("MathJax.startup.promise")
    yield from (f"unrendered maths: {text}" for text in page.evaluate(UNRENDERED))
    yield from (f"code or a table is cut off: {text!r}" for text in page.evaluate(CUT_OFF))
    for link in set(
        page.eval_on_selector_all("a[href], img", "all => all.map(e => e.href || e.src)")
    ):
        address, anchor = urldefrag(link)
        if address.startswith("file:"):
            target = Path(unquote(urlparse(address).path))
            if not target.exists() or (
                anchor and f'id="{unquote(anchor)}"' not in target.read_text()
            ):
                yield f"broken link: {link}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--screenshots", type=Path, help="a folder for a picture of each page")
    screenshots = parser.parse_args().screenshots
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        sys.exit("This check needs chromium or google-chrome on PATH.")
    problems: list[str] = []

    def refuse(route: Route) -> None:
        problems.append(f"needs the network: {route.request.url}")
        route.abort()

    paths = [p for p in sorted(SITE.rglob("*.html")) if "_static" not in p.parts]
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        page = playwright.chromium.launch(executable_path=browser, args=quiet).new_page(
            viewport=LAPTOP
        )
        page.route(lambda url: url.startswith("http"), refuse)
        for path in paths:
            name = path.relative_to(SITE).with_suffix("").as_posix()
            problems += [f"{name}: {problem}" for problem in page_problems(page, path)]
            if screenshots:
                page.screenshot(
                    path=screenshots / f"{name.replace('/', '-')}.png",
                    full_page=True,
                    animations="disabled",
                )
        page.goto((SITE / "search.html").as_uri() + "?q=effect_interval")
        page.wait_for_selector('#search-results a[href*="COKE.effect_interval"]', timeout=10_000)
    if problems:
        sys.exit("\n".join(problems))
    print(f"{len(paths)} pages: links, maths, code, tables and search work, with no network.")


if __name__ == "__main__":
    main()

"""Read the rendered site in a browser, offline. Run `make html`, then `pytest -m browser`."""

import functools
import re
from pathlib import Path
from urllib.parse import unquote, urldefrag

import pytest
from playwright.sync_api import expect

from sego.book.takeaways import TAKEAWAYS

pytestmark = pytest.mark.browser

ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build" / "html"
PAGES = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text())


@functools.cache
def anchors(path):
    return set(re.findall(r'\sid="([^"]+)"', path.read_text(encoding="utf-8")))


@pytest.mark.parametrize("page", PAGES)
def test_page_is_whole(tab, site, page):
    tab.goto(f"{site}{page}.html")
    article = tab.locator("article.bd-article")
    expect(article.locator("h1")).to_have_count(1)

    expect(article.locator(".math:not(:has(mjx-container))")).to_have_count(0, timeout=30_000)
    expect(article.locator("mjx-merror")).to_have_count(0)
    prose = article.evaluate(
        """article => {
            const copy = article.cloneNode(true);
            copy.querySelectorAll("pre, code, script, .math").forEach(node => node.remove());
            return copy.textContent;
        }"""
    )
    assert not re.findall(
        r".{0,20}(?:\$|\\[a-z(]|\{glue|\*\*\w[^*\n]*\S\*\*\s|\| :--|\]\().{0,20}", prose
    ), "raw markup"

    images = article.locator("img").evaluate_all("all => all.map(i => [i.naturalWidth, i.alt])")
    for width, alt in images:
        assert width > 0 and len(alt) > 20 and not alt.endswith(".png"), alt

    assert tab.evaluate("document.documentElement.scrollWidth") <= tab.viewport_size["width"]
    wide = "div.math, div.math mjx-container, .book-table, .pst-scrollable-table-container"
    clipped = article.locator(wide).evaluate_all(
        "all => all.filter(e => e.scrollWidth > e.clientWidth + 4).map(e => e.textContent)"
    )
    assert not clipped, "a formula or a table is wider than a phone"

    for link in tab.locator("a[href]").evaluate_all("all => all.map(a => a.href)"):
        if link.startswith(site):
            address, anchor = urldefrag(link)
            target = SITE / unquote(address.removeprefix(site))
            assert target.is_file(), link
            assert not anchor or unquote(anchor) in anchors(target), link


def test_front_page_opens_with_a_search_and_says_what_was_found(tab, site):
    tab.goto(f"{site}book/intro.html")
    article = tab.locator("article.bd-article")
    expect(article.locator("sego-stepper")).to_be_in_viewport()
    expect(article).to_contain_text("Monte Carlo Integration with adaptive variance selection")
    for takeaway in TAKEAWAYS:
        expect(article).to_contain_text(takeaway.headline.replace("'", "’"))


def test_search_finds_kriging(tab, site):
    tab.goto(f"{site}search.html?q=Kriging")
    found = tab.locator("#search-results a[href*='notebooks/kriging.html']")
    expect(found.first).to_be_visible(timeout=30_000)


def test_menu_opens_on_a_phone(tab, site):
    tab.goto(f"{site}index.html")
    tab.wait_for_url("**/intro.html")
    entry = tab.locator("nav.bd-links a[href*='what_held']")
    expect(entry).not_to_be_in_viewport()
    tab.locator(".primary-toggle:visible").click()
    expect(entry).to_be_in_viewport()
    entry.click()
    expect(tab.locator("article.bd-article h1")).to_contain_text("What held")

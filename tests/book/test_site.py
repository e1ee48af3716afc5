"""Read the rendered site in a browser, offline. Run `make html`, then `pytest -m browser`."""

import functools
import re
import subprocess
import zipfile
from pathlib import Path
from urllib.parse import unquote, urldefrag

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser

ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build" / "html"
PAGES = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text())

CLIPPED = """() => [...document.querySelectorAll("article mjx-container")].filter(formula => {
    const column = formula.closest("div, p, li, dd, td, th").getBoundingClientRect();
    const drawn = formula.firstChild.getBoundingClientRect();
    return drawn.right > column.right + 1 || formula.scrollWidth > formula.clientWidth + 1
        && formula.hasAttribute("display");
}).map(formula => formula.textContent)"""


@functools.cache
def anchors(path):
    return set(re.findall(r'\sid="([^"]+)"', path.read_text(encoding="utf-8")))


@pytest.mark.parametrize("page", PAGES)
def test_page_is_whole(tab, site, page):
    tab.goto(f"{site}{page}.html")
    article = tab.locator("article.bd-article")
    expect(article.locator("h1")).to_have_count(1)

    expect(article.locator(".math:not(:has(mjx-container))")).to_have_count(0)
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
    wide = ".book-table, .pst-scrollable-table-container"
    clipped = article.locator(wide).evaluate_all(
        "all => all.filter(e => e.scrollWidth > e.clientWidth + 4).map(e => e.textContent)"
    )
    assert not clipped, "a table is wider than a phone"

    for link in tab.locator("a[href]").evaluate_all("all => all.map(a => a.href)"):
        if link.startswith(site):
            address, anchor = urldefrag(link)
            target = SITE / unquote(address.removeprefix(site))
            assert target.is_file(), link
            assert not anchor or unquote(anchor) in anchors(target), link
    expect(tab.locator("footer a[href$='_static/sego-companion.zip']")).to_be_visible()
    if page.startswith("notebooks/"):
        expect(article.locator(".book-rerun")).to_contain_text(f"papermill {page}.ipynb out.ipynb")

    for width in (320, 600, 992, 1200, 1280):
        tab.set_viewport_size({"width": width, "height": 800})
        tab.wait_for_function(f"!({CLIPPED})().length")


def test_front_page_names_the_paper_and_says_what_was_found(tab, site):
    tab.goto(f"{site}book/intro.html")
    article = tab.locator("article.bd-article")
    expect(article).to_contain_text("Monte Carlo Integration with adaptive variance selection")
    expect(article.locator("a[href*='what_held']").first).to_be_visible()
    expect(article.locator("sego-stepper")).to_be_visible()


@pytest.mark.parametrize("width", [1280, 1366, 1920])
def test_a_desktop_shows_100_characters_of_code_at_13_pixels(tab, site, width):
    tab.set_viewport_size({"width": width - 15, "height": 800})  # less a scroll bar
    tab.goto(f"{site}notebooks/kriging.html")
    size, lines = tab.locator(".cell_input pre:visible").first.evaluate(
        """pre => {
            pre.innerHTML = `<span>${"word ".repeat(19)}words</span>`;
            return [getComputedStyle(pre).fontSize, pre.firstChild.getClientRects().length];
        }"""
    )
    assert float(size.removesuffix("px")) >= 13 and lines == 1


@pytest.mark.parametrize(
    ("query", "anchor"),
    [("Figure 12", "figure-12"), ("fig. 1", "figure-1"), ("Table 2", "table-2")],
)
def test_search_finds_a_figure_or_table_of_the_paper_first(tab, site, query, anchor):
    tab.goto(f"{site}search.html?q={query}")
    first = tab.locator("#search-results li").first
    expect(first.locator("a")).to_have_attribute("href", re.compile(f"#{anchor}$"))
    expect(first.locator(".context")).to_contain_text(anchor.replace("-", " ").capitalize())


@pytest.mark.parametrize("query", ["variance", "sigma"])
def test_snippets_show_formulas_and_no_tex(tab, site, query):
    tab.goto(f"{site}search.html?q={query}")
    found = tab.locator("#search-results")
    expect(found).to_contain_text("Search finished")
    expect(found.locator("li:not(:has(.context, a + span))")).to_have_count(0)
    expect(found.locator("mjx-container").first).to_be_visible()
    expect(found).not_to_contain_text(re.compile(r"[$\\]"))
    expect(found.locator("mjx-merror")).to_have_count(0)


def test_search_finds_kriging(tab, site):
    tab.goto(f"{site}search.html?q=Kriging")
    found = tab.locator("#search-results a[href*='notebooks/kriging.html']")
    expect(found.first).to_be_visible()


def test_menu_opens_on_a_phone(tab, site):
    tab.goto(f"{site}index.html")
    tab.wait_for_url("**/intro.html")
    entry = tab.locator("nav.bd-links a[href*='what_held']")
    expect(entry).not_to_be_in_viewport()
    tab.locator(".primary-toggle:visible").click()
    expect(entry).to_be_in_viewport()
    entry.click()
    expect(tab.locator("article.bd-article h1")).to_contain_text("What held")


def test_the_contents_close_on_a_phone_when_a_section_is_chosen(tab, site):
    tab.goto(f"{site}notebooks/kriging.html")
    tab.locator(".secondary-toggle:visible").click()
    entry = tab.locator("dialog[open] .toc-h2 > a").nth(1)
    section = tab.locator(entry.get_attribute("href"))
    entry.click()
    expect(tab.locator("dialog[open]")).to_have_count(0)
    expect(section.locator("h2")).to_be_in_viewport()


def test_the_download_holds_every_file_of_the_project():
    if not (ROOT / ".git").exists():
        pytest.skip("Only git knows which files are the project's.")
    tracked = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True)
    with zipfile.ZipFile(SITE / "_static" / "sego-companion.zip") as archive:
        held = {name.removeprefix("sego-companion/") for name in archive.namelist()}
    missing = {name for name in tracked.split("\0") if (ROOT / name).is_file()} - held
    assert not missing, "book/_ext/download.py lists what the download holds"


def test_the_first_screen_has_the_paper_and_the_findings_and_the_slider_follows(tab, site):
    tab.set_viewport_size({"width": 1280, "height": 900})
    tab.goto(f"{site}book/intro.html")
    article = tab.locator("article.bd-article")
    finding = article.locator("li").first
    expect(article.get_by_text("adaptive variance selection").first).to_be_in_viewport()
    expect(finding).to_be_in_viewport(ratio=1)
    assert finding.bounding_box()["y"] < article.locator("sego-stepper").bounding_box()["y"]


@pytest.mark.parametrize("page", [p for p in PAGES if re.search("benchmark|constant|gbnm|tmd", p)])
def test_an_experiment_gives_its_result_within_two_screens(tab, site, page):
    tab.set_viewport_size({"width": 1280, "height": 900})
    tab.goto(f"{site}{page}.html")
    # Our own question has no verdict, and gives its answer in bold.
    answer = ".cell_output p > strong" if "constant" in page else ".verdict"
    for result in (".cell_output :is(img, table):visible", f"{answer}:visible"):
        assert tab.locator(result).first.bounding_box()["y"] < 2 * 900


def test_a_link_lands_on_figure_12(tab, site):
    tab.goto(f"{site}notebooks/benchmark_6d.html#figure-12")
    expect(tab.locator("//*[@id='figure-12']/following::img").first).to_be_in_viewport(ratio=0.9)


def test_search_finds_a_section_of_the_paper_first(tab, site):
    tab.goto(f"{site}search.html?q=Section 6.1.3")
    first = tab.locator("#search-results a").first
    expect(first).to_have_attribute("href", "book/paper_index.html#section-6-1-3")

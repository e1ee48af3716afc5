"""Render a book of three pages with the real configuration, in an awkward folder, and read it."""

import base64
import io
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import nbformat
import pytest
from nbformat import v4
from PIL import Image
from playwright.sync_api import expect

pytestmark = pytest.mark.browser

ROOT = Path(__file__).parents[2]
ADDRESS = {"GITHUB_SERVER_URL": "https://github.com", "GITHUB_REPOSITORY": "example/example"}
LONG = " + ".join(f"a_{{{i}}}" for i in range(12))
PROSE = "\n\n".join([r"A paragraph, with $\frac{a}{b}$ in it."] * 30)
PAGES = {
    "_toc.yml": "format: jb-book\nroot: book/rerun\n"
    "chapters: [{file: book/paper_index}, {file: notebooks/chapter}]",
    "README.md": "# Not a page of the book",
    "book/rerun.md": f"# Rerun\n\n[Get it](../).\n\n$$\n{LONG} \\tag{{1}}\n$$\n\n${LONG}$",
    "book/paper_index.md": f"# Index\n\n{PROSE}\n\n"
    "| Figure | Ours |\n|-|-|\n| 6 | [drawn](../notebooks/chapter.ipynb#figure-6) |\n\n"
    "| Section | Ours |\n|-|-|\n| 6 Examples | |\n| Section 6.1.3 | The 6D problem |",
}
PRIVATE = [".venv/a.md", "notes.txt", "notebooks/out.ipynb", "book/.env", "sego/__pycache__/a.pyc"]


def chapter():
    def shown(data, **metadata):
        return v4.new_output("display_data", data | {"text/plain": "stand-in"}, metadata=metadata)

    def figure(number):
        png = io.BytesIO()
        Image.new("RGB", (600, 400), (number, 0, 0)).save(png, "png")
        return [
            shown({"text/markdown": f'<div class="book-anchor" id="figure-{number}"></div>'}),
            shown({"image/png": base64.b64encode(png.getvalue()).decode()}),
            shown({"text/markdown": f'<div class="book-caption">\n\nCaption {number}\n\n</div>'}),
            shown({"text/markdown": PROSE}),
        ]

    words = ("holds", "partly-holds", "fails", "unclear")
    verdicts = " ".join(f'<strong class="verdict {word}">{word}</strong>' for word in words)
    cells = [
        v4.new_markdown_cell(f"# Chapter\n\n{verdicts}"),
        v4.new_code_cell("runs = 1", metadata={"tags": ["parameters", "hide-input"]}),
        v4.new_code_cell("import sego", metadata={"tags": ["hide-input"]}),
        v4.new_code_cell("draw()", outputs=figure(5) + figure(6)),
    ]
    return v4.new_notebook(cells=cells, metadata={"language_info": {"name": "python"}})


def render(folder, **address):
    for part in ("_ext", "_static", "_templates"):
        shutil.copytree(ROOT / "book" / part, folder / "book" / part)
    for name in ("_config.yml", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    for name, text in (dict.fromkeys(PRIVATE, "private") | PAGES).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    nbformat.write(chapter(), folder / "notebooks" / "chapter.ipynb")
    environment = {k: v for k, v in os.environ.items() if not k.startswith("GITHUB_")} | address
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build", "."]
    subprocess.run([*command, "--warningiserror", "-q"], cwd=folder, env=environment, check=True)
    return folder / "_build" / "html"


@pytest.fixture(scope="module")
def rendered(tmp_path_factory):
    return render(tmp_path_factory.mktemp("book") / "Papers [2026]")


def test_only_the_listed_pages_are_rendered(rendered):
    assert (rendered / "notebooks/chapter.html").exists()
    assert not (rendered / "README.html").exists()


@pytest.mark.parametrize("width", [375, 1280])
def test_a_link_lands_on_the_figure(tab, site, width):
    tab.set_viewport_size({"width": width, "height": 740})
    tab.goto(f"{site}book/paper_index.html")
    tab.get_by_role("link", name="drawn").click()
    expect(tab.locator(".math:not(:has(mjx-container))")).to_have_count(0)
    image = tab.locator("article img").last
    expect(image).to_be_in_viewport(ratio=1)
    expect(tab.get_by_text("Caption 6")).to_be_in_viewport()
    header = tab.locator(".bd-header-article").bounding_box()
    assert image.bounding_box()["y"] >= header["y"] + header["height"]
    expect(tab.locator("article")).not_to_contain_text("stand-in")


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("Section 6.1.3", "The 6D problem"),
        ("§6.1.3", "The 6D problem"),
        ("section 6", "Examples"),
        ("Figure 6", "Caption 6"),
    ],
)
def test_search_leads_first_to_the_place_that_it_names(tab, site, query, words):
    tab.goto(f"{site}search.html?q={query}")
    first = tab.locator("#search-results li").first
    expect(first.locator(".context")).to_contain_text(words)
    first.locator("a").click()
    expect(tab.locator("article").get_by_text(words)).to_be_in_viewport()


def test_a_formula_shrinks_to_fit_a_phone_and_grows_back(tab, site):
    tab.goto(f"{site}book/rerun.html")
    widest = "Math.max(...[...document.querySelectorAll('mjx-math')].map(m => m.offsetWidth))"
    tab.wait_for_function(f"300 < {widest} && {widest} <= 345")
    tab.set_viewport_size({"width": 1280, "height": 740})
    expect(tab.locator("span.math")).to_have_css("font-size", "16px")


def test_two_folds_take_one_line_and_say_what_they_hold(tab, site):
    tab.goto(f"{site}notebooks/chapter.html")
    folds = tab.locator(".tag_hide-input summary")
    expect(folds).to_have_text(["Show the parameters", "Show the code"], use_inner_text=True)
    first, second = (fold.bounding_box() for fold in folds.all())
    assert first["y"] == second["y"] and first["height"] < 30
    folds.first.click()
    expect(tab.get_by_text("runs = 1")).to_be_visible()


def test_each_verdict_has_its_own_colour(tab, site):
    tab.goto(f"{site}notebooks/chapter.html")
    colours = "all => all.map(badge => getComputedStyle(badge).backgroundColor)"
    assert len(set(tab.locator(".verdict").evaluate_all(colours))) == 4


def test_a_link_to_the_top_folder_downloads_the_source_and_nothing_else(tab, site):
    tab.goto(f"{site}book/rerun.html")
    with tab.expect_download() as download:
        tab.get_by_role("link", name="Get it").click()
    with zipfile.ZipFile(download.value.path()) as archive:
        held = {name.removeprefix("sego-companion/") for name in archive.namelist()}
    assert held >= {*PAGES, "_config.yml", "notebooks/chapter.ipynb", "book/_ext/download.py"}
    assert not [name for name in held if name in PRIVATE or name.startswith("_build")]


def test_the_repository_and_binder_appear_only_when_the_environment_names_them(rendered, tmp_path):
    def addresses(site):
        page = (site / "notebooks/chapter.html").read_text(encoding="utf-8")
        return set(re.findall(r'href="(https?://[^"]+)"', page))

    assert not addresses(rendered)
    assert addresses(render(tmp_path, **ADDRESS, GITHUB_SHA="abc123")) == {
        "https://github.com/example/example",
        "https://mybinder.org/v2/gh/example/example/abc123?urlpath=lab/tree/notebooks/chapter.ipynb",
    }

"""Read a chapter in a live JupyterLab, change a parameter and run it again."""

import re

import nbformat
import pytest
from nbformat import v4
from playwright.sync_api import expect

pytestmark = pytest.mark.browser

PROSE = """notebook => {
    const copy = notebook.cloneNode(true);
    const code = ".jp-Editor, .jp-InputPlaceholder, pre, code, mjx-container";
    copy.querySelectorAll(code).forEach(n => n.remove());
    return copy.textContent;
}"""


def assert_rendered(notebook):
    expect(notebook.locator(".jp-OutputArea mjx-container").first).to_be_attached()
    expect(notebook.locator("mjx-merror")).to_have_count(0)
    raw = r".{0,20}(?:\$|\\[a-z(]|\{glue|:::|\*\*|\]\(|\| :--|</?div).{0,20}"
    assert not re.findall(raw, notebook.evaluate(PROSE))


def run_all(tab):
    tab.evaluate("() => window.jupyterapp.commands.execute('notebook:run-all-cells')")
    stderr = tab.locator("[data-mime-type='application/vnd.jupyter.stderr']")
    expect(stderr.filter(has_not_text=re.compile(r"^[^:]*\d%\|"))).to_have_count(0)  # but progress


def test_tables_and_verdicts_read_properly(lab):
    notebook = lab("tmd").locator(".jp-Notebook")
    expect(notebook.locator(".jp-OutputArea table").first).to_be_attached()
    expect(notebook.locator(".jp-OutputArea strong", has_text="holds").first).to_be_attached()
    assert_rendered(notebook)


def test_a_chapter_reads_properly_as_stored_and_when_rerun(lab):
    tab = lab("kriging")
    notebook = tab.locator(".jp-Notebook")
    assert_rendered(notebook)

    parameters = notebook.locator(".jp-CodeCell").first
    for fold in parameters.locator(".jp-InputPlaceholder .jp-Placeholder-content").all():
        fold.click()
    parameters.locator(".cm-content").click()
    tab.keyboard.press("Control+End")
    tab.keyboard.insert_text("\nseed = 20240101")
    run_all(tab)
    expect(notebook.locator(".jp-OutputArea", has_text="20240101").first).to_be_attached()
    assert_rendered(notebook)


def test_folded_code_stays_folded_after_run_all_and_a_save(lab, lab_home):
    folded = {"tags": ["hide-input"], "jupyter": {"source_hidden": True}}
    cells = [v4.new_code_cell("n = 6"), v4.new_code_cell("# Draw\nprint(7 * n)", metadata=folded)]
    kernel = {"name": "python3", "display_name": "Python 3"}
    path = lab_home / "copy" / "notebooks" / "folded.ipynb"
    nbformat.write(v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)

    tab = lab("folded")
    run_all(tab)
    expect(tab.locator(".jp-OutputArea-output")).to_have_text("42")
    expect(tab.locator(".jp-InputPlaceholder")).to_be_visible()
    expect(tab.get_by_text("print(7 * n)")).to_be_hidden()
    tab.evaluate("() => window.jupyterapp.commands.execute('docmanager:save')")
    saved = nbformat.read(path, as_version=4).cells[1]
    assert saved.outputs and saved.metadata.jupyter.source_hidden


def test_a_link_opens_the_manual_rendered(lab, lab_home):
    tab = lab("kriging")
    link = tab.locator(".jp-Notebook a[href*='notation.md']").first
    link.click()
    expect(tab.locator(".jp-MarkdownViewer h1")).to_contain_text("Notation")
    stored = [*lab_home.glob("JUPYTER_CONFIG/**/*.json"), *lab_home.glob("settings/*/docmanager*")]
    assert not stored, "the user's settings were changed"


def test_it_starts_in_the_folder_of_chapters(browser, lab_server):
    url, token = lab_server
    with browser.new_page() as tab:
        tab.goto(f"{url}lab?reset&token={token}")
        expect(tab.locator(".jp-DirListing")).to_contain_text("kriging.ipynb")


def test_the_summary_links_to_the_chapters(lab):
    tab = lab("what_held")
    tab.locator(".jp-OutputArea a[href*='stall.ipynb']").first.click()
    expect(tab.locator(".lm-DockPanel-tabBar .lm-mod-current")).to_contain_text("stall.ipynb")

"""The manual's pages show the stored runs, and the example on seeds works."""

import re

import pytest
from scripts import pages


@pytest.mark.parametrize("path", pages.PAGES, ids=lambda path: path.name)
def test_the_page_shows_the_stored_runs(path):
    page = path.read_text(encoding="utf-8")
    assert "<!-- end -->" in page and page == pages.filled(path), "run benchmarks/tables.py"


def test_the_example_finds_the_best_order():
    page, names = pages.PAGES[0].read_text(encoding="utf-8"), {}
    exec(re.search(r"(?s)```python\n(.*?)```", page)[1], names)
    assert names["result"].x[0] == pytest.approx(36.7, abs=2)  # the median demand

"""Let links and searches find the paper's figures, tables, claims and sections by number."""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

PAPER_INDEX = "book/paper_index"
BLOCK = re.compile(r'<div class="book-\w+" id="([\w-]+)"')
SECTION = re.compile(r"(?:Section |§ ?)?(\d+(?:\.\d+)*)\b|Appendix ([A-Z])\b")


def register(app: Sphinx, doctree: nodes.document, anchor: str, name: str) -> None:
    """MyST links only to headings. The search ranks a main index entry above any other match."""
    slugs = app.env.metadata[app.env.docname].setdefault("myst_slugs", {})
    slugs[anchor] = (None, anchor, name)
    doctree += addnodes.index(entries=[("single", name, anchor, "main", None)])


def add_blocks(app: Sphinx, doctree: nodes.document) -> None:
    """A chapter marks a place with a block such as <div class="book-anchor" id="figure-12">."""
    for node in list(doctree.findall(nodes.raw)):
        for anchor in BLOCK.findall(node.astext()):
            register(app, doctree, anchor, anchor.replace("-", " ").capitalize())


def add_sections(app: Sphinx, doctree: nodes.document) -> None:
    """A section's place is the first row of the paper's index that begins with its number."""
    if app.env.docname != PAPER_INDEX:
        return
    rows: dict[str, nodes.row] = {}
    for table in doctree.findall(nodes.table):
        header, *body = table.findall(nodes.row)
        for row in body:
            found = SECTION.match(row[0].astext())
            # In a table of figures or of claims, a bare number is not a section's.
            if found and (not found[0][0].isdigit() or "section" in header[0].astext().lower()):
                rows.setdefault(f"Section {found[1]}" if found[1] else found[0], row)
    for name, row in rows.items():
        row["ids"].append(nodes.make_id(name))
        register(app, doctree, nodes.make_id(name), name)


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", add_blocks, priority=400)  # before Sphinx collects index entries
    app.connect("doctree-read", add_sections, priority=400)

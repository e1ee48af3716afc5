"""Give each figure the alt text that its notebook stores, which myst-nb drops."""

import base64
import hashlib
from pathlib import Path

import nbformat
from docutils import nodes
from sphinx.application import Sphinx


def add_alt_text(app: Sphinx, doctree: nodes.document) -> None:
    source = Path(app.env.doc2path(app.env.docname))
    if source.suffix != ".ipynb":
        return
    alts = {}
    for cell in nbformat.read(source, as_version=4).cells:
        for output in cell.get("outputs", []):
            alt = output.get("metadata", {}).get("image/png", {}).get("alt")
            if alt and "image/png" in output.data:  # a folded figure carries its own
                image = base64.b64decode(output.data["image/png"])
                alts[hashlib.sha256(image).hexdigest()] = alt  # myst-nb's name for the file
    for node in doctree.findall(nodes.image):
        if alt := alts.get(Path(node["uri"]).stem):
            node["alt"] = alt


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", add_alt_text)

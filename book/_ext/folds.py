"""Label the fold of a chapter's parameters. _config.yml labels the other folds."""

from docutils import nodes
from sphinx.application import Sphinx


def label_parameters(app: Sphinx, doctree: nodes.document) -> None:
    for cell in doctree.findall(nodes.container):
        if "tag_parameters" in cell["classes"]:
            cell["prompt_show"], cell["prompt_hide"] = "Show the parameters", "Hide the parameters"


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", label_parameters)

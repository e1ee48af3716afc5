"""Say on each page where the source is, and on each chapter how to rerun it.

The repository and its Binder button appear only if GitHub Actions says which repository this is.
"""

import os
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

FIRST_CELL = '<div class="cell '


def configure(app: Sphinx, config: Config) -> None:
    config.templates_path = [str(Path(__file__).parents[1] / "_templates"), *config.templates_path]
    server, name = os.environ.get("GITHUB_SERVER_URL"), os.environ.get("GITHUB_REPOSITORY")
    if server and name:
        config.html_context["repository"] = f"{server}/{name}"
        if server == "https://github.com":  # Binder cannot reach a company's own server
            commit = os.environ.get("GITHUB_SHA", "HEAD")
            config.html_context["binder"] = f"https://mybinder.org/v2/gh/{name}/{commit}"


def add_line(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    """Added to the finished page, so that a search for "papermill" does not find every chapter."""
    if context.get("page_source_suffix") == ".ipynb":
        line = app.builder.templates.render("rerun-line.html", context)
        context["body"] = context["body"].replace(FIRST_CELL, line + FIRST_CELL, 1)


def setup(app: Sphinx) -> None:
    app.connect("config-inited", configure)
    app.connect("html-page-context", add_line)

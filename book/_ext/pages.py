"""Render only the pages that _toc.yml lists.

Jupyter Book's `only_build_toc_files` reads the folder's path as a pattern, so brackets defeat it.
"""

from sphinx.application import Sphinx
from sphinx.config import Config


def include_listed(app: Sphinx, config: Config) -> None:
    endings = ("", ".md", ".ipynb")
    config.include_patterns = [page + end for page in config.external_site_map for end in endings]


def setup(app: Sphinx) -> None:
    app.connect("config-inited", include_listed, priority=901)  # _toc.yml is read at 900

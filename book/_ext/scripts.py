"""Choose the scripts that each page loads."""

from typing import Any

from sphinx.application import Sphinx


def choose(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    # The book runs no code in the browser, and Thebe's script is added twice, which throws.
    scripts = context["script_files"]
    scripts[:] = [s for s in scripts if "thebe" not in f"{s.filename} {s.attributes}"]
    if page == "search":
        app.add_js_file(app.config.mathjax_path, loading_method="defer")
        app.add_js_file("search.js", loading_method="defer")


def setup(app: Sphinx) -> None:
    app.connect("html-page-context", choose)

"""The book's own Sphinx extension. Each file does one job for the rendered site."""

from sphinx.application import Sphinx

PARTS = ("pages", "alt_text", "folds", "places", "scripts", "download", "rerun")


def setup(app: Sphinx) -> dict[str, bool]:
    for part in PARTS:
        app.setup_extension(f"{__name__}.{part}")
    return {"parallel_read_safe": True}

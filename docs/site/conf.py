"""The manual as a site. It needs the extra `docs`, and no network:

    sphinx-build -E -W -c docs/site -d build/doctrees docs build/site

-W fails the build on a broken link or anchor, a page that NAVIGATION lacks, or an api.md that is out of date.
-E reads every page again, so that a fault in an unchanged page is reported again.
"""

import sys
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.util import logging

import rsflow

sys.path.insert(0, str(Path(__file__).parent))

NAVIGATION = {
    "For modellers": [
        "getting_started",
        "answer",
        "delta",
        "anytime",
        "simulators",
        "journal",
        "programs",
        "timing",
        "long_runs",
        "lists",
        "tables",
        "search",
        "questions",
        "gain",
        "statistics",
        "parallel",
        "choosing",
    ],
    "Reference": ["config", "limits", "analyzers", "results", "warnings", "api", "upgrading"],
    "Methods and evidence": [
        "methods/index",
        "methods/anytime",
        "methods/questions",
        "methods/search",
        "methods/precision",
        "methods/long_runs",
        "methods/lists",
        "methods/statistics",
        "methods/timing",
        "methods/procedures",
        "methods/biz_guarded",
        "methods/reproductions",
        "methods/tables",
        "methods/journal",
        "methods/isolation",
    ],
    "For researchers": ["plugins", "performance", "architecture"],
}

project = "rsflow"
release = rsflow.__version__
extensions = ["myst_parser", "source_pages"]
source_suffix = {".md": "markdown"}
exclude_patterns = ["site"]
myst_heading_anchors = 6  # the same anchors as a repository's viewer makes
smartquotes = False  # they would turn --flag into a dash
highlight_language = "text"

html_theme = "furo"
html_title = f"rsflow {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False
html_use_index = False


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Sphinx takes the navigation from the home page. It is added here, so that index.md stays plain."""
    if page == app.config.root_doc:
        for part, pages in NAVIGATION.items():
            source[0] += "\n".join(["\n\n```{toctree}", ":hidden:", f":caption: {part}", "", *pages, "```\n"])


def check_api_page(app: Sphinx) -> None:
    import write_api

    if write_api.PAGE.read_text("utf-8") != write_api.page():
        logging.getLogger(__name__).warning("docs/api.md is out of date. Run: %s", write_api.COMMAND)


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.connect("builder-inited", check_api_page)

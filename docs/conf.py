"""Sphinx builds the site from the Markdown files as they stand, with the README as its first page."""

import re
import shutil
from pathlib import Path
from typing import Any

from cutebench import __version__

project = html_title = "cutebench"
release = __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/papers/*.md", "docs/*.ipynb"]
root_doc = "README"
default_role = "code"
highlight_language = "none"
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebook is stored with its output, and a test executes it
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
html_theme = "furo"
html_show_copyright = html_copy_source = False


def _add_contents(app: Any, page: str, source: list[str]) -> None:
    """The sidebar follows the tables under "Manual" in the README, so the pages are listed in one place."""
    if page != root_doc:
        return
    manual = source[0].partition("\n## Manual\n")[2].partition("\n## ")[0]
    for caption, table in re.findall(r"^\| (.+?) \|.*\n\|-.*\n((?:\|.*\n)+)", manual, re.MULTILINE):
        links = re.findall(r"^\| \[(.+?)\]\((.+?)\)", table, re.MULTILINE)
        entries = "".join(f"{title} <{path}>\n" for title, path in links)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{entries}```\n"


def _add_front_page(app: Any, error: Exception | None) -> None:
    if error is None and (first := Path(app.outdir, f"{root_doc}.html")).is_file():
        shutil.copy(first, first.with_name("index.html"))


def setup(app: Any) -> None:
    app.connect("source-read", _add_contents)
    app.connect("build-finished", _add_front_page)

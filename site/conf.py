# SPDX-License-Identifier: GPL-3.0-or-later
"""Sphinx's settings for tools/site. The source folder is the repository's root, so that the
Markdown's links mean the same here as there."""

import importlib.util
import re
from pathlib import Path

from gnuradio import icsrc
from sphinx.application import Sphinx

ROOT = Path(__file__).resolve().parents[1]

# The sidebar, by page of docs/. A page that is not named here is listed under "More".
NAVIGATION = {
    "Start": ["install", "how-it-works", "codes", "radio"],
    "Recipes": ["recipes", "packet-radio", "audio", "design", "simulation"],
    "Reference": ["blocks", "commands", "python", "/site/reference", "receiver", "limits"],
    "Formats": ["format", "burst", "recordings", "json"],
    "Measurements": ["paper", "comparison", "performance", "measurements"],
    "Development": ["architecture", "design-method"],
}

project = "gr-icsrc"
release = icsrc.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "site/*.rst"]
exclude_patterns = [".*", "build*"]
myst_heading_anchors = 6
smartquotes = False

default_role = "literal"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True}
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
napoleon_custom_sections = [("Attributes", "params_style")]  # allows "start, length: ..."
toc_object_entries_show_parents = "hide"
if not importlib.util.find_spec("gnuradio.gr"):
    autodoc_mock_imports = ["gnuradio.gr", "gnuradio.blocks", "pmt"]

html_theme = "furo"
html_title = f"gr-icsrc {release}"
html_static_path = ["tables.css"]
html_css_files = ["tables.css"]
html_copy_source = False
html_show_copyright = False


def sidebar(pages: set[str]) -> str:
    groups = {
        caption: [name[1:] if name.startswith("/") else f"docs/{name}" for name in names]
        for caption, names in NAVIGATION.items()
    }
    placed = {page for group in groups.values() for page in group}
    groups["More"] = sorted(page for page in pages - placed if page.startswith("docs/"))
    text = ""
    for caption, group in groups.items():
        if entries := "\n".join(page for page in group if page in pages):
            text += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"
    return text


def adapt(app: Sphinx, page: str, source: list[str]) -> None:
    """Adds what only a site needs, so that the Markdown holds no directives."""

    def unlink_folder(link: re.Match[str]) -> str:
        # A linked file is copied into the site, but a folder cannot be.
        return link[1] if ((ROOT / page).parent / link[2]).is_dir() else link[0]

    source[0] = re.sub(r"\[([^][]+)\]\(([\w./-]+)\)", unlink_folder, source[0])
    if page == root_doc:
        source[0] += sidebar(app.env.found_docs)


def setup(app: Sphinx) -> None:
    app.connect("source-read", adapt)

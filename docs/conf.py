"""Sphinx's settings. Run docs/build."""

import sys
from pathlib import Path

import coopfeed

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "coopfeed"
author = "The coopfeed developers"
release = coopfeed.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    # Ours, in _site.
    "contents",
    "docstrings",
    "offline",
]
exclude_patterns = ["_site"]
default_role = "py:obj"
highlight_language = "none"
smartquotes = False  # it would turn a flag's two hyphens into a dash

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4

autodoc_typehints = "none"  # the docstrings give shapes, which say more
autodoc_member_order = "bysource"
napoleon_numpy_docstring = False
napoleon_use_param = False
napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"coopfeed {release}"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # it fetches the pages, which browsers forbid on file://

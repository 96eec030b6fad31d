"""The manual as a site, which `make docs` builds. It loads nothing from a network."""

import sys
from pathlib import Path

import hpcda

sys.path.insert(0, str(Path(__file__).parent))

project = "hpcda"
release = hpcda.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sitegen.equations",
    "sitegen.reference",
    "sitegen.repository",
]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False  # which would turn the -- of an option into a dash
highlight_language = "text"

default_role = "code"
autodoc_typehints = "none"  # the docstrings give shapes and units, which say more
napoleon_attr_annotations = False
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"hpcda {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a browser fetches none for a site that it opens as files

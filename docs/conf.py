"""Sphinx's settings. `make docs` builds the manual into out/docs."""

import eegcpgm

project = "eegcpgm"
author = copyright = "The eegcpgm developers"
release = eegcpgm.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]

# The pages use only what GitHub's Markdown shows too: tables, $math$ and links to headings.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

# A name in single backticks becomes a link where the reference has it, and code elsewhere.
default_role = "py:obj"
templates_path = ["templates"]
exclude_patterns = ["templates"]
autodoc_typehints = "none"  # the docstrings give the types, with their shapes
numpydoc_show_class_members = False  # the template shows each member in full

html_theme = "pydata_sphinx_theme"
html_title = f"eegcpgm {release}"
html_show_sourcelink = False
html_sidebars = {"index": [], "tutorial": [], "methods": [], "validation": []}
html_theme_options = {"show_toc_level": 2, "header_links_before_dropdown": 6}

"""How Sphinx builds the manual."""

import sys
from pathlib import Path

from riskscore import __version__

sys.path.append(str(Path(__file__).with_name("tools")))

project, release = "riskscore", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "reference"]
default_role = "literal"
myst_heading_anchors = 3
smartquotes_action = "D"  # Dashes alone, since quotes often mark a value to type.
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = napoleon_use_rtype = napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_title = f"riskscore {release}"
html_show_copyright = False
html_static_path = ["tools/site.css"]
html_css_files = ["site.css"]

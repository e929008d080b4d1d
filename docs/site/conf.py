"""How Sphinx builds the manual as a site: `make docs`.

The sources are the Markdown pages as they stand in the repository, with the README in front.
"""

import sys
import tomllib
from pathlib import Path

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE))

project = "dolfinx_vi"
release = tomllib.loads((HERE / "../../pyproject.toml").read_text("utf-8"))["project"]["version"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
extensions += ["contents", "docstrings", "mathml"]  # These three are beside this file.

root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**", "benchmarks/**.md", "tests/**.md"]
exclude_patterns = [".*", "build", "out"]  # Large folders, not worth searching

# Markdown as GitHub reads it
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_dmath_allow_digits = myst_dmath_allow_space = False  # "$5 and $6" is no equation.
myst_heading_anchors = 4
highlight_language = "none"

default_role = "py:obj"  # `Name` in a docstring is code, and a link if the name is public.
add_module_names = False
autodoc_member_order = "bysource"
autodoc_default_options = {"show-inheritance": True}
autodoc_typehints = "none"  # The docstrings say more, and the signatures stay short.
autoclass_content = "both"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = project
html_math_renderer = "mathml"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_show_copyright = html_copy_source = False

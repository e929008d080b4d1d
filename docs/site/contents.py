"""Gives the site its table of contents, so that no page has to be listed for Sphinx.

The order is that of the README's table under "Manual". Pages that it leaves out come after.
"""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

REFERENCE = "docs/site/reference"


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """Append the list of all pages to the front page, and keep pages outside the manual off it."""
    manual = {name for name in app.env.found_docs if name.startswith(("docs/", "CONTRIBUTING"))}
    if page == app.config.root_doc:
        listed = re.findall(r"\]\(([\w/]+)\.md\)", source[0].partition("\n## Manual\n")[2])
        pages = dict.fromkeys([*listed, *sorted(manual - {REFERENCE}), REFERENCE])
        entries = "\n".join(name for name in pages if name in manual)
        source[0] += f"\n```{{toctree}}\n:hidden:\n\n{entries}\n```\n"
    elif page not in manual:
        source[0] = f"---\norphan: true\n---\n{source[0]}"


def add_index(app: Sphinx, error: Exception | None) -> None:
    """Offer the front page under the name that browsers and servers look for."""
    if error is None:
        shutil.copy(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)

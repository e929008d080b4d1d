"""Typesets equations as MathML while the site is built, so that it needs no script or network."""

from docutils import nodes
from math_core import LatexError, LatexToMathML
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

_converter = LatexToMathML(allow_unreliable_rendering=True, fancy_error=False)


def write_equation(page: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    """Add the equation `node` to `page`, or warn of a fault in its LaTeX."""
    displayed = isinstance(node, nodes.math_block)
    try:
        mathml = _converter.convert_with_local_state(node.astext(), displaystyle=displayed)
    except LatexError as error:
        logging.getLogger(__name__).warning("%s in %s", error, node.astext(), location=node)
    else:
        page.body.append(f'<div class="math">{mathml}</div>' if displayed else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_equation, None), (write_equation, None))

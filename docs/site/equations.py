"""LaTeX becomes MathML when the site is built, so a reader needs no script and no network."""

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

LOG = logging.getLogger(__name__)


def write(translator: HTML5Translator, node: nodes.Element) -> None:
    try:
        markup = tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block))
        translator.body.append(markup)
    except MathError as error:
        LOG.warning("%s", error, location=node)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write, None), (write, None))

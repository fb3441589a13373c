"""Sphinx's settings for the manual's site: `make docs`. The site loads nothing from the network."""

import re
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

project = html_title = "sbevc"
extensions = ["myst_parser"]
# Headings get GitHub's anchors, so one link serves the repository and the site.
myst_heading_anchors = 4
# Formulas are written as GitHub shows them, and become MathML, which a browser draws with no script.
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
html_math_renderer = "mathml"
smartquotes = False  # they would turn --flag into a dash
html_theme = "furo"
html_static_path = ["tools/site.css"]
html_css_files = ["site.css"]
html_show_copyright = html_show_sphinx = html_copy_source = False

DOCS = Path(__file__).parent
LINK = re.compile(r"\[([^][]*)\]\((?!\w+:)([^)#\s]+)\)")


def adapt(app: Sphinx, page: str, source: list[str]) -> None:
    """Put the README on the home page, and unlink folders, which only the repository can show."""
    if page == "index":
        readme = (DOCS.parent / "README.md").read_text("utf-8")
        source[0] = re.sub(r"\]\((?!\w+:|#)", "](../", readme).replace("](../docs/", "](") + source[0]
    source[0] = LINK.sub(lambda link: link[1] if (DOCS / link[2]).is_dir() else link[0], source[0])


def write_formula(translator: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    translator.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", adapt)
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))

"""Sphinx's settings. Equations become MathML as the site is built, so that it needs no network."""

import re
from importlib import metadata

from docutils import nodes
from latex2mathml.converter import convert

project = "bayesrel"
release = metadata.version("bayesrel")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["files"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # they would turn --out into a dash

default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_inherit_docstrings = False
napoleon_use_rtype = napoleon_google_docstring = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"bayesrel {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = False
html_theme_options = {
    "light_css_variables": {
        "color-brand-primary": "#1f5a8c",
        "color-brand-content": "#1f5a8c",
        "color-brand-visited": "#1f5a8c",
    },
    "top_of_page_buttons": [],
}


def _mathml(node, display):
    """With two signs that the converter sets in ways that browsers ignore."""
    made = convert(node.astext().replace(r"\mathbf{1}", "\N{MATHEMATICAL BOLD DIGIT ONE}"), display=display)
    return re.sub(r"<m[io]>(&#x0007E;|~)</m[io]>", "<mo>&#x223C;</mo>", made)


def _inline(writer, node):
    writer.body.append(f'<span class="math">{_mathml(node, "inline")}</span>')
    raise nodes.SkipNode


def _display(writer, node):
    writer.body.append(writer.starttag(node, "div", CLASS="math"))
    writer.body.append(f"<div>{_mathml(node, 'block')}</div></div>")
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (_inline, None), (_display, None))

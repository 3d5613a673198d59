"""Sphinx's settings. Its source folder is the repository, so the pages' links are the same in both."""

from pathlib import Path

import jupytext
from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import triaxial as tx

project = "triaxial"
release = tx.__version__
html_title = "triaxial"
html_theme = "furo"
html_show_copyright = False
html_copy_source = False

root_doc = "README"
include_patterns = ["README.md", "docs/**", "config/README.md", "mocks/README.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
html_math_renderer = "mathml"

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "inherited-members": "tuple,int,BaseException,Mapping"}
# The types in the docstrings are prose, and so are no links.
napoleon_use_param = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]


#: The site's menu, by the page under which the others stand.
MENUS = {
    "README": {
        "Start here": "docs/gallery/README docs/tutorial docs/snapshots docs/fitting docs/results "
        "docs/workflow",
        "Look up": "docs/api docs/reference config/README docs/data docs/conventions docs/files "
        "docs/glossary mocks/README",
        "Understand": "docs/method docs/findings/* docs/performance docs/contributing",
    },
    "docs/gallery/README": {"Examples": "*"},
}


def add_menus(app, name, source):
    """Add what a plain Markdown page cannot hold."""
    for caption, pages in MENUS.get(name, {}).items():
        lines = (
            "```{toctree}",
            ":hidden:",
            ":glob:",
            f":caption: {caption}",
            "",
            *pages.split(),
            "```",
        )
        source[0] += "\n" + "\n".join(lines) + "\n"


def as_mathml(translator, node):
    """Write a formula in MathML, which a browser draws with no script and no network."""
    is_block = isinstance(node, nodes.math_block)
    formula = tex2mathml(node.astext(), as_block=is_block)
    translator.body.append(f'<div style="padding: 0.6em">{formula}</div>' if is_block else formula)
    raise nodes.SkipNode


def list_exports(app, name, source):
    """Fill in the reference."""
    if name != "docs/reference":
        return
    for export in sorted(tx.__all__, key=str.lower):
        item = getattr(tx, export)
        if export in ("plot", "profiles"):
            directive = f"automodule:: triaxial.{export}\n   :imported-members:"
        else:
            directive = (
                f"auto{'class' if isinstance(item, type) else 'function'}:: triaxial.{export}"
            )
        source[0] += f"\n## {export}\n\n```{{eval-rst}}\n.. {directive}\n```\n"


def offer_notebook(app, name, source):
    """Give each page of the gallery a notebook."""
    page = Path(name)
    if page.parent.name != "gallery" or page.name == "README":
        return
    notebook = Path(app.outdir, f"{name}.ipynb")
    notebook.parent.mkdir(parents=True, exist_ok=True)
    jupytext.write(jupytext.reads(source[0], "md"), notebook)
    source[0] += f'\n<a href="{page.name}.ipynb" download>Download this page as a notebook.</a>\n'


def is_internal(app, what, name, item, skip, options):
    """Leave out the members that only the library uses."""
    return skip or (item.__doc__ or "").startswith("Internal") or None


def escape_bars(app, what, name, item, options, lines):
    """Keep an absolute value from being read as a substitution."""
    lines[:] = [
        line if line.lstrip().startswith((">>>", "...")) else line.replace("|", r"\|")
        for line in lines
    ]


def setup(app):
    """Register all the above."""
    app.add_html_math_renderer("mathml", (as_mathml, None), (as_mathml, None))
    for change in (add_menus, list_exports, offer_notebook):
        app.connect("source-read", change)
    app.connect("autodoc-process-docstring", escape_bars)
    app.connect("autodoc-skip-member", is_internal)

"""Sphinx's settings. Its source folder is the repository, so the pages' links are the same in both."""

import re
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
toc_object_entries = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "inherited-members": "tuple,int,BaseException,Mapping"}
# The types in the docstrings are prose, and so are no links.
napoleon_use_param = napoleon_use_rtype = False
napoleon_google_docstring = False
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
    "docs/gallery/README": {"Examples": "paper own_df initial_conditions snapshot galaxy orbits"},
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


def exports_by_task():
    """Return the exports as the table in `api.md` groups them. It leaves out the warnings and errors."""
    page = Path(__file__).with_name("api.md").read_text(encoding="utf-8")
    table = page.partition("## What to call")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| (.+?) \| (`.+`) \|$", table, re.MULTILINE)
    tasks = {task: re.findall(r"`(\w+)`", names) for task, names in rows}
    others = set(tx.__all__).difference(*tasks.values())
    return tasks | {"Warnings and errors": sorted(others)}


def directive_for(export):
    """Return what tells autodoc to describe an export."""
    if export in ("plot", "profiles"):
        return f"automodule:: triaxial.{export}\n   :imported-members:"
    kind = "class" if isinstance(getattr(tx, export), type) else "function"
    return f"auto{kind}:: triaxial.{export}"


def list_exports(app, name, source):
    """Fill in the reference."""
    if name != "docs/reference":
        return
    for task, exports in exports_by_task().items():
        source[0] += f"\n## {task}\n"
        for export in exports:
            source[0] += f"\n### {export}\n\n```{{eval-rst}}\n.. {directive_for(export)}\n```\n"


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


def give_no_type(app, what, name, item, options, lines):
    """Keep Napoleon from taking the words before an attribute's first colon for its type."""
    if what in ("attribute", "property", "data") and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app):
    """Register all the above."""
    app.add_html_math_renderer("mathml", (as_mathml, None), (as_mathml, None))
    for change in (add_menus, list_exports, offer_notebook):
        app.connect("source-read", change)
    app.connect("autodoc-process-docstring", escape_bars)
    app.connect("autodoc-process-docstring", give_no_type, priority=0)
    app.connect("autodoc-skip-member", is_internal)

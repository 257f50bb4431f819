"""Sphinx's settings. `make docs` builds the site, whose source is the whole repository."""

import importlib

from docutils.statemachine import StringList
from sphinx.ext.autosummary import Autosummary

import qhcg_tn

project, release = "qhcg_tn", qhcg_tn.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
extensions += ["sphinx.ext.autosummary", "sphinx-mathjax-offline"]
root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md", "docs/reference/*.md", "notebooks/*.ipynb"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run them
nb_merge_streams = True

default_role, smartquotes = "code", False
autodoc_default_options = {"members": True}
autosummary_generate = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", "qhcg_tn"
html_static_path, html_css_files = ["static"], ["tables.css"]


def as_plain_text(app, what, name, thing, options, lines):
    """Docstrings are written for `help`, where a bar or a star is a symbol and not markup."""
    in_example = False
    for n, line in enumerate(lines):
        in_example = line.lstrip().startswith(">>>") or (in_example and bool(line.strip()))
        if not in_example:
            pieces = line.split("`")
            pieces[::2] = [x.replace("|", r"\|").replace("*", r"\*") for x in pieces[::2]]
            lines[n] = "`".join(pieces)


def escape_bars(app, context, lines):
    lines[:] = [line[:1] + line[1:].replace("|", r"\|").replace("*", r"\*") for line in lines]


class ModuleSummary(Autosummary):
    """A table of the first sentence of each public name of a module."""

    required_arguments, has_content = 1, False

    def run(self):
        module = importlib.import_module(self.arguments[0])
        self.content = StringList([f"~{module.__name__}.{name}" for name in module.__all__])
        self.options["nosignatures"] = None
        return super().run()


def setup(app):
    app.add_directive("module-summary", ModuleSummary)
    app.connect("sphinx-click-process-epilog", escape_bars)
    app.connect("autodoc-process-docstring", as_plain_text, priority=400)

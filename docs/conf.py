"""Sphinx's settings. `nox -s docs` builds the manual into build/docs."""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import pvlambert

project = "pvlambert"
release = pvlambert.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
myst_heading_anchors = 3
smartquotes_action = "D"  # dashes only: quotes in docstrings are code

default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give types in words
toc_object_entries_show_parents = "hide"
napoleon_google_docstring = False
# Both keep names that share an entry beside their units, as in "voltage, current: [V], [A]".
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]

_PUBLIC = {"pvlambert", *(f"pvlambert.{name}" for name in pvlambert.__all__)}


def _number_references(_app: Sphinx, *details: object) -> None:
    """Make a docstring's footnotes a plain list, since on one page each would be number 1."""
    lines = details[-1]
    for k, line in enumerate(lines):
        lines[k] = re.sub(r"\[(\d)\]_", r"[ref. \1]", re.sub(r"^\.\. \[(\d)\]", r"\1.", line))


def _tidy_names(_app: Sphinx, page: nodes.document) -> None:
    """Hide private import paths, and link classes and functions but not arguments."""
    for signature in page.findall(addnodes.desc_signature):
        if signature.get("module") not in _PUBLIC:
            for path in list(signature.findall(addnodes.desc_addname)):
                signature.remove(path)
    for link in list(page.findall(addnodes.pending_xref)):
        if link.get("reftype") == "obj":
            if re.fullmatch(r"[a-z]+", link["reftarget"]):  # `voltage` is also a method
                link.replace_self(link.children)
            else:
                link["refspecific"] = True


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _number_references)
    app.connect("doctree-read", _tidy_names)
